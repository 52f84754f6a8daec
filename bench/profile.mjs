// Where the CPU time of the GeoJSON jobs goes, on all threads and in the operating system. Needs Linux's perf.
import { execFileSync, spawnSync } from 'node:child_process';
import { printHeader, printRow } from './measure.mjs';
import { freshFolder, GEOSHARD, workload } from './setup.mjs';

/** A sample, written as "symbol (file)", is of the first kind that it matches. */
const KINDS = {
  'Operating system': /\(\[kernel/,
  WebAssembly: /wasm-function/,
  'SHA-256': /sha256/,
  'Optimised JavaScript': /^JS:\*/,
  'Cold JavaScript': /^Builtins_|\/perf-\d+\.map\)$/,
  Compiling: /compiler::|Compil|Assembler|baseline::|interpreter::|Zone|Pars|Scanner|Scope|Ast/,
  'The rest of Node': /^/,
};

function sampleKinds(job, input) {
  const [node, cli] = GEOSHARD;
  const options = { cwd: freshFolder('profile'), encoding: 'utf8', maxBuffer: 2 ** 28, stdio: 'pipe' };
  const command = [node, '--perf-basic-prof', cli, 'write', input, job.output];
  execFileSync('perf', ['record', '-e', 'cpu-clock', '-F', '1000', ...command], options);
  return execFileSync('perf', ['script', '-F', 'ip,sym,dso'], options)
    .trim()
    .split('\n')
    .map((line) => line.replace(/^\s*\w+ /, ''))
    .map((sample) => Object.keys(KINDS).find((kind) => KINDS[kind].test(sample)));
}

export function profile(jobs, { runs, scale }) {
  if (spawnSync('perf', ['--version']).status !== 0) {
    console.error('Skipped the profile, since perf is not installed.');
    return;
  }
  printHeader('Job', 'From', ...Object.keys(KINDS));
  for (const job of jobs.filter(({ title }) => title.startsWith('GeoJSON'))) {
    const samples = Array.from({ length: runs }, () => sampleKinds(job, workload(job.input, scale))).flat();
    const shareOf = (kind) => samples.filter((sample) => sample === kind).length / samples.length;
    printRow(
      job.title,
      job.input,
      ...Object.keys(KINDS).map((kind) => `${Math.round(100 * shareOf(kind))}%`),
    );
  }
}

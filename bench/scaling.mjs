// How geoshard scales: with workers, with the input, down to a tiny job, and what the reducer does alone.
import { write } from 'geoshard';
import { bytesIn, describeStolen, measure, medians, printHeader, printRow } from './measure.mjs';
import { freshFolder, GEOSHARD, workload } from './setup.mjs';
import { runOurs } from './side-by-side.mjs';

/** The machine's speed drifts, so the contenders take turns. Gives the medians of each. */
function inTurns(runs, ...contenders) {
  const rounds = Array.from({ length: runs }, () => contenders.map((run) => run()));
  return contenders.map((_, place) => medians(rounds.map((round) => round[place])));
}

/** One job for each writer. */
function perWriter(jobs) {
  return jobs.filter(({ title }, place) => jobs.findIndex((job) => job.title === title) === place);
}

/** Two one-worker processes at once. They share nothing, so they show what this machine's second core can give. */
function runPair(job, input) {
  const outputs = ['first', 'second'].map((name) => `${freshFolder(name)}/${job.output}`);
  const script = 'a=$1 b=$2; shift 2; "$@" "$a" & "$@" "$b" && wait $!';
  return measure(['sh', '-c', script, 'pair', ...outputs, ...GEOSHARD, 'write', '--workers', '1', input]);
}

export function workers(jobs, { runs, scale }) {
  printHeader('Job', 'One worker', 'Two workers', 'Two processes with half each', 'Stolen');
  for (const job of perWriter(jobs).filter(({ title }) => title === 'GeoJSONL')) {
    const onWorkers = (count) => () => runOurs(job, workload(job.input, scale), '--workers', count);
    const onHalves = () => runPair(job, workload(job.input, scale / 2));
    const [one, two, pair] = inTurns(runs, onWorkers('1'), onWorkers('2'), onHalves);
    const describe = ({ wall, cpu }) => `${wall.toFixed(2)} s, ${cpu.toFixed(2)} CPU s`;
    const compare = (run) => `${describe(run)}: ${(one.wall / run.wall).toFixed(2)} times as fast`;
    printRow(job.title, describe(one), compare(two), compare(pair), describeStolen([one, two, pair]));
  }
}

export function growth(jobs, { runs, scale }) {
  printHeader('Job', 'Time', 'At ten times the input', 'Growth', 'Peak memory then', 'Stolen');
  for (const job of perWriter(jobs)) {
    const atScale = (size) => () => runOurs(job, workload(job.input, size));
    const [small, large] = inTurns(runs, atScale(scale), atScale(scale * 10));
    printRow(
      job.title,
      `${small.wall.toFixed(1)} s`,
      `${large.wall.toFixed(1)} s`,
      (large.wall / small.wall).toFixed(1),
      `${Math.round(large.megabytes)} MB`,
      `${describeStolen([small])}, ${describeStolen([large])}`,
    );
  }
}

export function startUp() {
  const input = workload('tiles.mbtiles', 1000 / 2_000_000);
  const [bare, loaded, job] = inTurns(
    21,
    () => measure([process.execPath, '-e', '0']),
    () => measure([process.execPath, 'dist/lambda/engine/index.js']),
    () => runOurs({ output: 'out', flags: ['-f', 'pmtiles'] }, input),
  ).map(({ wall }) => Math.round(wall * 1000));
  printHeader('Start-up', 'Measured');
  printRow('`node -e 0`', `${bare} ms`);
  printRow('1,000 tiles to a tileset', `${job} ms, against ${3 * bare + 150} ms`);
  printRow(
    "The light layer's JavaScript",
    `${(bytesIn('dist/lambda/engine') / 1e6).toFixed(1)} MB, of which the part that every job needs loads in ${loaded - bare} ms`,
  );
}

/** A job's flags as job fields. */
function toJob({ output, flags = [] }, input, folder) {
  const after = (flag) => (flags.includes(flag) ? flags[flags.indexOf(flag) + 1] : undefined);
  return {
    input,
    output: `${folder}/${output}`,
    format: after('-f'),
    transforms: [after('-t') ?? []].flat(),
  };
}

/** On one worker, the time outside rounds of several tasks: planning, reducing, joining and committing. */
export async function reducerShare(jobs, { scale }) {
  printHeader('Job', 'Work on one worker', 'Done alone');
  for (const job of perWriter(jobs)) {
    const description = toJob(job, workload(job.input, scale), freshFolder('geoshard'));
    let [parallel, roundStart] = [0, 0];
    const onProgress = ({ done, total }) => {
      if (done === 0) roundStart = performance.now();
      if (done === total && total > 1) parallel += (performance.now() - roundStart) / 1000;
    };
    const { seconds } = await write(description, { workers: 1, onProgress });
    printRow(job.title, `${seconds.toFixed(1)} s`, `${Math.round(100 * (1 - parallel / seconds))}%`);
  }
}

// Builds dist/. `--js` leaves out the type declarations and the JSON Schema.
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { writeLicences } from './licences.mjs';
import { oneEngineChunk } from './one-engine-chunk.mjs';
import { pruneDeclarations } from './prune-declarations.mjs';

/** Most jobs load these. Bundled, they lose what we do not use and a hundred files, which is a third of a small job's time. */
const BUNDLED = [
  'zod',
  'commander',
  'fastest-levenshtein',
  'fflate',
  'fzstd',
  'pbf',
  'pmtiles',
  'hyparquet',
  'flatgeobuf',
  'flatbuffers',
];
const { dependencies, optionalDependencies, peerDependencies } = JSON.parse(
  readFileSync('package.json', 'utf8'),
);

rmSync('dist', { recursive: true, force: true });

// Splitting keeps each dynamically imported format in a chunk that only its jobs load.
const main = await build({
  entryPoints: { index: 'index.ts', cli: 'cli/main.ts', worker: 'local/worker.ts' },
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  plugins: [oneEngineChunk('local/write.ts')],
  external: Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies }).filter(
    (name) => !BUNDLED.includes(name),
  ),
  // Bundled CommonJS still calls require for Node's own modules.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
  mainFields: ['module', 'main'],
  metafile: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  logLevel: 'warning',
});
chmodSync('dist/cli.js', 0o755);
writeLicences('dist/LICENSES.txt', main);

await import('./build-kernels.mjs');
await import('./build-web.mjs');
await import('./build-aws.mjs');

if (!process.argv.includes('--js')) {
  const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
  execFileSync(process.execPath, [join(typescript, 'bin/tsc')], { stdio: 'inherit' });
  pruneDeclarations();
  const { jobJsonSchema } = await import('../dist/index.js');
  writeFileSync('dist/job.schema.json', `${JSON.stringify(jobJsonSchema(), null, 2)}\n`);
}

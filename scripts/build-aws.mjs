// Builds the CDK construct and app, the Lambda layer's engine, the handlers that import it, and the heavy tier's image.
import { copyFileSync, cpSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import PACKAGE_FILES from '../infra/package-files.json' with { type: 'json' };
import { writeLicences } from './licences.mjs';
import { oneEngineChunk } from './one-engine-chunk.mjs';

const common = { bundle: true, format: 'esm', platform: 'node', logLevel: 'warning' };

await build({
  ...common,
  entryPoints: { cdk: 'infra/index.ts', app: 'infra/app.ts' },
  outdir: 'dist/aws',
  packages: 'external',
  target: 'node20.19',
  // Synthesis needs the formats' names, never their code.
  plugins: [withoutDynamicImports()],
});

await buildEngine({ index: 'aws/lambda/layer.ts' }, 'dist/lambda/engine', 'node24');

// For Node 20 too, which is what serves it to the emulator where the binding was compiled for that.
await buildEngine(
  { index: 'aws/lambda/image.ts', check: 'layers/gdal/check.ts' },
  'dist/lambda/image/task',
  'node20.19',
);
copyFileSync('layers/gdal/Dockerfile', 'dist/lambda/image/Dockerfile');
copyFileSync('scripts/install-gdal.mjs', 'dist/lambda/image/install-gdal.mjs');

await build({
  ...common,
  entryPoints: ['functions/*.ts'],
  outdir: 'dist/lambda/functions',
  outExtension: { '.js': '.mjs' },
  target: 'node24',
  plugins: [
    {
      name: 'engine-from-layer',
      setup: (esbuild) =>
        esbuild.onResolve({ filter: /lambda\/layer\.ts$/ }, () => ({
          path: 'geoshard-engine',
          external: true,
        })),
    },
  ],
});

async function buildEngine(entryPoints, outdir, target) {
  const result = await build({
    ...common,
    metafile: true,
    entryPoints,
    outdir,
    target,
    splitting: true,
    plugins: [oneEngineChunk('aws/lambda/work.ts')],
    minifyWhitespace: true,
    minifySyntax: true,
    mainFields: ['module', 'main'],
    legalComments: 'eof',
    // Bundled CommonJS packages still call require for Node's own modules.
    banner: {
      js: "import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url);",
    },
  });
  writeLicences(`${outdir}/LICENSES.txt`, result, Object.keys(PACKAGE_FILES));
  cpSync('dist/kernels', `${outdir}/kernels`, { recursive: true });
  const imports = { '#kernels/*': './kernels/*.wasm' };
  writeFileSync(
    `${outdir}/package.json`,
    JSON.stringify({ name: 'geoshard-engine', type: 'module', main: 'index.js', imports }),
  );
}

function withoutDynamicImports() {
  return {
    name: 'without-dynamic-imports',
    setup: (esbuild) =>
      esbuild.onResolve({ filter: /^\./ }, ({ kind }) =>
        kind === 'dynamic-import' ? { external: true } : undefined,
      ),
  };
}

import { basename, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { HOME } from './setup.mjs';

/** Imports a module that calls the engine's own steps, which the package does not export. */
export async function importBundled(entry) {
  // Not under node_modules, where the package's `#kernels` would be out of reach.
  const outfile = resolve(HOME, basename(entry));
  await build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
  });
  return import(pathToFileURL(outfile).href);
}

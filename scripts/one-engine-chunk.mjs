import { relative, resolve } from 'node:path';

/**
 * An esbuild plugin. esbuild cuts the engine by which formats use which part of it, into thirty chunks that every job
 * loads, at a millisecond each. If every format seems to use all that `engine` imports, that is one chunk.
 */
export function oneEngineChunk(engine) {
  return {
    name: 'one-engine-chunk',
    setup(esbuild) {
      esbuild.onResolve({ filter: /\.ts$/ }, ({ kind, path, resolveDir }) =>
        kind === 'dynamic-import'
          ? { path: relative('.', resolve(resolveDir, path)), namespace: 'lazy' }
          : undefined,
      );
      esbuild.onLoad({ filter: /./, namespace: 'lazy' }, ({ path }) => ({
        contents: `import './${engine}'; export * from ${JSON.stringify(`./${path}`)};`,
        resolveDir: resolve('.'),
      }));
    },
  };
}

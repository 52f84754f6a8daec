// Compiles each format's kernel/ folder from AssemblyScript, which also checks its types.
import { existsSync, readdirSync } from 'node:fs';
import asc from 'assemblyscript/asc';

for (const format of readdirSync('layers/core/formats')) {
  const source = `layers/core/formats/${format}/kernel/index.ts`;
  if (!existsSync(source)) continue;
  const { error } = await asc.main(
    [
      ...[source, '--outFile', `dist/kernels/${format}.wasm`, '-O3', '--noAssert', '--enable', 'simd'],
      // A kernel allocates nothing: its host makes the memory and lays it out.
      ...['--runtime', 'stub', '--use', 'abort=', '--importMemory'],
    ],
    { stderr: process.stderr },
  );
  if (error) throw error;
}

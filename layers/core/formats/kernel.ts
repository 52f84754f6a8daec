// Loads a kernel: a hot loop in AssemblyScript, from a format's kernel/ folder. As WebAssembly it is compiled once for
// all threads, and needs no warm-up.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { JobError } from '../errors.ts';

export const KERNEL_PAGE_BYTES = 2 ** 16;

export interface WasmMemory {
  readonly buffer: ArrayBuffer;
  /** Avoid it: once any buffer has been detached, V8 compiles all the thread's hot loops again, and slower. */
  grow(pages: number): number;
}

export interface WasmGlobal {
  readonly value: number;
}

/** Node's types leave WebAssembly to the DOM's. */
declare const WebAssembly: {
  Memory: new (size: { initial: number }) => WasmMemory;
  Module: new (bytes: Uint8Array) => object;
  Instance: new <Exports>(module: object, imports: object) => { exports: Exports };
};

const modules = new Map<string, object>();

/** `host` has the functions that the kernel's host.ts declares. */
export function loadKernel<Exports>(
  format: string,
  memoryBytes: number,
  host: object = {},
): Exports & { memory: WasmMemory } {
  const path = (): string => createRequire(import.meta.url).resolve(`#kernels/${format}`);
  const module = modules.get(format) ?? new WebAssembly.Module(readFileSync(path()));
  modules.set(format, module);
  const memory = createMemory(memoryBytes);
  return { ...new WebAssembly.Instance<Exports>(module, { env: { memory }, host }).exports, memory };
}

function createMemory(bytes: number): WasmMemory {
  try {
    return new WebAssembly.Memory({ initial: Math.ceil(bytes / KERNEL_PAGE_BYTES) });
  } catch (error) {
    // V8 reserves 10 GB of addresses for each memory, however small.
    throw new JobError(
      `WebAssembly could not get ${Math.ceil(bytes / 2 ** 20)} MiB of memory. Under ulimit -v, lift that limit or ` +
        'set NODE_OPTIONS=--disable-wasm-trap-handler.',
      { cause: error },
    );
  }
}

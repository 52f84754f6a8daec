// Snappy's raw format: the length as a varint, then the elements that the kernel expands. The library's decoder
// trusts a damaged page, and comes with three other codecs that each thread would have to load.
import { loadKernel, type WasmMemory } from '../kernel.ts';

/** Holds an ordinary page and its expansion. A larger one gets a memory of its own. */
const SHARED_BYTES = 8 * 2 ** 20;
const SLACK_BYTES = 16;

interface Snappy {
  memory: WasmMemory;
  expandSnappy(at: number, end: number, output: number, outputEnd: number): number;
}

let shared: Snappy | undefined;

export function decompressSnappy(input: Uint8Array, length: number): Uint8Array {
  let at = 0;
  let stated = 0;
  for (let byte = 0x80; byte >= 0x80 && at < 5; at++) {
    byte = input[at];
    stated += (byte & 0x7f) * 2 ** (7 * at);
  }
  if (stated !== length || at > input.length) throw damaged();
  const output = input.length + SLACK_BYTES;
  const needed = output + length + SLACK_BYTES;
  shared ??= loadKernel<Snappy>('parquet', SHARED_BYTES);
  const { memory, expandSnappy } = needed <= SHARED_BYTES ? shared : loadKernel<Snappy>('parquet', needed);
  new Uint8Array(memory.buffer).set(input);
  if (!expandSnappy(at, input.length, output, output + length)) throw damaged();
  const page = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer);
  page.set(new Uint8Array(memory.buffer, output, length));
  return page;
}

function damaged(): Error {
  return new Error('a page is not valid Snappy');
}

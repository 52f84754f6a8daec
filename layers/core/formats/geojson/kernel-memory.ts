// Lays out the kernel's input. Each method gives the address of what it added.
import { viewOf } from '../../store/bytes.ts';
import { NULL_OFFSET } from '../../table/packed-column.ts';
import { copyBytes } from '../byte-writer.ts';
import { KERNEL_PAGE_BYTES, type WasmMemory } from '../kernel.ts';
import type { FeatureKernel } from './feature-kernel.ts';
import { SLACK_BYTES } from './kernel/layout.ts';

/** Values that fill less of their span than this, such as those of a large dictionary, are copied one by one. */
const SPARSE = { share: 1 / 4, spanBytes: 2 ** 16 };

/** As a PackedColumn has them. */
export interface Ranges {
  bytes: Uint8Array;
  starts: Int32Array;
  ends: Int32Array;
}

export class KernelMemory {
  /** The first free address. Set it back to drop what was added since. */
  top: number;
  readonly #memory: WasmMemory;

  constructor({ memory, firstFree }: FeatureKernel) {
    this.#memory = memory;
    this.top = firstFree.value;
  }

  add({ buffer, byteOffset, byteLength }: ArrayBufferView): number {
    const at = this.#claim(byteLength);
    new Uint8Array(this.#memory.buffer, at, byteLength).set(new Uint8Array(buffer, byteOffset, byteLength));
    return at;
  }

  /** Takes `room` bytes, if that is given. */
  addLiteral(text: string, room?: number): number {
    const length = Buffer.byteLength(text);
    const at = this.#claim(room ?? 4 + length);
    const bytes = Buffer.from(this.#memory.buffer, at, 4 + length);
    bytes.write(text, bytes.writeUInt32LE(length));
    return at;
  }

  addRanges(ranges: Ranges): [values: number, starts: number, ends: number] {
    const { bytes, starts, ends } = ranges;
    const [first, last, used] = measure(ranges);
    if (last - first <= Math.max(SPARSE.spanBytes, used / SPARSE.share))
      return [this.add(bytes.subarray(first, last)) - first, this.add(starts), this.add(ends)];
    const at = this.#claim(used);
    const packed = { starts: new Int32Array(starts.length), ends: new Int32Array(starts.length) };
    pack(ranges, new DataView(this.#memory.buffer, at, used), packed);
    return [at, this.add(packed.starts), this.add(packed.ends)];
  }

  #claim(length: number): number {
    const at = this.top;
    this.top += Math.ceil(length / 8) * 8;
    const missing = this.top + SLACK_BYTES - this.#memory.buffer.byteLength;
    if (missing > 0) this.#memory.grow(Math.ceil(missing / KERNEL_PAGE_BYTES));
    return at;
  }
}

function measure({ starts, ends }: Ranges): [first: number, last: number, used: number] {
  let first = 2 ** 31 - 1;
  let last = 0;
  let used = 0;
  for (let row = 0; row < starts.length; row++) {
    if (starts[row] === NULL_OFFSET) continue;
    first = Math.min(first, starts[row]);
    last = Math.max(last, ends[row]);
    used += ends[row] - starts[row];
  }
  return [Math.min(first, last), last, used];
}

function pack({ bytes, starts, ends }: Ranges, target: DataView, packed: Omit<Ranges, 'bytes'>): void {
  const source = viewOf(bytes);
  for (let row = 0, at = 0; row < starts.length; row++) {
    const isNull = starts[row] === NULL_OFFSET;
    packed.starts[row] = isNull ? NULL_OFFSET : at;
    if (isNull) continue;
    copyBytes(source, starts[row], ends[row], target, at);
    at += ends[row] - starts[row];
    packed.ends[row] = at;
  }
}

import { viewOf } from '../store/bytes.ts';
import type { ByteSink } from '../store/store.ts';

const INITIAL_BYTES = 2 ** 16;
/** Below this, a loop copies faster than a call into the runtime. */
const SHORT_COPY = 48;
/** The same for a loop that moves words. */
const SHORT_WORD_COPY = 512;
const STRIDE = 16;
const MAX_UTF8_BYTES_PER_UNIT = 3;

/**
 * A growing buffer for encoders. A hot loop calls `reserve`, writes into `bytes` or `view` itself and moves `length`.
 * `reserve` may replace both. To take back a half-written feature, set `length` to what it was.
 */
export class ByteWriter {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity: number = INITIAL_BYTES) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = viewOf(this.bytes);
  }

  reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.#grow(this.length + count);
  }

  uint8(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  /** Little-endian, as are the other numbers. */
  uint32(value: number): void {
    this.reserve(4);
    this.view.setUint32(this.length, value, true);
    this.length += 4;
  }

  float64(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  append(source: Uint8Array, start = 0, end: number = source.length): void {
    const count = end - start;
    this.reserve(count);
    const { bytes, length } = this;
    if (count > SHORT_COPY) bytes.set(count === source.length ? source : source.subarray(start, end), length);
    else for (let i = 0; i < count; i++) bytes[length + i] = source[start + i];
    this.length = length + count;
  }

  /** `append` for hot loops, which makes no view of a short range. */
  copy(source: DataView, start: number, end: number): void {
    this.reserve(end - start);
    copyBytes(source, start, end, this.view, this.length);
    this.length += end - start;
  }

  utf8(text: string): void {
    const count = text.length;
    this.reserve(count > INITIAL_BYTES ? Buffer.byteLength(text) : count * MAX_UTF8_BYTES_PER_UNIT);
    const { bytes, length } = this;
    let done = 0;
    if (count <= SHORT_COPY) {
      for (; done < count && text.charCodeAt(done) < 0x80; done++)
        bytes[length + done] = text.charCodeAt(done);
    }
    this.length = length + (done === count ? count : bytes.write(text, length));
  }

  /** A view of what was written, good until the next write. */
  written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  async drainTo(sink: Pick<ByteSink, 'write'>): Promise<void> {
    if (this.length > 0) await sink.write(this.written());
    this.length = 0;
  }

  #grow(needed: number): void {
    const grown = Buffer.allocUnsafeSlow(Math.max(needed, this.bytes.length * 2));
    grown.set(this.written());
    this.bytes = grown;
    this.view = viewOf(grown);
  }
}

/** Copies `source` from `start` up to `end`, to `at` in `target`. The two must not overlap. */
export function copyBytes(source: DataView, start: number, end: number, target: DataView, at: number): void {
  const count = end - start;
  if (count > SHORT_WORD_COPY) {
    const from = new Uint8Array(source.buffer, source.byteOffset + start, count);
    new Uint8Array(target.buffer, target.byteOffset + at, count).set(from);
  } else if (count < STRIDE) {
    for (let done = 0; done < count; done++) target.setUint8(at + done, source.getUint8(start + done));
  } else {
    for (let done = 0; done < count - STRIDE; done += STRIDE)
      copyStride(source, start + done, target, at + done);
    copyStride(source, end - STRIDE, target, at + count - STRIDE);
  }
}

function copyStride(source: DataView, from: number, target: DataView, to: number): void {
  target.setInt32(to, source.getInt32(from, true), true);
  target.setInt32(to + 4, source.getInt32(from + 4, true), true);
  target.setInt32(to + 8, source.getInt32(from + 8, true), true);
  target.setInt32(to + 12, source.getInt32(from + 12, true), true);
}

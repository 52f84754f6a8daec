// A row as SQLite stores it.
//
//   record   header length: varint, one serial type: varint per column, then the values
//   varint   big-endian groups of 7 bits; all but the last have the top bit set
//   serial   0 null; 1-4, 5, 6 integers of 1-4, 6, 8 bytes; 7 double; 8, 9 the integers 0, 1;
//            12 + 2n a blob of n bytes; 13 + 2n text of n bytes
import { ByteWriter } from '../byte-writer.ts';

/** Of any number below 2^53. */
export const MAX_VARINT_BYTES = 8;
const INT64 = 6;
const DOUBLE = 7;
const ZERO = 8;
const BLOB = 12;
const TEXT = 13;

export function varintLength(value: number): number {
  if (value < 2 ** 21) return value < 2 ** 7 ? 1 : value < 2 ** 14 ? 2 : 3;
  let length = 1;
  for (let limit = 128; value >= limit; limit *= 128) length++;
  return length;
}

/** Gives the offset after it. */
export function writeVarint(bytes: Uint8Array, offset: number, value: number): number {
  if (value < 128) {
    bytes[offset] = value;
    return offset + 1;
  }
  if (value >= 2 ** 31) return writeLongVarint(bytes, offset, value);
  const end = offset + varintLength(value);
  bytes[end - 1] = value & 127;
  for (let at = end - 2, rest = value >> 7; at >= offset; at--, rest >>= 7) bytes[at] = 128 | (rest & 127);
  return end;
}

function writeLongVarint(bytes: Uint8Array, offset: number, value: number): number {
  const end = offset + varintLength(value);
  bytes[end - 1] = value & 127;
  for (let at = end - 2, rest = Math.floor(value / 128); at >= offset; at--, rest = Math.floor(rest / 128))
    bytes[at] = 128 | (rest & 127);
  return end;
}

/** Builds one record at a time. Values go after a gap, into which `finish` puts the header. */
export class RecordBuilder {
  /** For a blob or text written in place: note `out.length`, write, then call `endBlob` or `endText`. */
  readonly out = new ByteWriter();
  readonly #types: Uint8Array;
  readonly #gap: number;
  readonly #wide = new BigInt64Array(1);
  readonly #halves = new Int32Array(this.#wide.buffer);
  #typesLength = 0;

  constructor(columns: number) {
    this.#gap = (columns + 1) * MAX_VARINT_BYTES;
    this.#types = new Uint8Array(this.#gap);
    this.out.reserve(this.#gap);
  }

  begin(): this {
    this.out.length = this.#gap;
    this.#typesLength = 0;
    return this;
  }

  null(): this {
    return this.#type(0);
  }

  /** Within 32 bits. */
  int32(value: number): this {
    if (value === 0 || value === 1) return this.#type(ZERO + value);
    const size = (40 - Math.clz32(value < 0 ? ~value : value)) >> 3;
    const { out } = this;
    out.reserve(4);
    out.view.setInt32(out.length, value << (32 - 8 * size));
    out.length += size;
    return this.#type(size);
  }

  /** Within 64 bits. */
  int64(value: bigint): this {
    this.#wide[0] = value;
    return this.halves(this.#halves[1], this.#halves[0]);
  }

  /** A 64-bit integer, from its two signed words. */
  halves(high: number, low: number): this {
    if (high === low >> 31) return this.int32(low);
    const { out } = this;
    out.reserve(8);
    out.view.setInt32(out.length, high);
    out.view.setInt32(out.length + 4, low);
    out.length += 8;
    return this.#type(INT64);
  }

  double(value: number): this {
    const { out } = this;
    out.reserve(8);
    out.view.setFloat64(out.length, value);
    out.length += 8;
    return this.#type(DOUBLE);
  }

  text(value: string): this {
    const start = this.out.length;
    this.out.utf8(value);
    return this.endText(start);
  }

  blob(value: Uint8Array): this {
    this.out.append(value);
    return this.#type(BLOB + 2 * value.length);
  }

  endText(start: number): this {
    return this.#type(TEXT + 2 * (this.out.length - start));
  }

  endBlob(start: number): this {
    return this.#type(BLOB + 2 * (this.out.length - start));
  }

  /** Gives the record's start in `out`. It ends at `out.length`. */
  finish(): number {
    const count = this.#typesLength;
    const length = count + varintLength(count + varintLength(count + 1));
    const { bytes } = this.out;
    const at = writeVarint(bytes, this.#gap - length, length);
    for (let i = 0; i < count; i++) bytes[at + i] = this.#types[i];
    return this.#gap - length;
  }

  #type(serial: number): this {
    this.#typesLength = writeVarint(this.#types, this.#typesLength, serial);
    return this;
  }
}

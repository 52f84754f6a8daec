// Geometries as ranges of the bytes that they were read into. A view for each row would cost more to make and to
// collect than a small polygon costs to encode.
import { bufferOf, viewOf } from '../../store/bytes.ts';
import { NULL_OFFSET, PackedColumn } from '../../table/packed-column.ts';
import { ByteWriter } from '../byte-writer.ts';

/** One geometry at a time. */
export class WkbRange {
  bytes: Uint8Array = new Uint8Array(0);
  start = 0;
  end = 0;
  #viewed = this.bytes;
  #view = viewOf(this.bytes);

  get length(): number {
    return this.end - this.start;
  }

  set(bytes: Uint8Array, start: number, end: number): this {
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    return this;
  }

  setWhole(bytes: Uint8Array): this {
    return this.set(bytes, 0, bytes.length);
  }

  appendTo(out: ByteWriter): void {
    if (this.start === 0) {
      // Most likely the geometry has these bytes to itself, and a view would serve only once.
      out.append(this.bytes, 0, this.end);
      return;
    }
    if (this.#viewed !== this.bytes) {
      this.#viewed = this.bytes;
      this.#view = viewOf(this.bytes);
    }
    out.copy(this.#view, this.start, this.end);
  }

  toBytes(): Uint8Array {
    const { bytes } = this;
    return new Uint8Array(bytes.buffer, bytes.byteOffset + this.start, this.length);
  }
}

export class GeometryRanges {
  readonly #sources: (Uint8Array | null)[];
  readonly #starts: Int32Array;
  readonly #ends: Int32Array;
  readonly #range = new WkbRange();
  #first: Uint8Array | undefined;
  #isOneSource = true;

  constructor(capacity: number) {
    this.#sources = new Array(capacity).fill(null);
    this.#starts = new Int32Array(capacity).fill(NULL_OFFSET);
    this.#ends = new Int32Array(capacity).fill(NULL_OFFSET);
  }

  set(row: number, { bytes, start, end }: WkbRange): void {
    this.#first ??= bytes;
    if (bytes !== this.#first) this.#isOneSource = false;
    this.#sources[row] = bytes;
    this.#starts[row] = start;
    this.#ends[row] = end;
  }

  bytesAt(row: number): number {
    return this.#ends[row] - this.#starts[row];
  }

  /** Rows `start` up to `end` in one buffer, which takes a copy unless they already are. */
  toColumn(start: number, end: number): PackedColumn {
    const [starts, ends] = [this.#starts.slice(start, end), this.#ends.slice(start, end)];
    if (this.#isOneSource)
      return new PackedColumn(bufferOf(this.#first ?? new Uint8Array(0)), starts, ends, false);
    const out = new ByteWriter();
    for (let row = start; row < end; row++) {
      const wkb = this.at(row);
      if (!wkb) continue;
      starts[row - start] = out.length;
      wkb.appendTo(out);
      ends[row - start] = out.length;
    }
    return new PackedColumn(out.bytes, starts, ends, false);
  }

  /** Null for a row with no geometry. The result is good until the next call. */
  at(row: number): WkbRange | null {
    const source = this.#sources[row];
    return source === null ? null : this.#range.set(source, this.#starts[row], this.#ends[row]);
  }
}

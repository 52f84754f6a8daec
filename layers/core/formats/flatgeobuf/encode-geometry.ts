// WKB straight to a flatbuffer Geometry. The library's builder works backwards through an object per geometry;
// this writes forwards, which the format allows as long as every reference points ahead.
//
//   vtable   size: u16, table size: u16, then where each of the 8 fields is in the table: u16, or 0
//   table    distance back to the vtable: i32, type: u8 in 4 bytes, then a reference: u32 to each vector it has
//   vectors  count: u32, then the items; doubles lie at a multiple of 8 from the feature's start

import { WkbCursor } from '../../geometry/wkb-cursor.ts';
import {
  type GeometryType,
  LINE_STRING,
  MULTI_LINE_STRING,
  MULTI_POINT,
  MULTI_POLYGON,
  POINT,
  POLYGON,
} from '../../geometry/wkb-types.ts';
import type { ByteWriter } from '../byte-writer.ts';
import type { WkbRange } from '../vector/geometry-ranges.ts';

const VTABLE_BYTES = 20;
const TYPE_AT = 4;
const FIRST_REFERENCE_AT = 8;
/** A vtable, a table, and the counts and padding of its vectors. */
const MAX_FRAME_BYTES = 80;

export interface Dimensions {
  hasZ: boolean;
  hasM: boolean;
}

/** Where in a table the reference to each vector is, or 0. */
type References = Record<'ends' | 'xy' | 'z' | 'm' | 'parts', number>;

const ONLY_PARTS: References = { ends: 0, xy: 0, z: 0, m: 0, parts: FIRST_REFERENCE_AT };

/** Points that follow one another in the WKB. */
class Run implements Dimensions {
  first = 0;
  count = 0;
  step = 0;
  littleEndian = true;
  hasZ = false;
  hasM = false;
}

export class GeometryEncoder {
  /** Whether the last geometry was given a Z or an M that it lacked. */
  wasPadded = false;
  readonly #cursor = new WkbCursor();
  /** Reused, so only the first `#runCount` count. */
  readonly #runs = [new Run()];
  #runCount = 0;
  #points = 0;
  #featureStart = 0;
  #hasZ = false;
  #hasM = false;

  /** Gives the position of the geometry's table. */
  write(out: ByteWriter, wkb: WkbRange, featureStart: number, { hasZ, hasM }: Dimensions): number {
    this.#featureStart = featureStart;
    this.#hasZ = hasZ;
    this.#hasM = hasM;
    this.wasPadded = false;
    return this.#geometry(out, this.#cursor.reset(wkb.bytes, wkb.start, wkb.end).header());
  }

  #geometry(out: ByteWriter, type: GeometryType): number {
    return type >= MULTI_POLYGON ? this.#withParts(out, type) : this.#withPoints(out, type);
  }

  #withParts(out: ByteWriter, type: GeometryType): number {
    const count = this.#cursor.count();
    out.reserve(MAX_FRAME_BYTES + 4 * count);
    const table = writeTable(out, type, ONLY_PARTS);
    const parts = startVector(out, table + FIRST_REFERENCE_AT, count, 4);
    for (let at = parts; at < parts + 4 * count; at += 4) {
      const part = this.#geometry(out, this.#cursor.header());
      out.view.setUint32(at, part - at, true);
    }
    return table;
  }

  #withPoints(out: ByteWriter, type: GeometryType): number {
    this.#findRuns(type);
    const runs = this.#runs;
    const runCount = this.#runCount;
    const points = this.#points;
    // GDAL 3.6 wants ends even for one line or none, but refuses them for a polygon whose rings are all empty.
    const hasEnds = type === MULTI_LINE_STRING || (type === POLYGON && runCount > 1 && points > 0);
    const xy = FIRST_REFERENCE_AT + (hasEnds ? 4 : 0);
    const z = this.#hasZ ? xy + 4 : 0;
    const m = this.#hasM ? (z || xy) + 4 : 0;
    out.reserve(MAX_FRAME_BYTES + 4 * runCount + points * (16 + (z ? 8 : 0) + (m ? 8 : 0)));
    const table = writeTable(out, type, { ends: hasEnds ? FIRST_REFERENCE_AT : 0, xy, z, m, parts: 0 });
    const { view } = out;
    if (hasEnds) {
      const ends = startVector(out, table + FIRST_REFERENCE_AT, runCount, 4);
      for (let index = 0, end = 0; index < runCount; index++) {
        end += runs[index].count;
        view.setUint32(ends + 4 * index, end, true);
      }
    }
    const source = this.#cursor.view;
    let at = this.#startDoubles(out, table + xy, 2 * points);
    for (let index = 0; index < runCount; index++) {
      const { first, count, step, littleEndian } = runs[index];
      for (let point = first; point < first + count * step; point += step, at += 16) {
        view.setFloat64(at, source.getFloat64(point, littleEndian), true);
        view.setFloat64(at + 8, source.getFloat64(point + 8, littleEndian), true);
      }
    }
    if (z) this.#ordinates(out, table + z, 'hasZ');
    if (m) this.#ordinates(out, table + m, 'hasM');
    return table;
  }

  #ordinates(out: ByteWriter, reference: number, which: keyof Dimensions): void {
    const source = this.#cursor.view;
    let at = this.#startDoubles(out, reference, this.#points);
    for (let index = 0; index < this.#runCount; index++) {
      const { first, count, step, littleEndian, [which]: isPresent } = this.#runs[index];
      const offset = which === 'hasZ' ? 16 : step - 8;
      for (let point = first; point < first + count * step; point += step, at += 8) {
        const filler = isPresent || Number.isNaN(source.getFloat64(point, littleEndian)) ? Number.NaN : 0;
        if (filler === 0) this.wasPadded = true;
        out.view.setFloat64(at, isPresent ? source.getFloat64(point + offset, littleEndian) : filler, true);
      }
    }
  }

  #startDoubles(out: ByteWriter, reference: number, count: number): number {
    if ((out.length - this.#featureStart) % 8 === 0) out.uint32(0);
    return startVector(out, reference, count, 8);
  }

  #findRuns(type: GeometryType): void {
    const cursor = this.#cursor;
    this.#runCount = 0;
    this.#points = 0;
    for (let left = type <= LINE_STRING ? 1 : cursor.count(); left > 0; left--) {
      if (type >= MULTI_POINT) cursor.header();
      const count = cursor.type === POINT ? 1 : cursor.pointCount();
      if (this.#runCount === this.#runs.length) this.#runs.push(new Run());
      const run = this.#runs[this.#runCount++];
      run.first = cursor.takePoints(count);
      run.count = count;
      run.step = cursor.pointBytes;
      run.littleEndian = cursor.littleEndian;
      run.hasZ = cursor.hasZ;
      run.hasM = cursor.hasM;
      this.#points += count;
    }
  }
}

/** The room must be reserved. */
function writeTable(out: ByteWriter, type: GeometryType, { ends, xy, z, m, parts }: References): number {
  const { view, length: vtable } = out;
  const tableBytes = (parts || m || z || xy) + 4;
  view.setUint32(vtable, VTABLE_BYTES | (tableBytes << 16), true);
  view.setUint32(vtable + 4, ends | (xy << 16), true);
  view.setUint32(vtable + 8, z | (m << 16), true);
  view.setUint32(vtable + 12, 0, true);
  view.setUint32(vtable + 16, TYPE_AT | (parts << 16), true);
  const table = vtable + VTABLE_BYTES;
  view.setInt32(table, VTABLE_BYTES, true);
  view.setUint32(table + TYPE_AT, type, true);
  out.length = table + tableBytes;
  return table;
}

/** Points `reference` at a new vector, and gives where its items are to be written. */
function startVector(out: ByteWriter, reference: number, count: number, itemBytes: number): number {
  const { view, length: vector } = out;
  view.setUint32(reference, vector - reference, true);
  view.setUint32(vector, count, true);
  out.length = vector + 4 + count * itemBytes;
  return vector + 4;
}

// WKB to shape records, straight from bytes to bytes.
import { endsApart, signedArea } from '../../geometry/ring-area.ts';
import { WkbCursor } from '../../geometry/wkb-cursor.ts';
import { LINE_STRING, MULTI_POINT, POINT, POLYGON } from '../../geometry/wkb-types.ts';
import type { ByteWriter } from '../byte-writer.ts';
import type { Change, ChangeCounts } from '../vector/change-counts.ts';
import {
  BOX_BYTES,
  LOWEST_MEASURE,
  MULTIPOINT_SHAPE,
  NO_MEASURE,
  NULL_RECORD_BYTES,
  NULL_SHAPE,
  POINT_SHAPE,
  RANGE_BYTES,
  RECORD_HEADER_BYTES,
  recordBytes,
  type ShapeKind,
  shapeTypeOf,
} from './shp-layout.ts';
import type { SpoolCursor } from './spooled-rows.ts';

const CHANGES = {
  reversed: {
    reason: 'reversedRings',
    note: 'Rings were reversed, since a Shapefile has its shells clockwise and its holes anticlockwise.',
  },
  promoted: {
    reason: 'promotedGeometry',
    note: 'Points were promoted to MultiPoint, since a Shapefile holds one or the other.',
  },
  demoted: {
    reason: 'demotedGeometry',
    note: 'Multi-geometries of one part will be read back as single ones: a Shapefile does not tell them apart.',
  },
  padded: {
    reason: 'paddedDimensions',
    note: 'Geometries without the Z or M that others in their file have were given Z 0, or no measure.',
  },
  dropped: {
    reason: 'droppedEmptyPart',
    note: 'Empty parts of geometries were left out, since a Shapefile cannot hold them.',
  },
  closed: {
    reason: 'closedRings',
    note: 'Rings that did not end at their first point were closed, as a Shapefile requires.',
  },
  unmeasured: {
    reason: 'nonFiniteValue',
    note: 'Measures that are infinite or below -1e38 are written as no measure.',
  },
  invalid: {
    reason: 'invalidShape',
    note:
      'Shapes have a NaN or infinite coordinate, or a part with no length or area. They are written as they came, ' +
      'but the format forbids them and some programs refuse them.',
  },
} satisfies Record<string, Change>;

const [X, Y, Z, M] = [0, 2, 4, 6];
/** The sign of a ring's area. */
const [CLOCKWISE, ANTICLOCKWISE, ANY_WAY] = [-1, 1, 0];
const EMPTY_RANGES = Float64Array.from({ length: 8 }, (_, index) => (index % 2 ? -Infinity : Infinity));

export class ShapeEncoder {
  /** Of every shape so far. */
  readonly ranges = EMPTY_RANGES.slice();
  readonly #own = EMPTY_RANGES.slice();
  readonly #cursor = new WkbCursor();
  readonly #kind: ShapeKind;
  readonly #out: ByteWriter;
  readonly #changes: ChangeCounts;
  // Where the record's arrays start. `#partAt` moves on, and is 0 for shapes without parts.
  #partAt = 0;
  #xyAt = 0;
  #zAt = 0;
  #mAt = 0;
  #pointsDone = 0;

  constructor(kind: ShapeKind, out: ByteWriter, changes: ChangeCounts) {
    this.#kind = kind;
    this.#out = out;
    this.#changes = changes;
  }

  /** Appends the record of the spool's present row, and gives its size. */
  write(number: number, row: SpoolCursor): number {
    const kind = this.#kind;
    const size = row.points === 0 ? NULL_RECORD_BYTES : recordBytes(kind, row);
    const out = this.#out;
    out.reserve(size);
    const { view, length: start } = out;
    out.length += size;
    view.setInt32(start, number);
    view.setInt32(start + 4, (size - RECORD_HEADER_BYTES) / 2);
    view.setInt32(start + RECORD_HEADER_BYTES, row.points === 0 ? NULL_SHAPE : shapeTypeOf(kind), true);
    if (row.points === 0) return size;

    const body = start + NULL_RECORD_BYTES;
    const isPoint = kind.base === POINT_SHAPE;
    this.#placeArrays(body, row);
    const own = this.#own;
    for (let i = 0; i < own.length; i++) own[i] = EMPTY_RANGES[i];
    this.#writeGeometry(row);
    for (let i = 0; i < own.length; i += 2) {
      if (own[i] < this.ranges[i]) this.ranges[i] = own[i];
      if (own[i + 1] > this.ranges[i + 1]) this.ranges[i + 1] = own[i + 1];
    }
    if (isPoint) return size;
    this.#writeRange(X, body, 16);
    this.#writeRange(Y, body + 8, 16);
    if (kind.hasZ) this.#writeRange(Z, this.#zAt - RANGE_BYTES, 8);
    if (kind.hasM) this.#writeRange(M, this.#mAt - RANGE_BYTES, 8);
    return size;
  }

  #placeArrays(body: number, { parts, points }: SpoolCursor): void {
    const { base, hasZ } = this.#kind;
    const { view } = this.#out;
    const counts = body + BOX_BYTES;
    this.#partAt = 0;
    this.#pointsDone = 0;
    if (base === POINT_SHAPE) this.#xyAt = body;
    else if (base === MULTIPOINT_SHAPE) {
      view.setInt32(counts, points, true);
      this.#xyAt = counts + 4;
    } else {
      view.setInt32(counts, parts, true);
      view.setInt32(counts + 4, points, true);
      this.#partAt = counts + 8;
      this.#xyAt = counts + 8 + 4 * parts;
    }
    const range = base === POINT_SHAPE ? 0 : RANGE_BYTES;
    this.#zAt = this.#xyAt + 16 * points + range;
    this.#mAt = this.#zAt + (hasZ ? 8 * points + range : 0);
  }

  #writeGeometry({ bytes, wkbStart, wkbEnd }: SpoolCursor): void {
    const cursor = this.#cursor.reset(bytes, wkbStart, wkbEnd);
    const type = cursor.header();
    if (type <= POLYGON) {
      if (type === POINT && this.#kind.base === MULTIPOINT_SHAPE) this.#changes.add(CHANGES.promoted);
      this.#writeSingle();
      return;
    }
    const members = cursor.count();
    if (members === 1 && type !== MULTI_POINT) this.#changes.add(CHANGES.demoted);
    for (let member = 0; member < members; member++) {
      cursor.member(type);
      this.#writeSingle();
    }
  }

  #writeSingle(): void {
    const cursor = this.#cursor;
    if (cursor.type === POINT) {
      const isEmpty = cursor.isEmptyPoint(cursor.offset);
      if (isEmpty) cursor.takePoints(1);
      this.#writePart(isEmpty ? 0 : 1, ANY_WAY);
    } else if (cursor.type === LINE_STRING) {
      this.#writePart(cursor.pointCount(), ANY_WAY);
    } else {
      const rings = cursor.count();
      if (rings === 0) this.#changes.add(CHANGES.dropped);
      for (let ring = 0; ring < rings; ring++)
        this.#writePart(cursor.pointCount(), ring === 0 ? CLOCKWISE : ANTICLOCKWISE);
    }
  }

  #writePart(count: number, winding: number): void {
    if (count === 0) {
      this.#changes.add(CHANGES.dropped);
      return;
    }
    const cursor = this.#cursor;
    const { pointBytes } = cursor;
    let first = cursor.takePoints(count);
    let step = pointBytes;
    const isRing = winding !== ANY_WAY;
    const isOpen = isRing && endsApart(cursor, first, count);
    const area = isRing ? signedArea(cursor, first, count) : 0;
    if (area === 0 && this.#isDegenerate(first, count)) this.#changes.add(CHANGES.invalid);
    if (winding * area < 0) {
      first += (count - 1) * pointBytes;
      step = -pointBytes;
      this.#changes.add(CHANGES.reversed);
    }
    if (this.#partAt > 0) {
      this.#out.view.setInt32(this.#partAt, this.#pointsDone, true);
      this.#partAt += 4;
    }
    this.#writePoints(first, step, count);
    if (!isOpen) return;
    this.#writePoints(first, step, 1);
    this.#changes.add(CHANGES.closed);
  }

  /** For a part with no area. One with Z may be upright, and so have a size that x and y do not show. */
  #isDegenerate(first: number, count: number): boolean {
    const cursor = this.#cursor;
    if (cursor.type === POINT) return false;
    if (cursor.hasZ) return count < (cursor.type === POLYGON ? 4 : 2);
    if (cursor.type === POLYGON) return true;
    for (let points = 2; points <= count; points++) if (endsApart(cursor, first, points)) return false;
    return true;
  }

  #writePoints(first: number, step: number, count: number): void {
    const { view: source, littleEndian } = this.#cursor;
    const { view } = this.#out;
    const own = this.#own;
    // Stays 0 unless a NaN or an infinity is multiplied in.
    let probe = 0;
    for (
      let i = 0, from = first, to = this.#xyAt + 16 * this.#pointsDone;
      i < count;
      i++, from += step, to += 16
    ) {
      const x = source.getFloat64(from, littleEndian);
      const y = source.getFloat64(from + 8, littleEndian);
      view.setFloat64(to, x, true);
      view.setFloat64(to + 8, y, true);
      if (x < own[X]) own[X] = x;
      if (x > own[X + 1]) own[X + 1] = x;
      if (y < own[Y]) own[Y] = y;
      if (y > own[Y + 1]) own[Y + 1] = y;
      probe = probe * x * y;
    }
    if (probe !== 0) this.#changes.add(CHANGES.invalid);
    if (this.#kind.hasZ) this.#writeOrdinates(Z, first, step, count);
    if (this.#kind.hasM) this.#writeOrdinates(M, first, step, count);
    this.#pointsDone += count;
  }

  #writeOrdinates(axis: number, first: number, step: number, count: number): void {
    const cursor = this.#cursor;
    const own = this.#own;
    const isGiven = axis === Z ? cursor.hasZ : cursor.hasM;
    if (!isGiven) this.#changes.add(CHANGES.padded);
    const start = (axis === Z ? this.#zAt : this.#mAt) + 8 * this.#pointsDone;
    for (let i = 0, from = first; i < count; i++, from += step) {
      let value = axis === Z ? 0 : Number.NaN;
      if (isGiven) value = axis === Z ? cursor.z(from) : cursor.m(from);
      const isMissing = axis === M && !(value >= LOWEST_MEASURE && value < Infinity);
      if (isMissing && !Number.isNaN(value)) this.#changes.add(CHANGES.unmeasured);
      if (axis === Z && !Number.isFinite(value)) this.#changes.add(CHANGES.invalid);
      this.#out.view.setFloat64(start + 8 * i, isMissing ? NO_MEASURE : value, true);
      if (isMissing) continue;
      if (value < own[axis]) own[axis] = value;
      if (value > own[axis + 1]) own[axis + 1] = value;
    }
  }

  #writeRange(axis: number, at: number, gap: number): void {
    const own = this.#own;
    const isEmpty = own[axis] > own[axis + 1];
    const fallback = axis === M ? NO_MEASURE : 0;
    this.#out.view.setFloat64(at, isEmpty ? fallback : own[axis], true);
    this.#out.view.setFloat64(at + gap, isEmpty ? fallback : own[axis + 1], true);
  }
}

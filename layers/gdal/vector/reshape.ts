// Changes to a geometry that GDAL would make too, but in its own way and without a word.
import type { ByteWriter } from '../../core/formats/byte-writer.ts';
import type { WkbRange } from '../../core/formats/vector/geometry-ranges.ts';
import { signedArea } from '../../core/geometry/ring-area.ts';
import { WkbCursor } from '../../core/geometry/wkb-cursor.ts';
import { LINE_STRING, POINT, POLYGON } from '../../core/geometry/wkb-types.ts';

const COUNT_BYTES = 4;

export interface ShapeRules {
  /** The sign of a shell's area: 1 for anticlockwise. With 0, rings stay as they are. */
  winding: -1 | 0 | 1;
  /** Which empty members of a collection are left out. */
  dropsEmpty: 'points' | 'all';
}

/** Appends geometries that follow the rules, and holds what was done to the last. */
export class Reshaper {
  hasReversed = false;
  hasDropped = false;
  /** Of the outermost geometry. */
  members = 0;
  readonly #cursor = new WkbCursor();
  readonly #rules: ShapeRules;
  readonly #out: ByteWriter;

  constructor(rules: ShapeRules, out: ByteWriter) {
    this.#rules = rules;
    this.#out = out;
  }

  write({ bytes, start, end }: WkbRange): void {
    this.hasReversed = this.hasDropped = false;
    this.members = 0;
    this.#cursor.reset(bytes, start, end);
    this.#geometry();
  }

  /** False if it is empty, and so to be left out of a collection. */
  #geometry(): boolean {
    const cursor = this.#cursor;
    const out = this.#out;
    const start = cursor.offset;
    const type = cursor.header();
    const { littleEndian } = cursor;
    if (type === POINT) {
      const isEmpty = cursor.isEmptyPoint(cursor.takePoints(1));
      out.append(cursor.bytes, start, cursor.offset);
      return !isEmpty;
    }
    const count = type === LINE_STRING ? cursor.pointCount() : cursor.count();
    if (type === LINE_STRING) cursor.takePoints(count);
    out.append(cursor.bytes, start, cursor.offset);
    const countAt = out.length - COUNT_BYTES;
    let kept = type === LINE_STRING ? count : 0;
    if (type === POLYGON) for (let ring = 0; ring < count; ring++) kept += this.#ring(ring === 0);
    if (type > POLYGON) {
      for (let member = 0; member < count; member++) {
        const before = out.length;
        if (this.#geometry()) kept++;
        else [out.length, this.hasDropped] = [before, true];
      }
      out.view.setUint32(countAt, kept, littleEndian);
      this.members = kept;
    }
    return kept > 0 || this.#rules.dropsEmpty === 'points';
  }

  /** Gives its number of points. */
  #ring(isShell: boolean): number {
    const cursor = this.#cursor;
    const out = this.#out;
    const { bytes, pointBytes, offset } = cursor;
    const { winding } = this.#rules;
    const count = cursor.pointCount();
    const first = cursor.takePoints(count);
    const area = count > 0 && winding !== 0 ? signedArea(cursor, first, count) * winding : 0;
    const isWrongWay = isShell ? area < 0 : area > 0;
    out.append(bytes, offset, isWrongWay ? first : cursor.offset);
    if (!isWrongWay) return count;
    for (let at = cursor.offset - pointBytes; at >= first; at -= pointBytes)
      out.append(bytes, at, at + pointBytes);
    this.hasReversed = true;
    return count;
  }
}

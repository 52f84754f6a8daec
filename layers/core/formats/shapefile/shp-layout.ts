// The .shp and .shx files. Fields marked BE are big-endian and count 16-bit words; the rest are little-endian.
//
//   header      9994: i32 BE, 20 zeros, file length: i32 BE, 1000: i32, shape type: i32,
//               minX minY maxX maxY minZ maxZ minM maxM: f64
//   .shx entry  the record's offset: i32 BE, its content's length: i32 BE
//   record      number from 1: i32 BE, content length: i32 BE, shape type: i32, then by type:
//     point       x y [z] [m]
//     multipoint  box, points: i32, each x y, [Z range, each z], [M range, each m]
//     the rest    box, parts: i32, points: i32, each part's first point: i32, then as a multipoint
import { viewOf } from '../../store/bytes.ts';

export const FILE_CODE = 9994;
export const HEADER_BYTES = 100;
export const RECORD_HEADER_BYTES = 8;
export const INDEX_ENTRY_BYTES = 8;
export const TYPE_BYTES = 4;
export const BOX_BYTES = 32;
export const RANGE_BYTES = 16;
export const NULL_RECORD_BYTES = RECORD_HEADER_BYTES + TYPE_BYTES;
/** Any measure below -10^38 means none. */
export const NO_MEASURE = -Number.MAX_VALUE;
export const LOWEST_MEASURE = -1e38;

export const NULL_SHAPE = 0;
export const POINT_SHAPE = 1;
export const LINE_SHAPE = 3;
export const POLYGON_SHAPE = 5;
export const MULTIPOINT_SHAPE = 8;
export const MULTIPATCH_SHAPE = 31;
/** Added to a type. Shapes with Z may have measures too. */
export const WITH_Z = 10;
export const WITH_M = 20;

const VERSION = 1000;

/** What every shape of one file is. */
export interface ShapeKind {
  base: number;
  hasZ: boolean;
  hasM: boolean;
}

/** Some shapes, counted without what is empty. */
export interface ShapeCounts {
  rows: number;
  parts: number;
  points: number;
}

/** Each of x, y, z and m has a least and a greatest value, in this order. */
type Ranges = number[];

export function shapeTypeOf({ base, hasZ, hasM }: ShapeKind): number {
  return base + (hasZ ? WITH_Z : hasM ? WITH_M : 0);
}

/** The size of the records of shapes that are not null. */
export function recordBytes({ base, hasZ, hasM }: ShapeKind, { rows, parts, points }: ShapeCounts): number {
  const extras = Number(hasZ) + Number(hasM);
  const bare = rows * NULL_RECORD_BYTES + points * (16 + 8 * extras);
  if (base === POINT_SHAPE) return bare;
  const boxed = bare + rows * (BOX_BYTES + 4 + extras * RANGE_BYTES);
  return base === MULTIPOINT_SHAPE ? boxed : boxed + 4 * (rows + parts);
}

/** A range with nothing in it, from Infinity to -Infinity, is written as zeros. */
export function fileHeader(kind: ShapeKind, fileBytes: number, ranges: Ranges): Uint8Array {
  const header = new Uint8Array(HEADER_BYTES);
  const view = viewOf(header);
  view.setInt32(0, FILE_CODE);
  view.setInt32(24, fileBytes / 2);
  view.setInt32(28, VERSION, true);
  view.setInt32(32, shapeTypeOf(kind), true);
  for (const [place, index] of [0, 2, 1, 3, 4, 5, 6, 7].entries()) {
    const isEmpty = ranges[index & ~1] > ranges[index | 1];
    view.setFloat64(36 + 8 * place, isEmpty ? 0 : ranges[index], true);
  }
  return header;
}

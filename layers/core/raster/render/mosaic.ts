// Scenes whose pixels line up are joined before resampling, so that the join looks as it would in one raster.
import { type Affine, applyAffine, type Size } from '../raster.ts';
import type { Box } from './mercator.ts';
import type { Point } from './projection.ts';

/** How far apart two grids may lie, anywhere on a scene, and still be one. */
const ALIGNMENT_PIXELS = 1e-3;

/** One level of a scene, on the ground. */
export interface Sheet extends Size {
  transform: Affine;
}

export interface Mosaic<Item> {
  /** From the CRS to the mosaic's columns and rows. */
  toPixel(point: Point): Point;
  /** Front to back. */
  members: (Box & { sheet: Item })[];
}

export function inverseOf([x, scaleX, skewX, y, skewY, scaleY]: Affine): (point: Point) => Point {
  const area = scaleX * scaleY - skewX * skewY;
  return ([px, py]) => [
    ((px - x) * scaleY - (py - y) * skewX) / area,
    ((py - y) * scaleX - (px - x) * skewY) / area,
  ];
}

/** Keeps the order: only sheets that follow one another are joined. */
export function joinSheets<Item extends Sheet>(sheets: readonly Item[]): Mosaic<Item>[] {
  const mosaics: Mosaic<Item>[] = [];
  for (const sheet of sheets) {
    const last = mosaics.at(-1);
    const box = last && alignedBox(sheet, last);
    if (box) last.members.push({ ...box, sheet });
    else {
      const members = [{ left: 0, top: 0, right: sheet.width, bottom: sheet.height, sheet }];
      mosaics.push({ toPixel: inverseOf(sheet.transform), members });
    }
  }
  return mosaics;
}

function alignedBox({ transform, width, height }: Sheet, { toPixel }: Mosaic<unknown>): Box | undefined {
  const [left, top] = toPixel(applyAffine(transform, 0, 0)).map(Math.round);
  const isAligned = [
    [0, 0],
    [width, 0],
    [0, height],
  ].every(([column, row]) => {
    const [u, v] = toPixel(applyAffine(transform, column, row));
    return Math.hypot(u - left - column, v - top - row) <= ALIGNMENT_PIXELS;
  });
  return isAligned ? { left, top, right: left + width, bottom: top + height } : undefined;
}

import type { WkbCursor } from './wkb-cursor.ts';

type PointLayout = Pick<WkbCursor, 'view' | 'littleEndian' | 'pointBytes'>;

/** Twice the area, positive if anticlockwise. Measured from the first point, so that a small ring far out keeps its sign. */
export function signedArea(
  { view, littleEndian, pointBytes }: PointLayout,
  first: number,
  count: number,
): number {
  const originX = view.getFloat64(first, littleEndian);
  const originY = view.getFloat64(first + 8, littleEndian);
  let area = 0;
  let lastX = 0;
  let lastY = 0;
  for (let at = first + pointBytes; at < first + count * pointBytes; at += pointBytes) {
    const x = view.getFloat64(at, littleEndian) - originX;
    const y = view.getFloat64(at + 8, littleEndian) - originY;
    area += lastX * y - x * lastY;
    lastX = x;
    lastY = y;
  }
  return area;
}

/** Whether the last point lies away from the first, in x and y. */
export function endsApart(
  { view, littleEndian, pointBytes }: PointLayout,
  first: number,
  count: number,
): boolean {
  const last = first + (count - 1) * pointBytes;
  const dx = view.getFloat64(last, littleEndian) - view.getFloat64(first, littleEndian);
  const dy = view.getFloat64(last + 8, littleEndian) - view.getFloat64(first + 8, littleEndian);
  return Math.abs(dx) + Math.abs(dy) > 0;
}

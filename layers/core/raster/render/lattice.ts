// Projects a tile's pixels by projecting few of them: the tile is cut into rectangles within which interpolating the
// corners is close enough. The cuts depend on the CRS alone, so scenes that share an edge agree on which side of it
// every pixel lies.
import { type Box, overlaps, type TileAddress } from './mercator.ts';
import type { Point, Projection } from './projection.ts';

/** The furthest that an interpolated place may be from the true one where it is tested, in tile pixels. */
const MAX_ERROR_PIXELS = 1 / 64;
/** Over a larger part of the world, a symmetric curve could pass the test at its middle by chance. */
const MAX_WORLD_SHARE = 1 / 32;
/** A rectangle this small that the CRS reaches at none of nine places is taken to be outside it. */
const UNREACHED_PIXELS = 8;
/** The centre, the middles of the top and bottom, and those of the two sides. */
const TESTED_PLACES: Point[] = [
  [0.5, 0.5],
  [0.5, 0],
  [0.5, 1],
  [0, 0.5],
  [1, 0.5],
];

/** Top left, top right, bottom left, bottom right. */
export type Corners = [Point, Point, Point, Point];

/** A rectangle of tile pixels, and where its outer corners lie. */
export interface Quad extends Box {
  corners: Corners;
}

/** `across` and `down` run from 0 to 1. */
export function interpolate([a, b, c, d]: Corners, across: number, down: number): Point {
  const along = (axis: number): number => {
    const top = a[axis] + (b[axis] - a[axis]) * across;
    return top + (c[axis] + (d[axis] - c[axis]) * across - top) * down;
  };
  return [along(0), along(1)];
}

/** Halves a rectangle each way that is asked for, where it is over a pixel long. */
export function divide({ left, top, right, bottom }: Box, across = true, down = true): Box[] {
  const x = across ? (left + right) >> 1 : left;
  const y = down ? (top + bottom) >> 1 : top;
  return [
    { left, top, right: x, bottom: y },
    { left: x, top, right, bottom: y },
    { left, top: y, right: x, bottom },
    { left: x, top: y, right, bottom },
  ].filter((box) => box.left < box.right && box.top < box.bottom);
}

interface LatticeRequest {
  tile: TileAddress;
  size: number;
  projection: Projection;
  /** The parts of the world that matter. Far from its own area a projection may give nonsense. */
  within: readonly Box[];
}

/** The corners are in the projection's CRS. */
export function projectTile({ tile, size, projection, within }: LatticeRequest): Quad[] {
  const pixel = 2 ** -tile.z / size;
  const worldOf = (x: number, y: number): Point => [(tile.x * size + x) * pixel, (tile.y * size + y) * pixel];
  const known = new Map<number, Point>();
  const quads: Quad[] = [];

  function placeIn({ left, top, right, bottom }: Box, across: number, down: number): Point {
    const x = left + (right - left) * across;
    const y = top + (bottom - top) * down;
    // Places lie on half pixels.
    const key = ((y * 2) << 16) | (x * 2);
    let place = known.get(key);
    if (!place) {
      place = projection.fromWorld(worldOf(x, y));
      known.set(key, place);
    }
    return place;
  }

  function visit(box: Box, candidates: readonly Box[]): void {
    const [left, top] = worldOf(box.left, box.top);
    const [right, bottom] = worldOf(box.right, box.bottom);
    const near = candidates.filter((candidate) => overlaps(candidate, { left, top, right, bottom }));
    if (near.length === 0) return;
    for (const part of settle(box)) visit(part, near);
  }

  /** Keeps a rectangle, drops it, or gives the parts to try in its place. */
  function settle(box: Box): Box[] {
    const { left, top, right, bottom } = box;
    const side = Math.max(right - left, bottom - top);
    if (side > 1 && side * pixel > MAX_WORLD_SHARE) return divide(box);
    const corners: Corners = [placeIn(box, 0, 0), placeIn(box, 1, 0), placeIn(box, 0, 1), placeIn(box, 1, 1)];
    const quad = { left, top, right, bottom, corners };
    const tested = TESTED_PLACES.map(([across, down]) => placeIn(box, across, down));
    const [centre] = tested;
    const fits = closeEnough(quad, tested);
    if (fits.every(Boolean)) quads.push(quad);
    else if (side === 1) {
      if (isReached(centre)) quads.push({ ...quad, corners: [centre, centre, centre, centre] });
    } else if (side > UNREACHED_PIXELS || corners.some(isReached) || tested.some(isReached)) {
      // Many projections curve one way only, as latitude does.
      const parts = divide(box, !(fits[1] && fits[2]), !(fits[3] && fits[4]));
      return parts.length > 1 ? parts : divide(box);
    }
    return [];
  }

  visit({ left: 0, top: 0, right: size, bottom: size }, within);
  return quads;
}

function isReached([x, y]: Point): boolean {
  return Number.isFinite(x + y);
}

/** For each tested place, whether interpolation finds it. Never so if a corner or the place is NaN. */
function closeEnough({ left, top, right, bottom, corners }: Quad, tested: Point[]): boolean[] {
  const [[x, y], [rightX, rightY], [belowX, belowY]] = corners;
  const [acrossX, acrossY] = [(rightX - x) / (right - left), (rightY - y) / (right - left)];
  const [downX, downY] = [(belowX - x) / (bottom - top), (belowY - y) / (bottom - top)];
  const pixelArea = Math.abs(acrossX * downY - acrossY * downX);
  return TESTED_PLACES.map(([across, down], index) => {
    const guess = interpolate(corners, across, down);
    const [dx, dy] = [guess[0] - tested[index][0], guess[1] - tested[index][1]];
    return Math.hypot(dx * downY - dy * downX, dy * acrossX - dx * acrossY) < MAX_ERROR_PIXELS * pixelArea;
  });
}

// Where in the world a scene lies and how fine its pixels are there: all that planning knows of it.
import { type Affine, applyAffine, type Size } from '../raster.ts';
import { type Box, intersection, overlaps, union } from './mercator.ts';
import type { Point, Projection } from './projection.ts';

/** Steps between samples along each side of a patch. */
const STEPS = 4;
/** At most 4^5 patches a scene. Only those of continents and more have over one. */
const MAX_DEPTH = 5;
const MAX_WORLD_SHARE = 1 / 8;
/** A patch is cut while its pixels differ in size by more than this factor. */
const MAX_PIXEL_SPREAD = 1.3;
/** How far beyond its edge a scene can affect its neighbour's pixels. */
const REACH_PIXELS = 2;
/** A pixel's short side counts as at least this share of its long one, so that slivers ask for no absurd zoom. */
const MIN_ASPECT = 1 / 16;
/** How near a place must lead back to its pixel: a share of the scene, but enough for the roughest projection. */
const ROUND_TRIP_SHARE = 1e-4;
const ROUND_TRIP_METRES = 1000;
const EDGE_BISECTIONS = 16;
const WORLD: Box = { left: 0, top: 0, right: 1, bottom: 1 };

/** Holds part of a scene. It never crosses the antimeridian. */
export interface Patch extends Box {
  /** The zoom, with a fraction, at which a tile's pixel is as small as the finest scene pixel here. */
  zoom: number;
}

export interface Footprint {
  patches: Patch[];
  /** By how many zooms each level is coarser than the full size, starting with 0. */
  levels: number[];
}

interface Grid extends Size {
  transform: Affine;
  levels: Size[];
}

/** Takes a column and a row to the world. */
type Locate = (pixel: Point) => Point | undefined;

interface Survey {
  places: Point[];
  /** Whether part of the box is nowhere, as the corners of a world map are. */
  hasGaps: boolean;
  /** The sides of pixels, and how far the ground may stray from the samples, in fractions of the world. */
  pixelSides: number[];
  bulge: number;
}

export function footprintOf(
  grid: Grid,
  projection: Projection,
  tileSize: number,
): Footprint & { isClipped: boolean } {
  const locate = locator(grid, projection);
  const patches: Patch[] = [];
  let isClipped = false;

  function visit(pixels: Box, depth: number): void {
    const { places, hasGaps, pixelSides, bulge } = survey(pixels, locate);
    const box = union(places.map(([x, y]) => ({ left: x, top: y, right: x, bottom: y })));
    // The world's own edge is not a loss, though rounding may put it outside.
    isClipped ||= box.top < -1e-9 || box.bottom > 1 + 1e-9;
    if (places.length > 0 && !hasGaps && (box.bottom + bulge <= 0 || box.top - bulge >= 1)) return;
    const [finest, coarsest] = [Math.min(...pixelSides), Math.max(...pixelSides)];
    const isEven = coarsest <= finest * MAX_PIXEL_SPREAD;
    const isLarge = Math.max(box.right - box.left, box.bottom - box.top) > MAX_WORLD_SHARE;
    if (depth < MAX_DEPTH && (hasGaps || isLarge || !isEven)) {
      for (const quarter of exactQuarters(pixels)) visit(quarter, depth + 1);
    } else if (places.length > 0) {
      // Where sizes still differ widely the map ends or tears, and the extremes mean little.
      const side = isEven ? finest : pixelSides.toSorted((a, b) => a - b)[pixelSides.length >> 1];
      const isMeasured = side > 0 && pixelSides.length > 0;
      const margin = bulge + REACH_PIXELS * Math.max(coarsest, 0) * 1.5;
      const zoom = isMeasured ? -Math.log2(side * tileSize) : 0;
      patches.push(...wrapped(box, margin).map((part) => ({ ...part, zoom })));
    }
  }

  visit({ left: 0, top: 0, right: grid.width, bottom: grid.height }, 0);
  const levels = grid.levels.map(({ width, height }) =>
    Math.log2(Math.max(grid.width / width, grid.height / height)),
  );
  return { patches, levels, isClipped };
}

function locator(
  { transform, width, height }: Grid,
  { toWorld, fromWorld, period, metre }: Projection,
): Locate {
  const [[x0, y0], [x1, y1]] = [applyAffine(transform, 0, 0), applyAffine(transform, width, height)];
  const tolerance = Math.max(Math.hypot(x1 - x0, y1 - y0) * ROUND_TRIP_SHARE, ROUND_TRIP_METRES * metre);
  return ([column, row]) => {
    const point = applyAffine(transform, column, row);
    const place = toWorld(point);
    if (Number.isNaN(place[0] + place[1])) return undefined;
    if (place[1] < 0 || place[1] > 1) return place;
    // Outside its own area a projection may give a wrong place rather than none. Such a place does not lead back.
    const misses = [place[0], Math.round(place[0]) === place[0] ? 1 - place[0] : place[0]].map((x) => {
      const back = fromWorld([x, place[1]]);
      const dx = back[0] - point[0];
      return Math.hypot(period ? dx - period * Math.round(dx / period) : dx, back[1] - point[1]);
    });
    return misses.some((miss) => miss <= tolerance) ? place : undefined;
  };
}

function survey({ left, top, right, bottom }: Box, locate: Locate): Survey {
  const steps = [(right - left) / STEPS, (bottom - top) / STEPS];
  const pixelAt = (column: number, row: number): Point => [left + column * steps[0], top + row * steps[1]];
  let firstX: number | undefined;
  // Counts on past the antimeridian, so that neighbours stay near each other.
  const unwrap = (place: Point | undefined): Point | undefined => {
    firstX ??= place?.[0];
    return place && [place[0] - Math.round(place[0] - (firstX ?? 0)), place[1]];
  };
  const indexes = [...Array(STEPS + 1).keys()];
  const rows = indexes.map((row) => indexes.map((column) => unwrap(locate(pixelAt(column, row)))));
  const places = rows.flat().filter((place) => place !== undefined);
  const found: Survey = { places, hasGaps: places.length < indexes.length ** 2, pixelSides: [], bulge: 0 };
  for (const [row, column] of indexes.flatMap((row) => indexes.map((column) => [row, column]))) {
    const sides: number[] = [];
    const here = rows[row][column];
    for (const [axis, dx, dy] of [
      [0, 1, 0],
      [1, 0, 1],
    ]) {
      if (column + dx > STEPS || row + dy > STEPS) continue;
      const [next, after] = [rows[row + dy][column + dx], rows[row + 2 * dy]?.[column + 2 * dx]];
      if (here && next) {
        if ((here[1] >= 0 && here[1] <= 1) || (next[1] >= 0 && next[1] <= 1))
          sides.push(Math.hypot(next[0] - here[0], next[1] - here[1]) / steps[axis]);
        if (after) found.bulge = Math.max(found.bulge, bend(here, next, after));
      } else if (here || next) {
        const ends = [pixelAt(column, row), pixelAt(column + dx, row + dy)];
        const edge = unwrap(lastPlace(ends[here ? 0 : 1], ends[here ? 1 : 0], locate));
        if (edge) places.push(edge);
      }
    }
    if (sides.length === 2)
      found.pixelSides.push(Math.max(Math.min(...sides), MIN_ASPECT * Math.max(...sides)));
  }
  return found;
}

/** Twice what a parabola through three evenly spaced places strays from the lines between them. */
function bend(a: Point, b: Point, c: Point): number {
  return Math.hypot(a[0] - 2 * b[0] + c[0], a[1] - 2 * b[1] + c[1]) / 4;
}

/** The place nearest to the edge of the map, between a pixel that is on it and one that is not. */
function lastPlace(inside: Point, outside: Point, locate: Locate): Point | undefined {
  const ends = [inside, outside];
  for (let round = 0; round < EDGE_BISECTIONS; round++) {
    const middle: Point = [(ends[0][0] + ends[1][0]) / 2, (ends[0][1] + ends[1][1]) / 2];
    ends[locate(middle) ? 0 : 1] = middle;
  }
  return locate(ends[0]);
}

function exactQuarters({ left, top, right, bottom }: Box): Box[] {
  const [xs, ys] = [
    [left, (left + right) / 2, right],
    [top, (top + bottom) / 2, bottom],
  ];
  return [0, 1].flatMap((row) =>
    [0, 1].map((column) => ({ left: xs[column], top: ys[row], right: xs[column + 1], bottom: ys[row + 1] })),
  );
}

/** The parts of a widened box on each side of the antimeridian. One that spans half the world holds a pole. */
function wrapped({ left, top, right, bottom }: Box, margin: number): Box[] {
  const box = { left: left - margin, top: top - margin, right: right + margin, bottom: bottom + margin };
  const copies =
    right - left >= 0.5
      ? [{ ...box, left: 0, right: 1 }]
      : [-1, 0, 1].map((turn) => ({ ...box, left: box.left + turn, right: box.right + turn }));
  return copies.filter((copy) => overlaps(copy, WORLD)).map((copy) => intersection(copy, WORLD));
}

// Which zooms a pyramid has, and at which of them each tile is drawn from the scenes. These rules depend on
// footprints alone, so planning and every task agree on them.
import type { Footprint } from './footprint.ts';
import { boxOf, overlaps, type TileAddress, union } from './mercator.ts';
import { MAX_PYRAMID_ZOOM, type PyramidSettings } from './settings.ts';

/** Tiles below `maxZoom` may be drawn, only to be shrunk. This one's pixels are 0.15 mm. */
const MAX_DRAWN_ZOOM = 30;
/** Resolutions this close, in zooms, count as equal: an overview's size is rounded. */
const ZOOM_TOLERANCE = 0.02;
/** How many tile pixels beyond a tile its resampling may look. */
const REACH_PIXELS = 2;

export interface ZoomRange {
  minZoom: number;
  maxZoom: number;
}

/** By default, from the zoom at which everything is about a tile wide to the first that loses no detail. */
export function chooseZooms(scenes: readonly Footprint[], given: Partial<ZoomRange>): ZoomRange {
  const patches = scenes.flatMap((scene) => scene.patches);
  const finest = patches.reduce((zoom, patch) => Math.max(zoom, patch.zoom), 0);
  const native = Math.min(Math.max(Math.ceil(finest - ZOOM_TOLERANCE), 0), MAX_PYRAMID_ZOOM);
  const maxZoom = given.maxZoom ?? Math.max(native, given.minZoom ?? 0);
  const all = union(patches);
  const fromAntimeridian = union(
    patches.map((patch) =>
      patch.left < 0.5 ? { ...patch, left: patch.left + 1, right: patch.right + 1 } : patch,
    ),
  );
  const width = Math.min(all.right - all.left, fromAntimeridian.right - fromAntimeridian.left);
  const whole = patches.length === 0 ? 0 : Math.round(-Math.log2(Math.max(width, all.bottom - all.top)));
  return { minZoom: given.minZoom ?? Math.min(Math.max(whole, 0), maxZoom), maxZoom };
}

/** The scenes that may affect a tile or any below it, each with only the patches that do. */
export function scenesAt<Scene extends Footprint>(
  tile: TileAddress,
  scenes: readonly Scene[],
  size: number,
): Scene[] {
  const box = boxOf(tile, REACH_PIXELS / size);
  return scenes.flatMap((scene) => {
    const patches = scene.patches.filter((patch) => overlaps(patch, box));
    if (patches.length === 0) return [];
    return [patches.length === scene.patches.length ? scene : { ...scene, patches }];
  });
}

interface Reading {
  /** The coarsest level that is as fine as the tile. */
  level: number;
  /** By how many zooms it is still finer; negative if it must be enlarged. */
  excess: number;
}

export function readingAt(zoom: number, { patches, levels }: Footprint): Reading {
  const excess = patches.reduce((finest, patch) => Math.max(finest, patch.zoom), -Infinity) - zoom;
  const level = Math.max(
    levels.findLastIndex((coarser) => coarser <= excess + ZOOM_TOLERANCE),
    0,
  );
  return { level, excess: excess - levels[level] };
}

/** Whether a tile would cover at most two by two pixels of the level with each of its own. */
export function canDrawAt(zoom: number, scene: Footprint): boolean {
  return zoom >= MAX_DRAWN_ZOOM || readingAt(zoom, scene).excess <= 1 + ZOOM_TOLERANCE;
}

/** False for a tile that is made from its children. `scenes` are those at the tile. */
export function isDrawn(
  tile: TileAddress,
  scenes: readonly Footprint[],
  { maxZoom }: PyramidSettings,
): boolean {
  return tile.z >= maxZoom && scenes.every((scene) => canDrawAt(tile.z, scene));
}

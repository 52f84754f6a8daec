// The light tier's warper: for each tile, the scenes front to back, a mosaic at a time.
import { mapConcurrently } from '../../concurrency.ts';
import { BlockCache } from '../block-cache.ts';
import type { Affine, Raster } from '../raster.ts';
import {
  boundsOf,
  type Chunk,
  drawMosaic,
  moveQuad,
  type PaintedSheet,
  resampleWindow,
  type WindowDrawing,
} from './draw.ts';
import { projectTile, type Quad } from './lattice.ts';
import { type Box, intersection, overlaps, type TileAddress, union } from './mercator.ts';
import { inverseOf, joinSheets, type Sheet } from './mosaic.ts';
import { paintedLevel } from './painted-level.ts';
import { isAllSolid } from './pixels.ts';
import type { Projection } from './projection.ts';
import { KERNEL_MARGIN } from './resample.ts';
import { blameScene, type OpenScene, openScene, type Scene } from './scene.ts';
import { type PyramidSettings, pixelKindOf } from './settings.ts';
import type { Warper } from './tree.ts';
import { readingAt } from './zooms.ts';

/** Holds a cell's painted pixels. */
const CACHE_BYTES = 128 * 2 ** 20;
/** Covers the kernel, and the error of projecting a whole cell as one tile. */
const SPAN_MARGIN = 16;
/** A scene in a repeating CRS may lie a turn east or west of where the projection puts a place. */
const TURNS = [0, -1, 1, -2, 2];

export interface WarperSetting<Item extends Scene> {
  /** One cell, or a row of them. */
  cells: readonly TileAddress[];
  /** At least those at the cells. */
  scenes: readonly Item[];
  settings: PyramidSettings;
  open(scene: Item): Promise<Raster>;
}

/** Makes the warper that draws the tiles of some cells. Scenes are told apart by `place`, as an object. */
export type CreateWarper = <Item extends Scene>(setting: WarperSetting<Item>) => Warper<Item>;

interface Source extends OpenScene {
  scene: Scene;
  /** By level. */
  painted: PaintedSheet[];
}

/** Where on the ground a mosaic lies, and the tile that it is drawn into. */
export interface MosaicPlace {
  address: TileAddress;
  transform: Affine;
  projection: Projection;
}

type DrawWindow = (drawing: WindowDrawing, place: MosaicPlace) => void;

/** Reading, painting and joining scenes are the same whatever resamples them. */
export function warperWith(drawWindow: DrawWindow): CreateWarper {
  return (setting) => warperOf(setting, drawWindow);
}

export const createWarper: CreateWarper = warperWith(resampleWindow);

function warperOf<Item extends Scene>(
  { cells, scenes, settings, open }: WarperSetting<Item>,
  drawWindow: DrawWindow,
): Warper<Item> {
  const { size } = settings;
  const cache = new BlockCache(CACHE_BYTES);
  const whole = new Map(scenes.map((scene) => [scene.place, scene]));
  const sources = new Map<Scene['place'], Source>();

  async function sourceOf(narrowed: Item): Promise<Source> {
    const scene = whole.get(narrowed.place) ?? narrowed;
    try {
      const source = sources.get(scene.place) ?? {
        ...(await openScene(await open(scene))),
        scene,
        painted: [],
      };
      sources.set(scene.place, source);
      return source;
    } catch (error) {
      throw blameScene(error, scene.place);
    }
  }

  function paintedAt(source: Source, level: number): PaintedSheet {
    const { raster, projection, scene } = source;
    const quads = cells.flatMap((tile) => projectTile({ tile, size, projection, within: scene.patches }));
    const needed = sheetsUnder(quads, source, level, SPAN_MARGIN).map((sheet) => sheet.needed);
    return paintedLevel({ raster, level, needed, place: scene.place, settings, cache });
  }

  return {
    async draw(tile, near) {
      const pixels = new Int32Array(size * size);
      const layers = await mapConcurrently(near.toReversed(), async (scene) => ({
        scene,
        source: await sourceOf(scene),
      }));
      for (const run of runsOf(layers, ({ source }) => source.projection)) {
        const within = run.flatMap(({ scene }) => scene.patches);
        const quads = projectTile({ tile, size, projection: run[0].source.projection, within });
        const sheets = run.flatMap(({ scene, source }) => {
          const { level } = readingAt(tile.z, scene);
          const chunks = (part: Box): AsyncIterable<Chunk> => {
            source.painted[level] ??= paintedAt(source, level);
            return source.painted[level].chunks(part);
          };
          return sheetsUnder(quads, source, level, KERNEL_MARGIN).map((sheet) => ({ ...sheet, chunks }));
        });
        for (const mosaic of joinSheets(sheets)) {
          if (isAllSolid(pixels, pixelKindOf(settings))) return pixels;
          const place = {
            address: tile,
            transform: mosaic.members[0].sheet.transform,
            projection: run[0].source.projection,
          };
          await drawMosaic(pixels, mosaic, quads, {
            style: settings,
            drawWindow: (drawing) => drawWindow(drawing, place),
          });
        }
      }
      return pixels;
    },
  };
}

/** A level, once for each turn round the world at which it lies under `quads`, with the part that does. */
function sheetsUnder(
  quads: readonly Quad[],
  { raster, transform, projection }: OpenScene,
  level: number,
  margin: number,
): (Sheet & { needed: Box })[] {
  const { width, height } = raster.levels[level];
  const whole = { left: 0, top: 0, right: width, bottom: height };
  const [across, down] = [raster.width / width, raster.height / height];
  const [x, scaleX, skewX, y, skewY, scaleY] = transform;
  const { period = 0 } = projection;
  const home = period ? -Math.round((x + (scaleX * raster.width) / 2) / period) : 0;
  return (period ? TURNS : [0]).flatMap((turn) => {
    const placed: Affine = [
      x + (home + turn) * period,
      scaleX * across,
      skewX * down,
      y,
      skewY * across,
      scaleY * down,
    ];
    const toPixel = inverseOf(placed);
    const met = quads
      .map((quad) => boundsOf(moveQuad(quad, { toPixel }), margin))
      .filter((box) => overlaps(box, whole));
    return met.length === 0
      ? []
      : [{ transform: placed, width, height, needed: intersection(union(met), whole) }];
  });
}

function runsOf<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): Item[][] {
  const runs: Item[][] = [];
  for (const item of items) {
    const last = runs.at(-1);
    if (last && keyOf(last[0]) === keyOf(item)) last.push(item);
    else runs.push([item]);
  }
  return runs;
}

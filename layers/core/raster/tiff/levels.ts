// Encodes the tiles of a raster and of its overviews, reading the raster once. Each tile leaves its
// half-size copy in a queue, and four of those make a tile of the next level, so memory holds only a few.
import { copyOverlap } from '../memory.ts';
import {
  allocateSamples,
  bytesOf,
  type PixelWindow,
  pixelBytes,
  type Raster,
  type Size,
  samplesOf,
  wholeWindow,
} from '../raster.ts';
import { halve, type Pixels, type Resampling } from '../shrink.ts';
import { gridWindow, gridWindows, PASS_BYTES, readPixels } from '../windows.ts';
import type { BlockQueue } from './block-queue.ts';

/** The size of Node's thread pool. */
const TILES_IN_FLIGHT = 4;

interface LevelPlan {
  /** The full size, then each overview. */
  sizes: Size[];
  block: Size;
  resampling: Resampling;
  /** The blocks of one tile: its planes, then its mask. */
  encode(tile: Pixels): Promise<Uint8Array[]>;
  newQueue(): BlockQueue;
}

export function halfOf({ width, height }: Size): Size {
  return { width: Math.ceil(width / 2), height: Math.ceil(height / 2) };
}

/** Gives the blocks of each level, tile by tile and row by row. */
export async function encodeLevels(raster: Raster, plan: LevelPlan): Promise<BlockQueue[]> {
  const levels: BlockQueue[] = [];
  let quarters: BlockQueue | undefined;
  for (const level of plan.sizes.keys()) {
    const tiles = quarters ? joinQuarters(quarters, raster, plan, level) : readTiles(raster, plan.block);
    const [blocks, halves] = [plan.newQueue(), plan.newQueue()];
    const inFlight: Promise<Uint8Array[]>[] = [];
    const finishOne = async (): Promise<void> => {
      for (const block of (await inFlight.shift()) ?? []) blocks.add(block);
    };
    for await (const tile of tiles) {
      if (level + 1 < plan.sizes.length) {
        const { samples, mask } = halve(tile, raster, plan.resampling);
        halves.add(bytesOf(samples));
        if (mask) halves.add(mask);
      }
      const encoded = plan.encode(tile);
      // Its failure is met when its turn comes.
      encoded.catch(() => undefined);
      if (inFlight.push(encoded) >= TILES_IN_FLIGHT) await finishOne();
    }
    while (inFlight.length > 0) await finishOne();
    quarters?.close();
    quarters = halves;
    levels.push(blocks);
  }
  return levels;
}

function emptyTile({ width, height }: Size, raster: Raster): Pixels {
  const samples = allocateSamples(raster.sampleType, width * height * raster.bands);
  return { width, height, samples, mask: raster.readMask && new Uint8Array(width * height) };
}

function copyPixels(from: Pixels, source: PixelWindow, to: Pixels, window: PixelWindow): void {
  const bands = from.samples.length / (from.width * from.height);
  copyOverlap({ samples: from.samples, window: source }, { samples: to.samples, window }, bands);
  if (from.mask && to.mask)
    copyOverlap({ samples: from.mask, window: source }, { samples: to.mask, window }, 1);
}

/** Reads many tiles at once, since a source in strips must be decoded again for each read across it. */
async function* readTiles(raster: Raster, block: Size): AsyncIterable<Pixels> {
  const tilesAtOnce = Math.max(
    1,
    Math.floor((2 * PASS_BYTES) / (block.width * block.height * pixelBytes(raster))),
  );
  for (const stretch of gridWindows(raster, { width: block.width * tilesAtOnce, height: block.height })) {
    const pixels = await readPixels(raster, stretch);
    for (const window of gridWindows(stretch, block)) {
      const tile = emptyTile(window, raster);
      copyPixels(pixels, wholeWindow(stretch), tile, window);
      yield tile;
    }
  }
}

function* joinQuarters(
  quarters: BlockQueue,
  raster: Raster,
  { sizes, block }: LevelPlan,
  level: number,
): Iterable<Pixels> {
  const [size, quarter] = [sizes[level], halfOf(block)];
  const across = Math.ceil(size.width / quarter.width);
  const perTile = raster.readMask ? 2 : 1;
  for (const window of gridWindows(size, block)) {
    const tile = emptyTile(window, raster);
    for (const { left, top } of gridWindows(window, quarter)) {
      const index = ((window.top + top) / quarter.height) * across + (window.left + left) / quarter.width;
      const source = gridWindow(size, quarter, index);
      const samples = samplesOf(quarters.get(index * perTile), raster.sampleType);
      copyPixels(
        { ...source, samples, mask: raster.readMask && quarters.get(index * perTile + 1) },
        source,
        tile,
        window,
      );
    }
    yield tile;
  }
}

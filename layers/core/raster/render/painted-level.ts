// Paints a scene once for a whole cell, in bands as wide as the cell needs. A file in strips is then decoded once a
// cell and not once a tile, and one in tiles is fetched in few requests.
import type { Place } from '../../errors.ts';
import type { BlockCache } from '../block-cache.ts';
import type { Raster } from '../raster.ts';
import type { Chunk, PaintedSheet } from './draw.ts';
import { type Box, intersection, union } from './mercator.ts';
import { paint, readBlock } from './paint.ts';
import { blameScene } from './scene.ts';
import type { PyramidSettings } from './settings.ts';
import { rowsPerRead } from './value-range.ts';

const MIN_BAND_WIDTH = 256;
const MAX_BAND_WIDTH = 32_768;

interface LevelSetting {
  raster: Raster;
  level: number;
  /** What the cell is expected to ask for. It may ask for more, at some cost. */
  needed: Box[];
  place: Place;
  settings: PyramidSettings;
  cache: BlockCache;
}

export function paintedLevel({ raster, level, needed, place, settings, cache }: LevelSetting): PaintedSheet {
  const whole = { left: 0, top: 0, right: raster.levels[level].width, bottom: raster.levels[level].height };
  const span = needed.length > 0 ? union(needed) : whole;
  const columns = Math.min(Math.max(span.right - span.left, MIN_BAND_WIDTH), MAX_BAND_WIDTH);
  const rows = rowsPerRead(raster, columns);
  const prefix = cache.newPrefix();

  /** Bands end where the file's blocks are likely to, and where the span does. */
  function bandAt(y: number): Pick<Box, 'top' | 'bottom'> {
    const start = y - (y % rows);
    const cuts = [start, start + rows, span.top, span.bottom];
    return {
      top: Math.max(...cuts.filter((cut) => cut <= y)),
      bottom: Math.min(...cuts.filter((cut) => cut > y)),
    };
  }

  async function chunkOf(box: Box): Promise<Chunk> {
    const { left, top, right, bottom } = box;
    const key = `${prefix}${left},${top}`;
    try {
      const window = { left, top, width: right - left, height: bottom - top };
      const pixels =
        cache.get(key) ?? paint(await readBlock(raster, window, level, settings), raster, settings);
      cache.set(key, pixels);
      return { ...box, pixels: pixels as Int32Array };
    } catch (error) {
      throw blameScene(error, place);
    }
  }

  return {
    async *chunks({ left, top, right, bottom }) {
      const firstX = span.left + Math.floor((left - span.left) / columns) * columns;
      for (let y = top; y < bottom; y = bandAt(y).bottom) {
        for (let x = firstX; x < right; x += columns)
          yield await chunkOf(intersection({ left: x, right: x + columns, ...bandAt(y) }, whole));
      }
    },
  };
}

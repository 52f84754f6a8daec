// A whole raster as a PNG, a band of rows at a time.
import { pipeline } from 'node:stream/promises';
import { createDeflate } from 'node:zlib';
import { InputError } from '../../errors.ts';
import type { EncoderOutput } from '../output.ts';
import { pixelBytes, type Raster, type Size } from '../raster.ts';
import { defaultResampling, type Pixels, shrink } from '../shrink.ts';
import { gridWindows, PASS_BYTES, readPixels, rowWindows } from '../windows.ts';
import { filterRows, pngChunk, pngHead } from './encode.ts';
import { pictureOf, type Rescale } from './picture.ts';

const CHUNK_BYTES = 2 ** 18;

interface PngSettings {
  /** A wider raster is shrunk to this, keeping its proportions. */
  maxWidth?: number;
  rescale?: Rescale;
  level?: number;
}

export async function writePng(
  raster: Raster,
  { maxWidth = raster.width, rescale, level }: PngSettings,
  { sink, warn }: EncoderOutput,
): Promise<void> {
  if (!Number.isInteger(maxWidth) || maxWidth < 1)
    throw new InputError(`maxWidth must be a whole number of at least 1, not ${maxWidth}.`);
  if (rescale && rescale !== 'auto' && !(rescale[0] < rescale[1] && Number.isFinite(rescale[1] - rescale[0])))
    throw new InputError(`rescale must be auto, or a lesser and a greater number, not ${rescale}.`);
  const width = Math.min(maxWidth, raster.width);
  const size = { width, height: Math.max(1, Math.round((raster.height * width) / raster.width)) };
  const picture = await pictureOf(raster, rescale);
  const header = { ...picture, ...size };
  await sink.write(pngHead(header, picture.depth));
  async function* filtered(): AsyncIterable<Uint8Array> {
    let above: Uint8Array | Uint16Array | undefined;
    for await (const pixels of rowsAt(raster, size)) {
      const samples = picture.convert(pixels);
      yield filterRows(samples, header, { above });
      above = samples.slice(-width * picture.channels);
    }
  }
  await pipeline(
    filtered,
    createDeflate({ level, chunkSize: CHUNK_BYTES }),
    async (chunks: AsyncIterable<Uint8Array>) => {
      for await (const chunk of chunks) await sink.write(pngChunk('IDAT', chunk));
    },
  );
  await sink.write(pngChunk('IEND'));
  if (raster.transform || raster.crs) warn?.('georeferencingDropped', 'A PNG holds no transform or CRS.');
  if (raster.scales) warn?.('scaleDropped', 'A PNG holds no scale or offset.');
}

async function* rowsAt(raster: Raster, size: Size): AsyncIterable<Pixels> {
  if (size.width === raster.width) {
    for (const window of rowWindows(raster)) yield await readPixels(raster, window);
    return;
  }
  const level = raster.levels.findLastIndex(
    ({ width, height }) => width >= size.width && height >= size.height,
  );
  const source = raster.levels[level];
  const columns = Array.from({ length: size.width + 1 }, (_, x) =>
    Math.floor((x * source.width) / size.width),
  );
  const rowAt = (y: number): number => Math.floor((y * source.height) / size.height);
  const rowsAtOnce = Math.max(
    1,
    Math.floor(PASS_BYTES / (source.width * pixelBytes(raster) * (rowAt(1) + 1))),
  );
  for (const { top: first, height } of gridWindows(size, { width: size.width, height: rowsAtOnce })) {
    const top = rowAt(first);
    const rows = Array.from({ length: height + 1 }, (_, y) => rowAt(first + y) - top);
    const pixels = await readPixels(
      raster,
      { left: 0, top, width: source.width, height: rows[height] },
      level,
    );
    yield shrink(pixels, raster, { columns, rows }, defaultResampling(raster));
  }
}

// Turns a scene's samples into colours or heights, before any resampling, so that a palette's indexes and the
// nodata value are never mixed.
import { type PixelWindow, type Raster, type RasterInfo, type Samples, storedNodata } from '../raster.ts';
import { colourOf, heightsOf, OPAQUE, storedHeight, toByte } from './pixels.ts';
import type { PyramidSettings, TileStyle, ValueRange } from './settings.ts';

const GREY = 0x010101;
const PALETTE_TO_BYTE = 1 / 257;

/** The bands that a tile shows: the first as grey, a palette's index or a height, or else the first few. */
export function shownBands({ bands, color, alphaBand }: RasterInfo, { encoding }: TileStyle): number[] {
  const colours = [...Array(Math.min(bands, 5)).keys()].filter((band) => band !== alphaBand || bands === 1);
  if (encoding || color === 'palette' || color === 'inverseGray' || colours.length < 3) return [colours[0]];
  return colours.slice(0, color === 'cmyk' ? 4 : 3);
}

/** Whether `rescale=auto` stretches a scene: it does unless the samples are colours as they stand. */
export function needsRange(raster: RasterInfo, style: TileStyle): boolean {
  if (style.encoding || style.rescale !== 'auto' || raster.color === 'palette') return false;
  const isScaled = (band: number): boolean => scaleOf(raster, band) !== 1 || offsetOf(raster, band) !== 0;
  return raster.sampleType !== 'uint8' || shownBands(raster, style).some(isScaled);
}

export function scaleOf({ scales }: RasterInfo, band: number): number {
  return scales?.[band] ?? 1;
}

export function offsetOf({ offsets }: RasterInfo, band: number): number {
  return offsets?.[band] ?? 0;
}

interface Block {
  samples: Samples;
  /** 0 where the mask, the alpha band or the nodata value hides a pixel. Absent if all are opaque. */
  alphas: Uint8Array | undefined;
}

export async function readBlock(
  raster: Raster,
  window: PixelWindow,
  level: number,
  style: TileStyle,
): Promise<Block> {
  const samples = await raster.read(window, level);
  const { bands, alphaBand, sampleType } = raster;
  const count = samples.length / bands;
  let alphas = await raster.readMask?.(window, level);
  if (alphaBand !== undefined && bands > 1) {
    alphas ??= new Uint8Array(count).fill(255);
    // As in GDAL, only unsigned 16-bit alpha has a range of its own.
    const gain = 255 / (2 ** (raster.bits ?? (sampleType === 'uint16' ? 16 : 8)) - 1);
    for (let at = 0; at < count; at++)
      if (alphas[at] !== 0) alphas[at] = toByte(samples[at * bands + alphaBand] * gain);
  }
  const nodata = storedNodata(raster);
  if (nodata !== undefined || sampleType.startsWith('float')) {
    alphas ??= new Uint8Array(count).fill(255);
    hideNodata({ samples, alphas }, shownBands(raster, style), nodata ?? Number.NaN);
  }
  return { samples, alphas };
}

/** A pixel has no data when none of its shown bands has: a pure red one is no hole where nodata is 0. */
function hideNodata(
  { samples, alphas }: { samples: Samples; alphas: Uint8Array },
  shown: number[],
  nodata: number,
): void {
  const bands = samples.length / alphas.length;
  for (let at = 0; at < alphas.length; at++) {
    let missing = 0;
    for (; missing < shown.length; missing++) {
      const sample = samples[at * bands + shown[missing]];
      if (sample !== nodata && !Number.isNaN(sample)) break;
    }
    if (missing === shown.length) alphas[at] = 0;
  }
}

export function paint({ samples, alphas }: Block, raster: RasterInfo, settings: PyramidSettings): Int32Array {
  const pixels = new Int32Array(samples.length / raster.bands);
  if (settings.encoding) paintHeights(pixels, samples, raster, shownBands(raster, settings)[0]);
  else if (raster.color === 'palette') paintPalette(pixels, samples, raster);
  else paintColours(pixels, samples, raster, settings);
  if (!alphas) return pixels;
  for (let at = 0; at < pixels.length; at++) {
    const alpha = alphas[at];
    if (alpha === 0) pixels[at] = 0;
    else if (alpha < 255 && !settings.encoding) pixels[at] = fade(pixels[at], alpha, raster);
  }
  return pixels;
}

function fade(pixel: number, alpha: number, { isAlphaPremultiplied }: RasterInfo): number {
  if (pixel === 0 || !isAlphaPremultiplied) return pixel && (pixel & ~OPAQUE) | (alpha << 24);
  const gain = 255 / alpha;
  const [red, green, blue] = [pixel & 255, (pixel >> 8) & 255, (pixel >> 16) & 255];
  return colourOf(toByte(red * gain), toByte(green * gain), toByte(blue * gain), alpha);
}

function paintHeights(pixels: Int32Array, samples: Samples, raster: RasterInfo, band: number): void {
  const [heights, scale, offset] = [heightsOf(pixels), scaleOf(raster, band), offsetOf(raster, band)];
  for (let at = 0, from = band; at < pixels.length; at++, from += raster.bands) {
    const height = storedHeight(samples[from] * scale + offset);
    if (Number.isFinite(height)) heights[at] = height;
  }
}

/** An index beyond the palette has no data. */
function paintPalette(
  pixels: Int32Array,
  samples: Samples,
  { palette = new Uint16Array(), bands }: RasterInfo,
): void {
  const channel = (at: number): number => toByte(palette[at] * PALETTE_TO_BYTE);
  const colours = Int32Array.from({ length: palette.length / 3 }, (_, index) =>
    colourOf(channel(index * 3), channel(index * 3 + 1), channel(index * 3 + 2), 255),
  );
  for (let at = 0; at < pixels.length; at++) pixels[at] = colours[samples[at * bands]] ?? 0;
}

/** A band's level from 0 to 255 is sample · gain + bias. */
function levelsOf(raster: RasterInfo, band: number, settings: PyramidSettings): [gain: number, bias: number] {
  const { rescale, foundRange } = settings;
  let range: ValueRange = [0, 255];
  if (Array.isArray(rescale)) range = rescale;
  else if (needsRange(raster, settings)) range = foundRange ?? range;
  else if (rescale === 'auto' && raster.bits) range = [0, 2 ** raster.bits - 1];
  const [min, max] = range;
  // Halved, since the span of two doubles may be too large for one.
  const stretch = 127.5 / (max / 2 - min / 2);
  const [gain, bias] =
    min === max ? [0, 255] : [scaleOf(raster, band) * stretch, (offsetOf(raster, band) - min) * stretch];
  return raster.color === 'inverseGray' || raster.color === 'cmyk' ? [-gain, 255 - bias] : [gain, bias];
}

function paintColours(
  pixels: Int32Array,
  samples: Samples,
  raster: RasterInfo,
  settings: PyramidSettings,
): void {
  const shown = shownBands(raster, settings);
  const levels = shown.map((band) => levelsOf(raster, band, settings));
  const { bands } = raster;
  const isPlain = samples instanceof Uint8Array && levels.every(([gain, bias]) => gain === 1 && bias === 0);
  if (isPlain && shown.join() === '0,1,2') {
    packBytes(pixels, samples, bands);
    return;
  }
  pixels.fill(OPAQUE);
  for (const [channel, band] of shown.entries()) {
    const [gain, bias] = levels[channel];
    const spread = shown.length === 1 ? GREY : 1 << (8 * channel);
    for (let at = 0, from = band; at < pixels.length; at++, from += bands) {
      const level = toByte(samples[from] * gain + bias);
      pixels[at] = channel < 3 ? pixels[at] | (level * spread) : darken(pixels[at], level / 255);
    }
  }
}

function packBytes(pixels: Int32Array, samples: Uint8Array, bands: number): void {
  for (let at = 0, from = 0; at < pixels.length; at++, from += bands)
    pixels[at] = samples[from] | (samples[from + 1] << 8) | (samples[from + 2] << 16) | OPAQUE;
}

/** Applies CMYK's black. */
function darken(pixel: number, share: number): number {
  return colourOf(
    toByte((pixel & 255) * share),
    toByte(((pixel >> 8) & 255) * share),
    toByte(((pixel >> 16) & 255) * share),
    255,
  );
}

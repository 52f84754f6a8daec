// A tile's pixels as an image file.
import { constants } from 'node:zlib';
import { encodePng } from '../png/encode.ts';
import { bytesOf } from '../raster.ts';
import { heightsOf, isAllSolid, OPAQUE, over } from './pixels.ts';
import type { ElevationEncoding, TileStyle } from './settings.ts';

const MAX_CODE = 2 ** 24 - 1;

/** A height is base + step · (red · 65,536 + green · 256 + blue). */
const ELEVATION_CODES: Record<ElevationEncoding, { base: number; step: number }> = {
  terrarium: { base: -32_768, step: 1 / 256 },
  mapbox: { base: -10_000, step: 0.1 },
};

interface EncodedTile {
  bytes: Uint8Array;
  /** What the format could not hold. */
  lostTransparency: boolean;
  clampedHeights: boolean;
}

export async function encodeTile(pixels: Int32Array, style: TileStyle): Promise<EncodedTile> {
  const { format, size, quality, encoding } = style;
  const { colours, clampedHeights } = encoding
    ? codeHeights(pixels, encoding)
    : { colours: pixels, clampedHeights: false };
  const isOpaque = isAllSolid(colours, 'colour');
  const notes = { clampedHeights, lostTransparency: format === 'jpeg' && !isOpaque };
  if (format === 'webp') {
    const { encodeWebp } = await import('./webp.ts');
    return { ...notes, bytes: await encodeWebp(bytesOf(colours), size, encoding ? 100 : quality) };
  }
  if (format === 'jpeg') {
    const { encodeJpeg } = await import('../tiff/codecs/images.ts');
    const onBlack = isOpaque ? colours : colours.map((pixel) => over(pixel, OPAQUE));
    return {
      ...notes,
      bytes: await encodeJpeg(packRgb(onBlack), { width: size, height: size, bands: 3 }, quality),
    };
  }
  const samples =
    !encoding && isGrey(colours)
      ? packGrey(colours, isOpaque)
      : isOpaque
        ? packRgb(colours)
        : bytesOf(colours);
  const image = { width: size, height: size, channels: samples.length / colours.length, samples };
  return { ...notes, bytes: encodePng(image, { strategy: constants.Z_RLE }) };
}

/** Where there is no data the pixel is a transparent sea level, since terrain decoders ignore alpha. */
function codeHeights(
  pixels: Int32Array,
  encoding: ElevationEncoding,
): { colours: Int32Array; clampedHeights: boolean } {
  const { base, step } = ELEVATION_CODES[encoding];
  const [heights, colours] = [heightsOf(pixels), new Int32Array(pixels.length)];
  let clampedHeights = false;
  for (let at = 0; at < pixels.length; at++) {
    const exact = Math.round((heights[at] - base) / step);
    const code = Math.min(Math.max(exact, 0), MAX_CODE);
    if (code !== exact) clampedHeights = true;
    colours[at] = (code >> 16) | (code & 0xff00) | ((code & 255) << 16) | (pixels[at] === 0 ? 0 : OPAQUE);
  }
  return { colours, clampedHeights };
}

function isGrey(colours: Int32Array): boolean {
  for (let at = 0; at < colours.length; at++) if ((colours[at] ^ (colours[at] >> 8)) & 0xffff) return false;
  return true;
}

function packGrey(colours: Int32Array, isOpaque: boolean): Uint8Array {
  if (isOpaque) return new Uint8Array(colours);
  const pairs = new Uint16Array(colours.length);
  for (let at = 0; at < colours.length; at++) pairs[at] = colours[at] >>> 16;
  return bytesOf(pairs);
}

/** Four pixels make three words. A tile's size is even, so none is left over. */
function packRgb(colours: Int32Array): Uint8Array {
  const words = new Int32Array((colours.length / 4) * 3);
  for (let from = 0, to = 0; from < colours.length; from += 4, to += 3) {
    words[to] = (colours[from] & 0xffffff) | (colours[from + 1] << 24);
    words[to + 1] = ((colours[from + 1] >> 8) & 0xffff) | (colours[from + 2] << 16);
    words[to + 2] = ((colours[from + 2] >> 16) & 0xff) | (colours[from + 3] << 8);
  }
  return bytesOf(words);
}

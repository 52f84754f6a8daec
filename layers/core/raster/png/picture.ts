// How a raster's samples become those of a PNG.
import { InputError } from '../../errors.ts';
import { type Raster, storedNodata } from '../raster.ts';
import type { Pixels } from '../shrink.ts';
import { readPixels, rowWindows } from '../windows.ts';
import type { PngHeader } from './encode.ts';

/** The values that become black and white. `auto` takes the raster's own least and greatest. */
export type Rescale = 'auto' | [min: number, max: number];

interface Picture extends Omit<PngHeader, 'width' | 'height'> {
  depth: 8 | 16;
  convert(pixels: Pixels): Uint8Array | Uint16Array;
}

export async function pictureOf(raster: Raster, rescale: Rescale | undefined): Promise<Picture> {
  const { bands, sampleType, palette, color } = raster;
  if (bands > 4 || color === 'cmyk')
    throw new InputError(
      `a PNG holds grey or RGB, with or without alpha, but this raster has ${bands} bands. Choose some with band.`,
    );
  if (!rescale && sampleType !== 'uint8' && sampleType !== 'uint16') {
    throw new InputError(
      `a PNG holds unsigned samples of 8 or 16 bits, but this raster's are ${sampleType}. ` +
        'Give asPNG rescale=auto or rescale=min,max to stretch them, or write a GeoTIFF.',
    );
  }
  const nodata = storedNodata(raster);
  const isPlain = !raster.readMask && !raster.isAlphaPremultiplied && color !== 'inverseGray';
  const convert = ({ samples }: Pixels): Uint8Array | Uint16Array => samples as Uint8Array | Uint16Array;
  if (palette && isPlain && bands === 1 && sampleType === 'uint8') {
    const colors = Uint8Array.from({ length: 3 * 2 ** (raster.bits ?? 8) }, (_, at) => palette[at] >> 8);
    const isListed = nodata !== undefined && nodata * 3 < colors.length;
    return {
      channels: 1,
      depth: 8,
      palette: colors,
      transparent: isListed ? [...new Array<number>(nodata).fill(255), 0] : undefined,
      convert,
    };
  }
  const isShallow = raster.bits !== undefined && raster.bits < 8;
  if (!palette && !rescale && isPlain && !isShallow && (bands % 2 === 1 || nodata === undefined)) {
    const transparent = nodata === undefined ? undefined : new Array<number>(bands).fill(nodata);
    return { channels: bands, depth: sampleType === 'uint8' ? 8 : 16, transparent, convert };
  }
  return drawn(raster, rescale === 'auto' ? await rangeOf(raster) : rescale);
}

/** As in a PNG, the second of two bands or the fourth of four is alpha. */
function colorBands({ bands }: Raster): number {
  return bands < 3 ? 1 : 3;
}

async function rangeOf(raster: Raster): Promise<[number, number]> {
  const nodata = storedNodata(raster);
  const [bands, colors] = [raster.bands, colorBands(raster)];
  let [min, max] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  for (const window of rowWindows(raster)) {
    const { samples, mask } = await readPixels(raster, window);
    for (let pixel = 0, start = 0; start < samples.length; pixel++, start += bands) {
      if (mask?.[pixel] === 0 || (bands > colors && samples[start + colors] === 0)) continue;
      for (let at = start; at < start + colors; at++) {
        if (samples[at] === nodata || !Number.isFinite(samples[at])) continue;
        min = Math.min(min, samples[at]);
        max = Math.max(max, samples[at]);
      }
    }
  }
  return min < max ? [min, max] : min === max ? [min, min + Math.max(1, Math.abs(min))] : [0, 1];
}

/** The general case: colours are looked up or stretched, and all that is not data becomes transparent. */
function drawn(raster: Raster, range: [number, number] | undefined): Picture {
  const { bands, palette, sampleType, isAlphaPremultiplied } = raster;
  const nodata = storedNodata(raster);
  const depth = range || palette || sampleType === 'uint8' ? 8 : 16;
  const white = 2 ** depth - 1;
  const top = 2 ** (raster.bits ?? (sampleType === 'uint16' ? 16 : 8)) - 1;
  const [min, max] = range ?? [0, top];
  const [given, colors] = [colorBands(raster), palette ? 3 : colorBands(raster)];
  const hasAlpha =
    bands > given || nodata !== undefined || raster.readMask !== undefined || sampleType.startsWith('float');
  const channels = colors + Number(hasAlpha);
  const isInverse = raster.color === 'inverseGray';
  function convert({ samples, mask, width, height }: Pixels): Uint8Array | Uint16Array {
    const drawing = new (depth === 8 ? Uint8Array : Uint16Array)(width * height * channels);
    for (let pixel = 0, from = 0, to = 0; to < drawing.length; pixel++, from += bands, to += channels) {
      const opacity = bands > given ? Math.min(1, Math.max(0, samples[from + given] / top)) : 1;
      let isData = false;
      for (let color = 0; color < colors; color++) {
        const sample = samples[palette ? from : from + color];
        isData ||= sample !== nodata && !Number.isNaN(sample);
        const level = Math.min(
          1,
          Math.max(0, ((isAlphaPremultiplied ? sample / opacity : sample) - min) / (max - min)),
        );
        drawing[to + color] = palette
          ? palette[sample * 3 + color] >> 8
          : Math.round((isInverse ? 1 - level : level) * white);
      }
      if (hasAlpha && isData && mask?.[pixel] !== 0) drawing[to + colors] = Math.round(opacity * white);
    }
    return drawing;
  }
  return { channels, depth, convert };
}

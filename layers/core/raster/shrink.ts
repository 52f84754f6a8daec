// Makes pixels fewer, for overviews and thumbnails. Pixels with no data never enter an average.
import {
  allocateSamples,
  isFloat,
  type RasterInfo,
  type Samples,
  type Size,
  storedNodata,
} from './raster.ts';

export interface Pixels extends Size {
  samples: Samples;
  mask?: Uint8Array;
}

export type Resampling = 'average' | 'nearest';

/** Where each new column and row starts among the old ones, and where the last ends. */
interface Edges {
  columns: number[];
  rows: number[];
}

/** An average of palette indexes, or of single bits, means nothing. */
export function defaultResampling({ palette, bits }: RasterInfo): Resampling {
  return palette || bits === 1 ? 'nearest' : 'average';
}

/** An odd last column or row makes a pixel by itself. */
export function halve(pixels: Pixels, info: RasterInfo, resampling: Resampling): Pixels {
  const { width, height, samples, mask } = pixels;
  if (resampling === 'average' && width % 2 === 0 && height % 2 === 0 && isAllData(pixels, info)) {
    const halved = allocateSamples(info.sampleType, samples.length / 4);
    averageQuads(samples, halved, width, info);
    return { width: width / 2, height: height / 2, samples: halved, mask: mask?.slice(0, mask.length / 4) };
  }
  const edgesOf = (length: number): number[] =>
    Array.from({ length: Math.ceil(length / 2) + 1 }, (_, index) => Math.min(index * 2, length));
  return shrink(pixels, info, { columns: edgesOf(width), rows: edgesOf(height) }, resampling);
}

function isAllData({ samples, mask }: Pixels, info: RasterInfo): boolean {
  // An average can come out as a nodata value that lies between others; only `shrink` guards against that.
  const nodata = storedNodata(info);
  if (mask?.includes(0)) return false;
  if (info.alphaBand !== undefined) {
    for (let at = info.alphaBand; at < samples.length; at += info.bands) if (samples[at] === 0) return false;
  }
  if (nodata === undefined || Number.isNaN(nodata))
    return !(isFloat(info.sampleType) && samples.includes(Number.NaN));
  const side = Math.sign(samples[0] - nodata);
  for (let at = 0; at < samples.length; at++) if (!((samples[at] - nodata) * side > 0)) return false;
  return true;
}

function averageQuads(from: Samples, to: Samples, width: number, info: RasterInfo): void {
  const bands = info.bands | 0;
  const row = (width * bands) | 0;
  const isSmall = from.BYTES_PER_ELEMENT <= 2;
  const isRounded = !isFloat(info.sampleType);
  for (let top = 0; top < from.length; top += 2 * row) {
    for (let band = 0, end = top + row; band < bands; band++) {
      for (let at = top + band, into = (top >> 2) + band; at < end; at += 2 * bands, into += bands) {
        const sum = from[at] + from[at + bands] + from[at + row] + from[at + row + bands];
        to[into] = isSmall ? (sum + 2) >> 2 : isRounded ? Math.floor(sum / 4 + 0.5) : sum / 4;
      }
    }
  }
}

export function shrink(pixels: Pixels, info: RasterInfo, edges: Edges, resampling: Resampling): Pixels {
  const [width, height] = [edges.columns.length - 1, edges.rows.length - 1];
  const samples = allocateSamples(info.sampleType, width * height * info.bands);
  const shrunk = { width, height, samples, mask: pixels.mask && new Uint8Array(width * height) };
  if (resampling === 'nearest') takeNearest(pixels, shrunk, edges, info.bands);
  else for (let band = 0; band < info.bands; band++) averageBand(pixels, shrunk, edges, { info, band });
  return shrunk;
}

function takeNearest(from: Pixels, to: Pixels, { columns, rows }: Edges, bands: number): void {
  for (let y = 0, into = 0; y < to.height; y++) {
    const start = ((rows[y] + rows[y + 1] - 1) >> 1) * from.width;
    for (let x = 0; x < to.width; x++, into++) {
      const pixel = start + ((columns[x] + columns[x + 1] - 1) >> 1);
      for (let band = 0; band < bands; band++)
        to.samples[into * bands + band] = from.samples[pixel * bands + band];
      if (from.mask && to.mask) to.mask[into] = from.mask[pixel];
    }
  }
}

function averageBand(
  from: Pixels,
  to: Pixels,
  { columns, rows }: Edges,
  { info, band }: { info: RasterInfo; band: number },
): void {
  const { samples, mask, width } = from;
  const { bands } = info;
  const alpha = info.alphaBand === band ? -1 : (info.alphaBand ?? -1);
  const nodata = storedNodata(info) ?? Number.NaN;
  const isRounded = !isFloat(info.sampleType);
  for (let y = 0, into = 0; y < to.height; y++) {
    for (let x = 0; x < to.width; x++, into++) {
      let sum = 0;
      let count = 0;
      let sample = samples[(rows[y] * width + columns[x]) * bands + band];
      for (let row = rows[y]; row < rows[y + 1]; row++) {
        for (let pixel = row * width + columns[x], end = row * width + columns[x + 1]; pixel < end; pixel++) {
          if (mask && mask[pixel] === 0) continue;
          if (to.mask) to.mask[into] = 255;
          const value = samples[pixel * bands + band];
          if (value === nodata || Number.isNaN(value) || (alpha >= 0 && samples[pixel * bands + alpha] === 0))
            continue;
          sample = value;
          sum += value;
          count++;
        }
      }
      const at = into * bands + band;
      to.samples[at] = isRounded ? Math.floor(sum / count + 0.5) : sum / count;
      if (count === 0 || to.samples[at] === nodata) to.samples[at] = sample;
    }
  }
}

// TIFF's predictors, in place. Horizontal differencing works on samples as unsigned integers, whatever
// they are. The floating-point one first regroups a row's bytes, most significant first.
import { samplesOf } from '../raster.ts';

interface RowShape {
  rowBytes: number;
  /** Samples from one pixel to the next. */
  stride: number;
  sampleBytes: number;
}

type Words = Uint8Array | Uint16Array | Uint32Array;

function wordsOf(bytes: Uint8Array, sampleBytes: number): Words {
  return samplesOf(bytes, sampleBytes === 1 ? 'uint8' : sampleBytes === 2 ? 'uint16' : 'uint32') as Words;
}

type BandStep = (words: Words, start: number, end: number, stride: number) => void;

const accumulate: BandStep = (words, start, end, stride) => {
  for (let at = start, sum = 0; at < end; at += stride) {
    sum = (sum + words[at]) | 0;
    words[at] = sum;
  }
};

const difference: BandStep = (words, start, end, stride) => {
  for (let at = start, before = 0; at < end; at += stride) {
    const sample = words[at] | 0;
    words[at] = sample - before;
    before = sample;
  }
};

/** Sizes read from a file arrive as doubles, and V8 would keep them so in the loops, at several times the cost. */
function eachBand(step: BandStep, words: Words, rowLength: number, stride: number): void {
  for (let start = 0; start < words.length; start += rowLength) {
    for (let band = 0; band < stride; band++)
      step(words, (start + band) | 0, (start + rowLength) | 0, stride | 0);
  }
}

/** `bytes` must be aligned for their samples. */
export function undoHorizontal(bytes: Uint8Array, { rowBytes, stride, sampleBytes }: RowShape): void {
  if (sampleBytes < 8) {
    eachBand(accumulate, wordsOf(bytes, sampleBytes), rowBytes / sampleBytes, stride);
    return;
  }
  const words = new BigUint64Array(bytes.buffer, bytes.byteOffset, bytes.length / 8);
  for (let at = 0; at < words.length; at++)
    if (at % (rowBytes / 8) >= stride) words[at] += words[at - stride];
}

/** For samples of up to 32 bits. */
export function applyHorizontal(bytes: Uint8Array, { rowBytes, stride, sampleBytes }: RowShape): void {
  eachBand(difference, wordsOf(bytes, sampleBytes), rowBytes / sampleBytes, stride);
}

export function undoFloat(bytes: Uint8Array, { rowBytes, stride, sampleBytes }: RowShape): void {
  eachBand(accumulate, bytes, rowBytes, stride);
  const row = new Uint8Array(rowBytes);
  for (let start = 0; start < bytes.length; start += rowBytes) {
    row.set(bytes.subarray(start, start + rowBytes));
    for (let byte = sampleBytes - 1, from = 0; byte >= 0; byte--) {
      for (let to = start + byte, end = start + rowBytes; to < end; to += sampleBytes)
        bytes[to] = row[from++];
    }
  }
}

export function applyFloat(bytes: Uint8Array, { rowBytes, stride, sampleBytes }: RowShape): void {
  const row = new Uint8Array(rowBytes);
  for (let start = 0; start < bytes.length; start += rowBytes) {
    row.set(bytes.subarray(start, start + rowBytes));
    for (let byte = sampleBytes - 1, to = start; byte >= 0; byte--) {
      for (let from = byte; from < rowBytes; from += sampleBytes) bytes[to++] = row[from];
    }
  }
  eachBand(difference, bytes, rowBytes, stride);
}

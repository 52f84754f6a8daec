// A PNG is its signature, then chunks:
//
//   length (4, big-endian) | type (4) | data | CRC-32 of type and data (4)
//
// IHDR, perhaps PLTE and tRNS, IDAT (rows, each led by its filter's number, as one zlib stream), IEND.
// Ours goes through Node's zlib; `fast-png` deflates in JavaScript and cannot stream.
import { crc32, deflateSync } from 'node:zlib';
import { bufferOf } from '../../store/bytes.ts';
import { bytesOf, type Size } from '../raster.ts';

const SIGNATURE = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
/** By number of channels: grey, grey and alpha, RGB, RGBA. */
const COLOR_TYPES = [0, 0, 4, 2, 6];
const INDEXED = 3;
const FILTERS = { none: 0, sub: 1, up: 2, average: 3, paeth: 4 } as const;

type PngFilter = keyof typeof FILTERS;

export interface PngHeader extends Size {
  /** 1 grey or palette, 2 grey and alpha, 3 RGB, 4 RGBA. */
  channels: number;
  /** Red, green and blue of up to 256 entries. */
  palette?: Uint8Array;
  /** With a palette, the alpha of its first entries; otherwise the one transparent colour. */
  transparent?: number[];
}

interface PngImage extends PngHeader {
  /** Interleaved. Its type gives the depth, 8 or 16 bits. */
  samples: Uint8Array | Uint16Array;
}

interface PngOptions {
  /** By default `paeth`, and `none` for a palette. */
  filter?: PngFilter;
  /** zlib's, from 0 to 9. */
  level?: number;
  /** zlib's, such as `constants.Z_RLE`. */
  strategy?: number;
}

export function encodePng(image: PngImage, { filter, level = 6, strategy }: PngOptions = {}): Uint8Array {
  const rows = filterRows(image.samples, image, { filter });
  const data = deflateSync(rows, { level, strategy, chunkSize: Math.max(64, rows.length >> 1) });
  return Buffer.concat([
    pngHead(image, image.samples.BYTES_PER_ELEMENT * 8),
    pngChunk('IDAT', data),
    pngChunk('IEND'),
  ]);
}

export function pngChunk(type: string, data: Uint8Array = new Uint8Array(0)): Uint8Array {
  const chunk = Buffer.allocUnsafe(data.length + 12);
  chunk.writeUInt32BE(data.length);
  chunk.write(type, 4, 'latin1');
  chunk.set(data, 8);
  chunk.writeUInt32BE(crc32(chunk.subarray(4, -4)), data.length + 8);
  return chunk;
}

/** Everything before the pixels. */
export function pngHead(
  { width, height, channels, palette, transparent }: PngHeader,
  depth: number,
): Uint8Array {
  const header = Buffer.alloc(13);
  header.writeUInt32BE(width);
  header.writeUInt32BE(height, 4);
  header.set([depth, palette ? INDEXED : COLOR_TYPES[channels]], 8);
  const chunks = [SIGNATURE, pngChunk('IHDR', header)];
  if (palette) chunks.push(pngChunk('PLTE', palette));
  if (transparent)
    chunks.push(
      pngChunk('tRNS', palette ? Uint8Array.from(transparent) : bigEndian(Uint16Array.from(transparent))),
    );
  return Buffer.concat(chunks);
}

function bigEndian(samples: Uint8Array | Uint16Array): Uint8Array {
  if (samples instanceof Uint8Array) return samples;
  const bytes = bytesOf(samples.slice());
  bufferOf(bytes).swap16();
  return bytes;
}

/** Whole rows, ready to deflate. `above` is the row before them, if they are not the first. */
export function filterRows(
  samples: Uint8Array | Uint16Array,
  { width, channels, palette }: PngHeader,
  { filter = palette ? 'none' : 'paeth', above }: { filter?: PngFilter; above?: Uint8Array | Uint16Array },
): Uint8Array {
  const bytes = bigEndian(samples);
  const step = channels * samples.BYTES_PER_ELEMENT;
  const length = width * step;
  const filtered = new Uint8Array(bytes.length + bytes.length / length);
  let previous = above ? bigEndian(above) : new Uint8Array(length);
  for (let from = 0, to = 0; from < bytes.length; from += length, to += length + 1) {
    const row = bytes.subarray(from, from + length);
    filtered[to] = FILTERS[filter];
    ROW_FILTERS[filter](row, previous, filtered.subarray(to + 1, to + 1 + length), step);
    previous = row;
  }
  return filtered;
}

const ROW_FILTERS: Record<
  PngFilter,
  (row: Uint8Array, above: Uint8Array, to: Uint8Array, step: number) => void
> = {
  none: (row, _, to) => to.set(row),
  sub(row, _, to, step) {
    for (let at = 0; at < step; at++) to[at] = row[at];
    for (let at = step; at < row.length; at++) to[at] = row[at] - row[at - step];
  },
  up(row, above, to) {
    for (let at = 0; at < row.length; at++) to[at] = row[at] - above[at];
  },
  average(row, above, to, step) {
    for (let at = 0; at < step; at++) to[at] = row[at] - (above[at] >> 1);
    for (let at = step; at < row.length; at++) to[at] = row[at] - ((row[at - step] + above[at]) >> 1);
  },
  paeth(row, above, to, step) {
    for (let at = 0; at < step; at++) to[at] = row[at] - above[at];
    for (let at = step; at < row.length; at++) {
      const left = row[at - step];
      const up = above[at];
      const corner = above[at - step];
      const fromLeft = Math.abs(up - corner);
      const fromUp = Math.abs(left - corner);
      const fromCorner = Math.abs(left + up - 2 * corner);
      // Masks in place of branches, which imagery makes unpredictable.
      const notUp = (fromCorner - fromUp) >> 31;
      const notLeft = ((fromUp - fromLeft) | (fromCorner - fromLeft)) >> 31;
      const other = up ^ ((up ^ corner) & notUp);
      to[at] = row[at] - (left ^ ((left ^ other) & notLeft));
    }
  },
};

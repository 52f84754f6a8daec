// Windows of one image of a TIFF. Blocks that lie together in the file are fetched in one request.
import { mapConcurrently } from '../../concurrency.ts';
import type { ByteSource } from '../../store/store.ts';
import type { BlockCache } from '../block-cache.ts';
import { copyOverlap, type Patch } from '../memory.ts';
import { allocateSamples, bytesPerSample, checkWindow, type PixelWindow, type Samples } from '../raster.ts';
import { type BlockDecoder, blockDecoder } from './block-decoder.ts';
import type { Directory } from './directory.ts';
import {
  type BlockIndex,
  checkBlockSize,
  type ImageLayout,
  readBlockIndex,
  sampleTypeOfLayout,
} from './layout.ts';

const MAX_REQUEST_BYTES = 8 * 2 ** 20;
/** Reading this much that is not wanted costs less than another request. */
const MAX_GAP_BYTES = 2 ** 15;
const REQUESTS_AT_ONCE = 4;

export interface TiffImage {
  directory: Directory;
  layout: ImageLayout;
}

interface ImageSetting {
  source: ByteSource;
  cache: BlockCache;
  /** The value of blocks that were never written. */
  fill: number;
}

interface Block {
  key: string;
  plane: number;
  window: PixelWindow;
  offset: number;
  length: number;
}

interface Request {
  offset: number;
  end: number;
  blocks: Block[];
}

export function imageReader(
  { directory, layout }: TiffImage,
  { source, cache, fill }: ImageSetting,
): (window: PixelWindow) => Promise<Samples> {
  const { bands, planes } = layout;
  const prefix = cache.newPrefix();
  let prepared: [BlockIndex, BlockDecoder] | undefined;
  return async (window) => {
    checkWindow(window, layout);
    const type = sampleTypeOfLayout(layout);
    if (!prepared) {
      const index = await readBlockIndex(directory, layout, source.size);
      checkBlockSize(index.block, (bands / planes) * bytesPerSample(type));
      prepared = [index, await blockDecoder(directory, { ...layout, block: index.block })];
    }
    const [index, decode] = prepared;
    const result = { window, samples: allocateSamples(type, window.width * window.height * bands) };
    const blocks = blocksIn(window, layout, index, prefix);
    if (fill !== 0 && blocks.some(({ length }) => length === 0)) result.samples.fill(fill);
    function place(block: Block, samples: Samples): void {
      if (planes === 1) copyOverlap({ samples, window: block.window }, result, bands);
      else copyPlane({ samples, window: block.window }, result, block.plane, bands);
    }
    const missing = blocks.filter((block) => {
      const cached = cache.get(block.key);
      if (cached) place(block, cached);
      return !cached && block.length > 0;
    });
    await mapConcurrently(
      toRequests(missing),
      async (request) => {
        const bytes = await source.read(request.offset, request.end - request.offset);
        for (const block of request.blocks) {
          const start = block.offset - request.offset;
          const samples = await decode(bytes.subarray(start, start + block.length), block.window.height);
          place(block, samples);
          // A block that was wanted whole is seldom wanted again.
          if (!covers(window, block.window, layout.width))
            cache.set(block.key, samples.buffer === bytes.buffer ? samples.slice() : samples);
        }
      },
      REQUESTS_AT_ONCE,
    );
    return result.samples;
  };
}

function covers(outer: PixelWindow, { left, top, width, height }: PixelWindow, imageWidth: number): boolean {
  const right = Math.min(left + width, imageWidth);
  return (
    left >= outer.left &&
    top >= outer.top &&
    right <= outer.left + outer.width &&
    top + height <= outer.top + outer.height
  );
}

function blocksIn(
  window: PixelWindow,
  layout: ImageLayout,
  { block, offsets, lengths }: BlockIndex,
  prefix: string,
): Block[] {
  const [across, down] = [Math.ceil(layout.width / block.width), Math.ceil(layout.height / block.height)];
  const blocks: Block[] = [];
  for (let plane = 0; plane < layout.planes; plane++) {
    for (
      let row = Math.floor(window.top / block.height);
      row * block.height < window.top + window.height;
      row++
    ) {
      const top = row * block.height;
      const height = Math.min(block.height, layout.height - top);
      for (
        let column = Math.floor(window.left / block.width);
        column * block.width < window.left + window.width;
        column++
      ) {
        const index = (plane * down + row) * across + column;
        const covered = { left: column * block.width, top, width: block.width, height };
        blocks.push({
          key: prefix + index,
          plane,
          window: covered,
          offset: offsets[index],
          length: lengths[index],
        });
      }
    }
  }
  return blocks;
}

function toRequests(blocks: Block[]): Request[] {
  const requests: Request[] = [];
  for (const block of blocks.toSorted((a, b) => a.offset - b.offset)) {
    const last = requests.at(-1);
    const end = block.offset + block.length;
    if (last && block.offset - last.end <= MAX_GAP_BYTES && end - last.offset <= MAX_REQUEST_BYTES) {
      last.end = Math.max(last.end, end);
      last.blocks.push(block);
    } else requests.push({ offset: block.offset, end, blocks: [block] });
  }
  return requests;
}

function copyPlane(
  { samples: from, window: a }: Patch,
  { samples: to, window: b }: Patch,
  plane: number,
  bands: number,
): void {
  const left = Math.max(a.left, b.left);
  const length = Math.min(a.left + a.width, b.left + b.width) - left;
  for (let row = Math.max(a.top, b.top); row < Math.min(a.top + a.height, b.top + b.height); row++) {
    let at = (row - a.top) * a.width + left - a.left;
    let into = ((row - b.top) * b.width + left - b.left) * bands + plane;
    for (const end = at + length; at < end; at++, into += bands) to[into] = from[at];
  }
}

// Writes a tiled GeoTIFF from start to end, with no seeking. The directories come first and must say where
// every tile is, so the tiles are encoded beforehand and wait in queues.
//
//   header and directories | tiles of the smallest overview | … | tiles of the full image
//
// In a COG each block is framed, as GDAL frames it:  length (4) | block | its last 4 bytes again
import { InputError } from '../../errors.ts';
import { WriteBuffer } from '../../store/bytes.ts';
import type { Encoding } from '../encoding.ts';
import type { EncoderOutput, Sink } from '../output.ts';
import { pixelBytes, type Raster, type RasterInfo, type Size } from '../raster.ts';
import { defaultResampling } from '../shrink.ts';
import { withoutStatistics } from '../views.ts';
import { gridCount, PASS_BYTES } from '../windows.ts';
import { blockEncoder, maskFormatOf, type TileFormat, tileFormatOf } from './block-encoder.ts';
import { BlockQueue } from './block-queue.ts';
import { encodeLevels, halfOf } from './levels.ts';
import { FIELD, SUBFILE, TAG } from './tags.ts';
import { encodeHeader, planHeader } from './write-header.ts';
import { colorTags, descriptionTags, structureTags, type Tag } from './write-tags.ts';

const TILE_STEP = 16;
const MAX_TILES = 2 ** 22;
const CLASSIC_TIFF_BYTES = 2 ** 32 - 1;
const FRAME_BYTES = 4;

interface TiffContents {
  format: TileFormat;
  hasMask: boolean;
  isCog: boolean;
  alwaysBig: boolean;
  /** From the full image down. `lengths` are those of its blocks: each tile's planes, then its mask. */
  levels: { size: Size; tags: Tag[]; lengths: number[] }[];
}

export async function writeTiff(
  raster: Raster,
  encoding: Encoding,
  { sink, folder, warn }: EncoderOutput,
): Promise<void> {
  const block = tileSize(raster, encoding.blocksize);
  const format = tileFormatOf(raster, encoding, block);
  const isCog = encoding.driver === 'COG';
  const isLossy = encoding.compression === 'jpeg';
  const colors = colorTags(raster, format.bits);
  const description = await descriptionTags(
    isLossy ? { ...raster, metadata: withoutStatistics(raster.metadata) } : raster,
  );
  const sizes: Size[] = [raster];
  for (let size = sizes[0]; isCog && Math.max(size.width, size.height) > encoding.blocksize; sizes.push(size))
    size = halfOf(size);
  const encodeImage = await blockEncoder(format, raster.sampleType, encoding);
  const encodeMask = await blockEncoder(maskFormatOf(block), 'uint8', encoding);
  const queues: BlockQueue[] = [];
  try {
    const blocks = await encodeLevels(raster, {
      sizes,
      block,
      resampling: encoding.resampling ?? defaultResampling(raster),
      encode: async (tile) =>
        (
          await Promise.all([encodeImage(tile.samples, tile), tile.mask ? encodeMask(tile.mask, tile) : []])
        ).flat(),
      newQueue: () => queues[queues.push(new BlockQueue(folder)) - 1],
    });
    const levels = sizes.map((size, level) => ({
      size,
      tags: level === 0 ? [...colors, ...description] : colors,
      lengths: blocks[level].lengths,
    }));
    await sink.write(
      headerOf({
        format,
        hasMask: raster.readMask !== undefined,
        isCog,
        alwaysBig: encoding.bigtiff,
        levels,
      }),
    );
    await writeBlocks(blocks.toReversed(), isCog, sink);
  } finally {
    for (const queue of queues) queue.close();
  }
  if (isLossy) warn?.('lossyCompression', 'JPEG compression changed pixel values.');
  if (!isCog && raster.levels.length > 1)
    warn?.('overviewsDropped', 'A re-encoded GTiff has no overviews. The COG driver builds them.');
}

function tileSize(info: RasterInfo, wanted: number): Size {
  const mostInMemory = Math.sqrt((2 * PASS_BYTES) / pixelBytes(info));
  const side =
    Math.max(1, Math.floor(Math.min(wanted, info.width, info.height, mostInMemory) / TILE_STEP)) * TILE_STEP;
  const block = { width: side, height: side };
  if (gridCount(info, block) <= MAX_TILES) return block;
  throw new InputError(
    `this raster would need over ${MAX_TILES} tiles of ${side} pixels. Use a larger blocksize.`,
  );
}

/** BigTIFF if the file, whose size is known by now, would pass 4 GiB. */
export function headerOf(contents: TiffContents): Uint8Array {
  const note = contents.isCog ? layoutNote(contents) : '';
  const layOut = (isBig: boolean): ReturnType<typeof directoriesOf> =>
    directoriesOf(
      contents,
      isBig,
      planHeader(directoriesOf(contents, isBig, 0).directories, { isBig, note }).size,
    );
  const classic = layOut(false);
  const isBig = contents.alwaysBig || classic.end > CLASSIC_TIFF_BYTES;
  return encodeHeader((isBig ? layOut(true) : classic).directories, { isBig, note });
}

function directoriesOf(
  { format, hasMask, isCog, levels }: TiffContents,
  isBig: boolean,
  start: number,
): { directories: Tag[][]; end: number } {
  const frame = isCog ? FRAME_BYTES : 0;
  const perTile = format.planes + Number(hasMask);
  const directories: Tag[][] = [];
  let end = start;
  for (const [level, { size, tags, lengths }] of [...levels.entries()].reverse()) {
    const offsets = lengths.map((length) => {
      end += length + 2 * frame;
      return end - length - frame;
    });
    const tiles = lengths.length / perTile;
    // TIFF's tables list one plane after another.
    const tables = (first: number, planes: number): Tag[] => {
      const list = (values: number[]): number[] =>
        Array.from(
          { length: tiles * planes },
          (_, at) => values[(at % tiles) * perTile + first + Math.floor(at / tiles)],
        );
      return [
        { tag: TAG.tileOffsets, type: isBig ? FIELD.long8 : FIELD.long, values: list(offsets) },
        { tag: TAG.tileByteCounts, type: FIELD.long, values: list(lengths) },
      ];
    };
    const kind = level === 0 ? 0 : SUBFILE.overview;
    if (hasMask)
      directories.unshift([
        ...structureTags(size, maskFormatOf(format.block), kind | SUBFILE.mask),
        ...tables(format.planes, 1),
      ]);
    directories.unshift([...structureTags(size, format, kind), ...tags, ...tables(0, format.planes)]);
  }
  return { directories, end };
}

/** What GDAL looks for to know a COG. It overwrites "NO\n " with "YES\n" if the file is edited. */
function layoutNote({ hasMask, format }: TiffContents): string {
  const promises = [
    'LAYOUT=IFDS_BEFORE_DATA',
    'BLOCK_ORDER=ROW_MAJOR',
    'BLOCK_LEADER=SIZE_AS_UINT4',
    'BLOCK_TRAILER=LAST_4_BYTES_REPEATED',
    'KNOWN_INCOMPATIBLE_EDITION=NO',
  ];
  const text = `${promises.join('\n')}\n ${hasMask && format.planes === 1 ? 'MASK_INTERLEAVED_WITH_IMAGERY=YES\n' : ''}`;
  return `GDAL_STRUCTURAL_METADATA_SIZE=${String(text.length).padStart(6, '0')} bytes\n${text}`;
}

async function writeBlocks(queues: BlockQueue[], isFramed: boolean, sink: Sink): Promise<void> {
  const buffer = new WriteBuffer(sink);
  const frame = Buffer.alloc(FRAME_BYTES);
  for (const queue of queues) {
    for (const [index, length] of queue.lengths.entries()) {
      const block = queue.get(index);
      frame.writeUInt32LE(length);
      if (isFramed) buffer.add(frame);
      const isFull = buffer.add(block);
      frame.set(block.subarray(-FRAME_BYTES));
      if (isFramed) buffer.add(frame);
      if (isFull) await buffer.flush();
    }
  }
  await buffer.flush();
}

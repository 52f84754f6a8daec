import { type Entry, tileIdToZxy } from 'pmtiles';
import * as z from 'zod';
import { collect, mapConcurrently, packByWeight } from '../../concurrency.ts';
import { blameInput, InputError } from '../../errors.ts';
import { parseObject } from '../../json-object.ts';
import type { FileInfo } from '../../store/store.ts';
import type { Batch, Split, Value } from '../../table/table.ts';
import { mergeTileMetadata, TILE_SCHEMA, type TileHints } from '../../table/tile-table.ts';
import type { Reader, ReaderContext } from '../contract.ts';
import { evenRanges, splitBytesFor } from '../splits.ts';
import { normaliseTileMetadata } from '../tile-metadata.ts';
import { ArchiveReader } from './archive/archive-reader.ts';
import { COMPRESSIONS } from './archive/header.ts';
import { findArchives } from './tileset/find-archives.ts';

const DAMAGED =
  'this is not a whole PMTiles archive; it may be truncated, or of another format than the other inputs';
const BATCH_ROWS = 4096;
const BATCH_BYTES = 8 * 2 ** 20;
/** The work of a tile beyond its bytes, which deduplication can bring close to none. */
const TILE_BYTES = 64;
/** A run of a few bytes can stand for billions of tiles. Real archives, however much sea they hold, stay below one of these. */
const MAX_TILES_PER_BYTE = 1000;
const ALWAYS_READ_TILES = 2 ** 26;

/** Entries of the root directory, up to but not including `end`. */
interface RootRange {
  file: FileInfo;
  start: number;
  end: number;
}

interface Outline {
  file: FileInfo;
  bytes: number;
  rootEntries: number;
  hints: TileHints;
}

/** PMTiles archives, and sharded tilesets. */
export const pmtilesReader: Reader<object, RootRange> = {
  options: z.object({}),

  async start(context) {
    const files = await findArchives(context, await collect(context.input.list()));
    // Shards repeat one metadata text: each distinct one is kept once, with the first file that has it.
    const texts = new Map<string, number>();
    const outlines = await mapConcurrently(files, async (file, index) => {
      const [outline, text] = await outlineArchive(context, file);
      texts.set(text, Math.min(index, texts.get(text) ?? index));
      return outline;
    });
    const sources = [...texts]
      .sort(([, a], [, b]) => a - b)
      .map(([text, index]) => {
        const metadata = parseObject(text);
        if (!metadata)
          throw new InputError('its metadata is not a JSON object. Get a fresh copy.', {
            file: files[index].location,
          });
        return normaliseTileMetadata(metadata, files[index].location, context.tally);
      });
    const splitBytes = splitBytesFor(
      context,
      outlines.reduce((sum, { bytes }) => sum + bytes, 0),
    );
    const splits = outlines.flatMap((outline) => toSplits(outline, splitBytes));
    return {
      finished: {
        schema: TILE_SCHEMA,
        metadata: mergeTileMetadata(sources),
        hints: commonHints(outlines),
        splits,
      },
    };
  },

  async *read({ input }, { part: { file, start, end } }) {
    try {
      const archive = await ArchiveReader.open(input.open(file));
      let tiles = 0;
      for await (const directory of archive.tileEntries((await archive.root()).slice(start, end))) {
        for (const { runLength } of directory) tiles += runLength;
        checkTileCount(tiles, archive, file);
        for (const entries of packByWeight(directory, ({ length }) => length, BATCH_BYTES)) {
          yield* expand(entries, await archive.readTiles(entries), file.location);
        }
      }
    } catch (error) {
      throw blameInput(error, { file: file.location }, DAMAGED);
    }
  },
};

async function outlineArchive({ input }: ReaderContext<object>, file: FileInfo): Promise<[Outline, string]> {
  try {
    const archive = await ArchiveReader.open(input.open(file));
    const { tileType, tileCompression, centerLon, centerLat, centerZoom, numAddressedTiles } = archive.header;
    checkTileCount(numAddressedTiles, archive, file);
    const hints: TileHints = { tileType, tileCompression, center: [centerLon, centerLat, centerZoom] };
    const bytes = file.size + numAddressedTiles * TILE_BYTES;
    return [{ file, bytes, rootEntries: (await archive.root()).length, hints }, await archive.metadataText()];
  } catch (error) {
    throw blameInput(error, { file: file.location }, DAMAGED);
  }
}

function checkTileCount(tiles: number, { header }: ArchiveReader, { size }: FileInfo): void {
  if (header.numAddressedTiles > 0 && tiles > header.numAddressedTiles)
    throw new Error(`it has more than the ${header.numAddressedTiles} tiles that its header counts`);
  if (tiles > Math.max(ALWAYS_READ_TILES, size * MAX_TILES_PER_BYTE))
    throw new InputError(
      `it claims ${tiles} tiles in ${size} bytes, over ${MAX_TILES_PER_BYTE} to a byte. Get a fresh copy, or extract fewer zooms from it.`,
    );
}

function toSplits({ file, bytes, rootEntries }: Outline, splitBytes: number): Split<RootRange>[] {
  const ranges = evenRanges(rootEntries, bytes / splitBytes);
  return ranges.map((range) => ({ bytes: Math.floor(bytes / ranges.length), part: { file, ...range } }));
}

function commonHints(outlines: Outline[]): TileHints {
  const [first, ...others] = outlines.filter(({ rootEntries }) => rootEntries > 0);
  if (!first || others.length === 0) return first?.hints ?? {};
  const isBrotli = ({ hints }: Outline): boolean => hints.tileCompression === COMPRESSIONS.indexOf('brotli');
  const odd = others.find((other) => isBrotli(other) !== isBrotli(first));
  if (odd) {
    throw new InputError(
      `only one of this and ${first.file.location} has Brotli tiles, which cannot be told by their bytes. Export them separately.`,
      {
        file: odd.file.location,
      },
    );
  }
  const agreed = (key: 'tileType' | 'tileCompression'): number | undefined =>
    others.every(({ hints }) => hints[key] === first.hints[key]) ? first.hints[key] : undefined;
  return { tileType: agreed('tileType'), tileCompression: agreed('tileCompression') };
}

function* expand(entries: Entry[], tiles: Uint8Array[], file: string): Iterable<Batch> {
  let columns: Value[][] = [[], [], [], []];
  const flush = (): Batch => {
    const batch = { length: columns[0].length, columns, placeOf: () => ({ file }) };
    columns = [[], [], [], []];
    return batch;
  };
  for (const [index, { tileId, runLength }] of entries.entries()) {
    for (let step = 0; step < runLength; step++) {
      const [zoom, x, y] = tileIdToZxy(tileId + step);
      columns[0].push(zoom);
      columns[1].push(x);
      columns[2].push(y);
      if (columns[3].push(tiles[index]) === BATCH_ROWS) yield flush();
    }
  }
  yield flush();
}

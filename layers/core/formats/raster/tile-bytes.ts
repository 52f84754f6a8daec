// From a tile to the bytes of its file.
import { blameInput, type Place } from '../../errors.ts';
import { ENCODING_KEYS, metadataValue, namedDriver, parseEncoding } from '../../raster/encoding.ts';
import { sniff } from '../../raster/open.ts';
import {
  collectBytes,
  type EncoderOutput,
  MAX_FILE_BYTES,
  type Sink,
  tooLargeForMemory,
} from '../../raster/output.ts';
import { checkTiff } from '../../raster/tiff/open.ts';
import { writeRaster } from '../../raster/write.ts';
import { chunksOf, memorySource } from '../../store/bytes.ts';
import type { ByteSource } from '../../store/store.ts';
import type { Split, Value } from '../../table/table.ts';
import type { StepContext } from '../contract.ts';
import { openReferencedFile, openTileRaster, type Storage } from './references.ts';
import { isByReference, isReference, type RasterTile, type TileRaster, tileValue } from './table.ts';

type TileContext = Storage & Pick<StepContext<unknown>, 'tally'>;
export type FilledTile = RasterTile & { raster: TileRaster };

export function isFilled(tile: RasterTile | null): tile is FilledTile {
  return Boolean(tile?.raster);
}

export function encoderOutput({ scratch, tally }: TileContext, sink: Sink): EncoderOutput {
  return { sink, folder: () => scratch.localFolder(), warn: (reason, note) => tally.warn(reason, note) };
}

/** Gives a failure the row's place, unless it names a file already. */
export async function atPlace<Result>(place: Place, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw blameInput(error, place, 'this raster cannot be used');
  }
}

export function wholeFileOf(storage: Storage, raster: TileRaster): ByteSource | undefined {
  if (raster instanceof Uint8Array) return memorySource(raster, '');
  return isReference(raster) && !raster.window && !raster.bands && !raster.srid
    ? openReferencedFile(storage, raster)
    : undefined;
}

/** The tile's own file, if that is whole and already in the format that is wanted. */
async function fileToPassThrough(
  storage: Storage,
  { raster, metadata }: FilledTile,
  forcedDriver?: string,
): Promise<ByteSource | undefined> {
  const asksNothing = ENCODING_KEYS.every((key) => metadataValue(metadata, key) === undefined);
  const named = namedDriver(metadata) ?? (asksNothing ? 'GTiff' : undefined);
  const file = named && named === (forcedDriver ?? named) && wholeFileOf(storage, raster);
  if (!file) return undefined;
  const { driver, source } = await sniff(file);
  if (driver !== named) return undefined;
  if (driver === 'GTiff') await checkTiff(source);
  if (driver === 'AAIGrid') await openTileRaster(storage, raster);
  return source;
}

/** Streams a tile's file: as it is where that will do, and otherwise encoded as its metadata says. */
export async function writeTileRaster(
  context: TileContext,
  tile: FilledTile,
  sink: Sink,
  forcedDriver?: string,
): Promise<void> {
  const file = await fileToPassThrough(context, tile, forcedDriver);
  if (file) {
    for await (const chunk of chunksOf(file)) await sink.write(chunk);
    return;
  }
  const encoding = parseEncoding(tile.metadata, forcedDriver);
  await writeRaster(await openTileRaster(context, tile.raster), encoding, encoderOutput(context, sink));
}

/** The value of a tile column: its raster is bytes, unless the split was asked for by reference. */
export async function deliverTile(context: TileContext, split: Split, tile: RasterTile): Promise<Value> {
  if (isByReference(split) || !isFilled(tile) || tile.raster instanceof Uint8Array) return tileValue(tile);
  const file = wholeFileOf(context, tile.raster);
  if (file && file.size > MAX_FILE_BYTES) throw tooLargeForMemory();
  const raster = file
    ? await file.read(0, file.size)
    : await collectBytes((sink) => writeTileRaster(context, tile, sink));
  return tileValue({ ...tile, raster });
}

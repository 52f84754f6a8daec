import { blameInput } from '../../../errors.ts';
import { parseObject } from '../../../json-object.ts';
import type { ByteSource } from '../../../store/store.ts';
import { ArchiveReader } from './archive-reader.ts';
import type { Bounds } from './cells.ts';
import { type Center, COMPRESSIONS, type Compression, TILE_TYPES, type TileType } from './header.ts';

/** What an archive says of itself, in the catalog's words. */
export interface ArchiveDescription {
  tileType: TileType;
  tileCompression: Compression;
  tiles: number;
  minzoom: number;
  maxzoom: number;
  bounds: Bounds;
  center: Center;
  metadata: Record<string, unknown>;
}

export async function describeArchive(source: ByteSource): Promise<ArchiveDescription> {
  try {
    return await descriptionOf(await ArchiveReader.open(source));
  } catch (error) {
    throw blameInput(error, { file: source.location }, 'this is not a whole PMTiles archive');
  }
}

export async function descriptionOf(archive: ArchiveReader): Promise<ArchiveDescription> {
  const { header } = archive;
  const metadata = parseObject(await archive.metadataText());
  if (!metadata) throw new Error('its metadata is not a JSON object');
  return {
    tileType: TILE_TYPES[header.tileType] ?? 'unknown',
    tileCompression: COMPRESSIONS[header.tileCompression] ?? 'unknown',
    tiles: header.numAddressedTiles,
    minzoom: header.minZoom,
    maxzoom: header.maxZoom,
    bounds: [header.minLon, header.minLat, header.maxLon, header.maxLat],
    center: [header.centerLon, header.centerLat, header.centerZoom],
    metadata,
  };
}

// Reads either form of catalog.json back into the tileset that it was written from.
import { zxyToTileId } from 'pmtiles';
import * as z from 'zod';
import { InputError } from '../../../errors.ts';
import { parseObject } from '../../../json-object.ts';
import type { ByteSource } from '../../../store/store.ts';
import { extentOf, MAX_ZOOM } from '../archive/cells.ts';
import { COMPRESSIONS, TILE_TYPES } from '../archive/header.ts';
import { SHA256_PREFIX, TILESET_KEY, TILESET_VERSION, type Tileset, type WrittenArchive } from './catalog.ts';
import { archivePath } from './layout.ts';

/** Some 500,000 STAC Items, and still within what one string can hold. */
export const MAX_CATALOG_BYTES = 500 * 2 ** 20;

const zoom = z.int().min(0).max(MAX_ZOOM);
const count = z.int().nonnegative();
const bounds = z.tuple([z.number(), z.number(), z.number(), z.number()]);
const checksum = z.string().regex(new RegExp(`^${SHA256_PREFIX}[0-9a-f]{64}$`));
const cell = z
  .object({ z: zoom, x: count, y: count })
  .refine((address) => Math.max(address.x, address.y) < 2 ** address.z)
  .nullable();

const about = z.object({
  shardZoom: zoom.min(1),
  targetTilesPerShard: z.int().positive().optional(),
  maxBytesPerShard: z.number().positive().optional(),
  tileType: z.enum(TILE_TYPES),
  tileCompression: z.enum(COMPRESSIONS),
  // Not z.record, which drops a key named __proto__.
  metadata: z.custom<Record<string, unknown>>((value) => typeof value === 'object' && value !== null),
  zoomKeys: z.array(z.enum(['minzoom', 'maxzoom'])),
  preferredCenter: z.tuple([z.number(), z.number(), z.number()]).optional(),
});

const shard = z.object({
  pmtiles: z.string(),
  cell,
  bounds,
  minzoom: zoom,
  maxzoom: zoom,
  tiles: count,
  size: count,
  checksum,
});

type Listed = z.infer<typeof shard> & { datetime?: string };

const item = z
  .object({
    bbox: bounds,
    properties: z.object({
      datetime: z.string(),
      minzoom: zoom,
      maxzoom: zoom,
      'geoshard:cell': cell,
      'geoshard:tiles': count,
    }),
    assets: z.object({
      pmtiles: z.object({ href: z.string(), 'file:size': count, 'file:checksum': checksum }),
    }),
  })
  .transform(
    ({ bbox, properties, assets: { pmtiles } }): Listed => ({
      ...properties,
      pmtiles: pmtiles.href.replace(/^\.\//, ''),
      cell: properties['geoshard:cell'],
      bounds: bbox,
      tiles: properties['geoshard:tiles'],
      size: pmtiles['file:size'],
      checksum: pmtiles['file:checksum'],
    }),
  );

const catalogSchema = z.object({
  [TILESET_KEY]: about,
  features: z.array(item).optional(),
  shards: z.array(shard).optional(),
});

export interface Catalog extends Omit<Tileset, 'name'> {
  form: 'stac' | 'tilejson';
}

export function checkCatalogSize({ location, size }: { location: string; size: number }): void {
  if (size <= MAX_CATALOG_BYTES) return;
  throw new InputError(
    `this catalog is over ${MAX_CATALOG_BYTES} bytes. Give its archives as a glob, such as '**/*.pmtiles', ` +
      'and write them again with a lower shardZoom or catalog=tilejson.',
    { file: location },
  );
}

export async function readCatalogBytes(source: ByteSource): Promise<Uint8Array> {
  checkCatalogSize(source);
  return source.read(0, source.size);
}

/** Each archive's path is checked to be its cell's, so nothing in a catalog can lead out of its folder. */
export function parseCatalog(bytes: Uint8Array, file: string): Catalog {
  const damaged = (detail: string): InputError =>
    new InputError(
      `this catalog is truncated or damaged: ${detail}. Get a fresh copy, or name the tileset's archives instead.`,
      { file },
    );
  const document = parseObject(new TextDecoder().decode(bytes));
  if (!document) throw damaged('it is not a JSON object');
  const { version } = (document[TILESET_KEY] ?? {}) as { version?: number };
  if (version !== undefined && version > TILESET_VERSION) {
    throw new InputError(`this tileset is of version ${version}, which needs a newer geoshard.`, { file });
  }
  const { data, error } = catalogSchema.safeParse(document);
  if (!data) throw damaged(`${error.issues[0].path.join('.')} is missing or wrong`);
  const listed = data.features ?? data.shards;
  if (!listed) throw damaged('it has no list of archives');
  const archives = listed.map(toArchive);
  const stray = listed.find(({ pmtiles }, place) => pmtiles !== archivePath(archives[place].cell));
  if (stray) throw damaged(`${JSON.stringify(stray.pmtiles)} is not the path of its cell`);
  const { tileType, tileCompression, metadata, zoomKeys, preferredCenter, ...sharding } = data[TILESET_KEY];
  for (const key of zoomKeys) delete metadata[key];
  return {
    form: data.features ? 'stac' : 'tilejson',
    sharding,
    facts: { tileType, tileCompression, metadata, zoomKeys, center: preferredCenter },
    archives,
  };
}

function toArchive(listed: Listed): WrittenArchive {
  const { cell: address, tiles, minzoom: minZoom, maxzoom: maxZoom, size, datetime } = listed;
  return {
    cell: address && zxyToTileId(address.z, address.x, address.y),
    contents: { tiles, minZoom, maxZoom, extent: extentOf(listed.bounds) },
    size,
    sha256: listed.checksum.slice(SHA256_PREFIX.length),
    datetime,
  };
}

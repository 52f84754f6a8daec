import { WriteBuffer } from '../../../store/bytes.ts';
import { join, nameOf } from '../../../store/location.ts';
import type { OutputFile, StageOptions } from '../../contract.ts';
import type { TilesetFacts } from '../archive/header.ts';
import { type PmtilesContext, shardingOf } from '../options.ts';
import { loadBaseCatalog } from '../update/facts.ts';
import type { Tileset, WrittenArchive } from './catalog.ts';
import { archivePath, CATALOG, COLLECTION, tilesetFolder } from './layout.ts';
import { MAX_CATALOG_BYTES } from './read-catalog.ts';
import { stacCatalog, stacCollection } from './stac.ts';
import { tileJsonCatalog } from './tilejson.ts';

interface Changes {
  written: WrittenArchive[];
  /** The cells whose shards an update has written, or has split. */
  touched?: number[];
}

/** The tileset's archives once the job is committed. */
async function listAfter(
  context: PmtilesContext,
  { written, touched }: Changes,
): Promise<{ archives: WrittenArchive[]; update?: StageOptions['update'] }> {
  const { base, output } = context;
  if (!base) return { archives: [...written] };
  const before = new Map((await loadBaseCatalog(context, base)).archives.map((each) => [each.cell, each]));
  // An archive that came out the same keeps its entry, and with it its date.
  const archives = written.map((archive) => {
    const earlier = before.get(archive.cell);
    before.delete(archive.cell);
    return earlier && earlier.sha256 === archive.sha256 ? earlier : archive;
  });
  const split = (touched ?? []).filter((cell) => before.delete(cell));
  const retired = split.map((cell) => join(tilesetFolder(output.target.folder), archivePath(cell)));
  return { archives: archives.concat([...before.values()]), update: { etag: base.etag, retired } };
}

export async function writeCatalog(
  context: PmtilesContext,
  facts: TilesetFacts,
  changes: Changes,
): Promise<void> {
  const { output, options } = context;
  const { archives, update } = await listAfter(context, changes);
  archives.sort((a, b) => (a.cell ?? -1) - (b.cell ?? -1));
  const tileset: Tileset = {
    name: nameOf(output.target.folder) || 'tileset',
    sharding: shardingOf(context),
    facts,
    archives,
  };
  const stage = (name: string, contentType: string, texts: Iterable<string>): Promise<OutputFile> =>
    output.stage(
      join(tilesetFolder(output.target.folder), name),
      { contentType, last: true, update: name === CATALOG ? update : undefined },
      async (sink) => {
        const buffer = new WriteBuffer(sink);
        for (const text of texts) if (buffer.add(Buffer.from(text))) await buffer.flush();
        await buffer.flush();
      },
    );
  if (options.catalog === 'tilejson')
    warnIfTooLarge(context, await stage(CATALOG, 'application/json', tileJsonCatalog(tileset)));
  if (options.catalog !== 'stac') return;
  const datetime = new Date().toISOString();
  await stage(COLLECTION, 'application/json', [
    JSON.stringify(stacCollection(tileset, datetime), null, 2),
    '\n',
  ]);
  warnIfTooLarge(context, await stage(CATALOG, 'application/geo+json', stacCatalog(tileset, datetime)));
}

function warnIfTooLarge({ capacity, tally }: PmtilesContext, { location, size }: OutputFile): void {
  const most = capacity.tuning?.catalogBytes ?? MAX_CATALOG_BYTES;
  if (size <= most) return;
  tally.warn(
    'catalogTooLarge',
    `${location} is over ${most} bytes, so geoshard cannot read, serve, verify or update the tileset by it. ` +
      'Use a lower shardZoom, higher caps or catalog=tilejson.',
  );
}

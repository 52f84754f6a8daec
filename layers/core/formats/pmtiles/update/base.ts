// The tileset that an update starts from. Its catalog is read once, and every later step works from that reading.
import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import { JobError } from '../../../errors.ts';
import { takeOptions } from '../../../job/options.ts';
import { encodeJson } from '../../../store/json.ts';
import { join } from '../../../store/location.ts';
import type { Next, Round } from '../../contract.ts';
import { type Base, type PmtilesContext, type PmtilesOptions, pmtilesOptions } from '../options.ts';
import { CATALOG, listTileset, tilesetFolder } from '../tileset/layout.ts';
import { type Catalog, checkCatalogSize, parseCatalog } from '../tileset/read-catalog.ts';
import { saveSplitCells } from './homes.ts';

/** Undefined unless the job is an update and there is a tileset to update. */
export async function openBase(context: PmtilesContext): Promise<Base | undefined> {
  const { job, store, scratch, output } = context;
  if (job.mode !== 'update') return undefined;
  const location = join(tilesetFolder(output.target.folder), CATALOG);
  const file = await store.stat(location);
  if (file) checkCatalogSize(file);
  const found = file && (await store.load(location));
  if (!found) {
    for await (const _ of listTileset(store, output.target.folder)) {
      throw new JobError(
        `${output.target.location} has archives but no catalog, which an update needs. If a job is still writing it, ` +
          'run this one again afterwards. Otherwise write it again with a catalog.',
      );
    }
    return undefined;
  }
  const catalog = parseCatalog(found.bytes, location);
  refuseContradictions(context, catalog);
  const { tileType, tileCompression } = catalog.facts;
  return {
    etag: found.etag,
    settings: { ...catalog.sharding, catalog: catalog.form },
    tiles: catalog.archives.length > 0 ? { tileType, tileCompression } : undefined,
    catalog: await scratch.write('catalog', (sink) => sink.write(encodeJson(catalog))),
    splitCells: await saveSplitCells(context, catalog),
  };
}

function refuseContradictions({ job, options, output }: PmtilesContext, catalog: Catalog): void {
  const { sharding, facts, form, archives } = catalog;
  const { shardZoom, targetTilesPerShard, maxBytesPerShard } = sharding;
  const { tileType, tileCompression } = archives.length > 0 ? facts : options;
  const kept = { shardZoom, targetTilesPerShard, maxBytesPerShard, catalog: form, tileType, tileCompression };
  // `catalog` has a default, which contradicts nothing.
  const [stated] = takeOptions(z.object({ catalog: pmtilesOptions.shape.catalog }), job.options);
  const given = { ...options, catalog: Object.values(stated).some(Boolean) ? options.catalog : undefined };
  const metadata = new Map(Object.entries(facts.metadata));
  const pairs = [
    ...Object.entries(kept).map(([name, value]) => [name, given[name as keyof PmtilesOptions], value]),
    ...Object.entries(options.metadata ?? {})
      .filter(([key]) => key !== 'vector_layers')
      .map(([key, value]) => [`metadata.${key}`, value, metadata.get(key)]),
  ];
  for (const [name, wanted, value] of pairs) {
    if (wanted === undefined || isDeepStrictEqual(wanted, value)) continue;
    const has = value === undefined ? `no ${name}` : `${name} ${JSON.stringify(value)}`;
    throw new JobError(
      `${output.target.location} has ${has}, and an update cannot make that ${JSON.stringify(wanted)}. ` +
        'Remove the option, or write the tileset again with --mode overwrite.',
    );
  }
}

interface WithBase {
  base?: Base;
  shared: unknown;
}

/** The context as the rounds see it: with the tileset's own settings in place of the job's. */
export function basedOn(context: PmtilesContext, base: Base | undefined): PmtilesContext {
  return base ? { ...context, base, options: { ...context.options, ...base.settings } } : context;
}

export function handOn(base: Base | undefined, next: Next<null>): Next<null> {
  return 'finished' in next ? next : { ...next, shared: { base, shared: next.shared } satisfies WithBase };
}

/** Makes a round take the base from the step before it, and hand it on to the next. */
export function passingBase(round: Round<PmtilesContext, null>): Round<PmtilesContext, null> {
  return {
    name: round.name,
    run: (context, task, { base, shared }: WithBase) => round.run(basedOn(context, base), task, shared),
    async next(context, results, state) {
      const { base, shared } = state.shared as WithBase;
      return handOn(base, await round.next(basedOn(context, base), results, { ...state, shared }));
    },
  };
}

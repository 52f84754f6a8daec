// The limits on catalog.json and _SUCCESS. The large files are sparse, and take no room.
import { truncateSync } from 'node:fs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { InputError, read, write } from '../../index.ts';
import { collect } from '../../layers/core/concurrency.ts';
import { readManifest } from '../../layers/core/formats/manifest.ts';
import { readCatalogBytes } from '../../layers/core/formats/pmtiles/tileset/read-catalog.ts';
import { FileStore } from '../../layers/core/store/file-store.ts';
import { info } from '../../local/info/info.ts';
import { verify } from '../../local/verify.ts';
import { runJob } from '../support/engine.ts';
import { filesIn, tempFolder, writeFile } from '../support/files.ts';
import { pyramid } from '../support/tiles.ts';
import { served, tilesetOf, update } from '../web/serving.ts';

const CATALOG_LIMIT = 500 * 2 ** 20;
const MANIFEST_LIMIT = 400 * 2 ** 20;

/** Gives a function that says whether a file has since been read beyond a sample. */
function watchReads(path: string): () => boolean {
  const [reads, loads] = [vi.spyOn(FileStore.prototype, 'read'), vi.spyOn(FileStore.prototype, 'load')];
  onTestFinished(() => void vi.restoreAllMocks());
  return () =>
    loads.mock.calls.some(([location]) => location === path) ||
    reads.mock.calls.some(([location, { length }]) => location === path && length > 2 ** 16);
}

async function expectRefused(attempt: Promise<unknown>, file: string, limit: number) {
  const error: any = await attempt.catch((reason) => reason);
  expect(error).toBeInstanceOf(InputError);
  expect([error.place.file, error.problem]).toEqual([file, expect.stringContaining(`over ${limit} bytes`)]);
}

describe('a catalog', () => {
  it('over the limit is refused unread by all that open one', async () => {
    const output = await tilesetOf(pyramid(1), { shardZoom: 1 });
    const file = `${output}/tileset/catalog.json`;
    truncateSync(file, CATALOG_LIMIT + 1);
    const wasRead = watchReads(file);
    for (const open of [
      () => collect(read(output)),
      () => info(output),
      () => served(output),
      () => update(output, pyramid(0)),
    ])
      await expectRefused(open(), file, CATALOG_LIMIT);
    expect((await verify(output)).faults).toEqual([
      { file, kind: 'damaged', problem: expect.stringContaining(`over ${CATALOG_LIMIT} bytes`) },
    ]);
    expect(wasRead()).toBe(false);
    expect(await collect(read(`${output}/tileset/**/*.pmtiles`))).toHaveLength(5);
  });

  it('at the limit is read', async () => {
    const source = { location: '/catalog.json', size: CATALOG_LIMIT, read: vi.fn() };
    await readCatalogBytes(source);
    expect(source.read.mock.calls).toEqual([[0, CATALOG_LIMIT]]);
  });

  it('is not what any other large JSON beside archives is taken for', async () => {
    const output = await tilesetOf(pyramid(1), { shardZoom: 1, catalog: 'none' });
    const file = writeFile(`${output}/tileset/source.json`, '[');
    truncateSync(file, CATALOG_LIMIT + 1);
    const wasRead = watchReads(file);
    expect(await collect(read(output))).toHaveLength(5);
    expect(wasRead()).toBe(false);
  });

  it('that is written over the limit comes with a warning', async () => {
    const warningsFor = async (catalog: string) => {
      const job = { input: pyramid(1), output: tempFolder(), format: 'pmtiles' };
      const options = { shardZoom: 1, catalog };
      return (await runJob({ ...job, options }, { tuning: { catalogBytes: 3000 } })).warnings;
    };
    expect([await warningsFor('stac'), await warningsFor('tilejson')]).toEqual([{ catalogTooLarge: 1 }, {}]);
  });
});

describe('a manifest', () => {
  it('over the limit is refused unread, and its folder is not overwritten', async () => {
    const output = tempFolder();
    const job = { input: [{ geom: 'POINT (1 2)', geom_srid: '4326' }], output, format: 'geojsonl' };
    await write(job);
    const [file, before] = [`${output}/_SUCCESS`, filesIn(output)];
    truncateSync(file, MANIFEST_LIMIT + 1);
    const wasRead = watchReads(file);
    await expectRefused(info(output), file, MANIFEST_LIMIT);
    await expectRefused(write(job), file, MANIFEST_LIMIT);
    expect((await verify(output)).faults).toEqual([
      { file, kind: 'damaged', problem: expect.stringContaining(`over ${MANIFEST_LIMIT} bytes`) },
    ]);
    expect([wasRead(), filesIn(output)]).toEqual([false, before]);
  });

  it('that is written over the limit is reported', async () => {
    const job = {
      input: [{ geom: 'POINT (1 2)', geom_srid: '4326' }],
      output: tempFolder(),
      format: 'geojsonl',
    };
    expect((await runJob(job)).warnings).toEqual({});
    expect((await runJob(job, { tuning: { manifestBytes: 100 } })).warnings).toEqual({ manifestTooLarge: 1 });
  });

  it('at the limit is read', async () => {
    const bytes = Buffer.from('{"geoshard:manifest":1,"format":"geojsonl","rows":0,"files":[]}');
    const store: any = { stat: async () => ({ size: MANIFEST_LIMIT }), load: async () => ({ bytes }) };
    expect(await readManifest(store, '/out')).toEqual({ format: 'geojsonl', rows: 0, files: [] });
  });
});

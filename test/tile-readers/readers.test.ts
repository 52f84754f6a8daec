import { readFileSync, rmSync, truncateSync } from 'node:fs';
import { createServer } from 'node:http';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { InputError, read, write } from '../../index.ts';
import { collect } from '../../layers/core/concurrency.ts';
import { scanRowByRow, scanTiles } from '../../layers/core/formats/mbtiles/scan.ts';
import { openDatabase } from '../../layers/core/formats/sqlite/database.ts';
import { run } from '../support/cli.ts';
import { runJob } from '../support/engine.ts';
import { readJson, sha256, snapshot, tempFolder, writeFile } from '../support/files.ts';
import { describeWith, PYTHON, python } from '../support/needs.ts';
import { check } from '../support/random.ts';
import { useS3 } from '../support/s3.ts';
import { expectTiles, openArchive, png, pyramid, toParquet, writeMbtiles } from '../support/tiles.ts';

const tiles = pyramid(4);

async function expectRead(input: string | string[], more = {}, expected = tiles) {
  const report = await runJob({ input, output: `${tempFolder()}/out.pmtiles`, partitions: 7, ...more });
  expect(report.rowsRead).toBe(expected.length);
  await expectTiles(report.output, expected);
  return report;
}

const WRITE_PARQUET = `import sys, pyarrow as pa, pyarrow.parquet as pq
folder = sys.argv[1]
table = pq.read_table(f"{folder}/in.parquet")
wide = table.cast(pa.schema([("z", pa.uint8()), ("x", pa.int64()), ("y", pa.uint32()), ("bytes", pa.large_binary())]))
for codec in sys.argv[2:]:
    pq.write_table(table, f"{folder}/{codec}-1", compression=codec, data_page_size=200, write_batch_size=9)
    pq.write_table(wide, f"{folder}/{codec}-2", compression=codec, data_page_version="2.0", use_dictionary=False, data_page_size=200, write_batch_size=9, row_group_size=200)
pq.write_to_dataset(table, f"{folder}/hive", partition_cols=["z"])`;

describeWith([python], 'Parquet tiles from pyarrow', () => {
  it('are read in every codec and page version, with row groups cut across tasks', async () => {
    const folder = tempFolder();
    const codecs = ['none', 'snappy', 'gzip', 'brotli', 'zstd', 'lz4'];
    writeFile(`${folder}/in.parquet`, toParquet(tiles));
    await run(PYTHON, '-c', WRITE_PARQUET, folder, ...codecs);
    for (const name of codecs.flatMap((codec) => [`${codec}-1`, `${codec}-2`])) {
      expect((await expectRead(`${folder}/${name}`)).rounds.sort).toBeGreaterThanOrEqual(7);
    }
    await expect(expectRead(`${folder}/hive`)).rejects.toThrow('Use --select z=z,x=x,y=y,bytes=bytes');
    await expectRead(`${folder}/hive`, { select: { z: 'z', x: 'x', y: 'y', bytes: 'bytes' } });
  });
});

describeWith([python], 'tile inputs on S3', () => {
  const s3 = useS3();

  it('are read as a prefix of Parquet, a glob, a z/x/y prefix and a tileset', async () => {
    const bucket = await s3.bucket();
    await s3.put(`${bucket}/table/a b+1`, toParquet(tiles.slice(0, 100)));
    await s3.put(`${bucket}/table/b`, toParquet(tiles.slice(100)));
    await s3.put(`${bucket}/table/_SUCCESS`, '');
    await s3.put(`${bucket}/table-old/a`, 'not part of the prefix');
    for (const { z, x, y, bytes } of pyramid(2)) await s3.put(`${bucket}/xyz/${z}/${x}/${y}.png`, bytes);
    await expectRead(`${bucket}/table/`);
    await expectRead(`${bucket}/table/a*`, {}, tiles.slice(0, 100));
    await expectRead(`${bucket}/xyz`, {}, pyramid(2));
    await write({ input: tiles, output: `${bucket}/set`, format: 'pmtiles', options: { shardZoom: 1 } });
    await expectRead(`${bucket}/set`);
  });
});

describe('tile inputs', () => {
  it('take a folder as Spark leaves it, a glob, and a list that names a file twice', async () => {
    const folder = `${tempFolder()}/[2024]`;
    const first = writeFile(`${folder}/part-0`, toParquet(tiles.slice(0, 50)));
    writeFile(`${folder}/sub/part-1.snappy.parquet`, toParquet(tiles.slice(50)));
    writeFile(`${folder}/part-2.parquet`, toParquet([]));
    for (const name of ['_SUCCESS', '.part-0.crc', '_temporary/0/part-9'])
      writeFile(`${folder}/${name}`, 'junk');
    writeFile(`${folder}/part-3`, '');
    await expectRead(folder);
    await expectRead([first, folder]);
    await expectRead(`${folder}/{part-0,s*}`);
  });

  it.each([false, true])('flip MBTiles rows once (as a view: %s)', async (asView) => {
    const { rounds } = await expectRead(writeMbtiles(`${tempFolder()}/a?b#.db`, tiles, { asView }));
    expect(rounds.sort).toBeGreaterThan(3);
  });

  it.each([false, true])(
    'name an MBTiles row that is off the grid or has no zoom (as a view: %s)',
    async (asView) => {
      for (const bad of [
        { z: 2, x: 9, y: 0 },
        { z: null, x: 0, y: 0 },
      ]) {
        const input = writeMbtiles(
          `${tempFolder()}/in.mbtiles`,
          [...tiles, { ...bad, bytes: png('x') } as any],
          { asView },
        );
        await expect(expectRead(input)).rejects.toThrow(
          `${input}${asView ? '' : ', row 342'}: the tile at zoom_level ${bad.z}, tile_column ${bad.x}`,
        );
      }
    },
  );

  it('read MBTiles in bulk exactly as row by row', async () => {
    const tile = fc.oneof(
      { weight: 8, arbitrary: fc.uint8Array({ maxLength: 30 }) },
      fc.constantFrom(null, new Uint8Array(3), new Uint8Array(3e6).fill(200), 'tëxt', 12.5),
    );
    const row = fc.tuple(
      fc.integer({ min: 1, max: 9 }),
      fc.constantFrom(4, 4, 4, 4, 4, 4, 4, '4'),
      fc.nat(15),
      fc.nat(15),
      tile,
    );
    await check(
      fc.asyncProperty(
        fc.array(row, { maxLength: 12 }),
        fc.constantFrom('UTF-8', 'UTF-8', 'UTF-16le'),
        async (rows, encoding) => {
          const database = openDatabase(':memory:', { readOnly: false });
          database.exec(
            `PRAGMA encoding = '${encoding}'; CREATE TABLE tiles (zoom_level, tile_column integer, tile_row integer, tile_data)`,
          );
          const insert = database.prepare(
            'INSERT INTO tiles (rowid, zoom_level, tile_column, tile_row, tile_data) VALUES (?, ?, ?, ?, ?)',
          );
          let id = 0;
          for (const [gap, ...values] of rows) {
            id += gap;
            insert.run(id, ...values);
          }
          const flatten = (scan: typeof scanTiles) =>
            [...scan(database, 'f', { rowids: [2, 40] })].flatMap(({ length, columns, placeOf }) =>
              Array.from({ length }, (_, at) => [
                placeOf(at),
                ...columns
                  .map((column) => column.at(at))
                  .map((value) => (value instanceof Uint8Array ? sha256(value) : value)),
              ]),
            );
          expect(flatten(scanTiles)).toEqual(flatten(scanRowByRow));
          database.close();
        },
      ),
      60,
    );
  });

  it('take z/x/y folders in either scheme, with their metadata', async () => {
    const folder = tempFolder();
    for (const { z, x, y, bytes } of tiles) {
      writeFile(`${folder}/xyz/${z}/${x}/${y}.png`, bytes);
      writeFile(`${folder}/tms/${z}/${x}/${2 ** z - 1 - y}.png`, bytes);
    }
    writeFile(`${folder}/xyz/metadata.json`, '\ufeff{"name": "Town", "maxzoom": "4"}');
    writeFile(`${folder}/xyz/1/0/0.png.aux.xml`, '<x/>');
    const report = await expectRead(`${folder}/xyz`);
    expect(report.warnings).toEqual({ notATile: 1 });
    expect(await openArchive(report.output).getMetadata()).toEqual({ name: 'Town', maxzoom: 4 });
    await expectRead(`${folder}/tms`, { inputOptions: { scheme: 'TMS' } });
    const stray = writeFile(`${folder}/tms/1/2/0.png`, png('x'));
    await expect(expectRead(`${folder}/tms`)).rejects.toThrow(`${stray}: the tile 1/2/0 is outside`);
  });

  it.each([[7], [['a']], ['[1]']])('keep a json member of %j that is no object, and say so', async (json) => {
    const folder = tempFolder();
    writeFile(`${folder}/0/0/0.png`, png('0/0/0'));
    writeFile(`${folder}/metadata.json`, JSON.stringify({ json }));
    const { output, warnings } = await expectRead(folder, {}, pyramid(0));
    expect([await openArchive(output).getMetadata(), warnings]).toEqual([{ json }, { metadataNotJson: 1 }]);
  });

  it.each(['stac', 'tilejson', 'none'])(
    'merge a tileset with catalog=%s, and split it again unchanged',
    async (catalog) => {
      const folder = tempFolder();
      const job = { format: 'pmtiles', options: { shardZoom: 2, catalog } };
      await write({
        ...job,
        input: tiles,
        output: `${folder}/a`,
        options: { ...job.options, metadata: { name: 'Kept' } },
      });
      const merged = await expectRead(`${folder}/a`);
      expect(await openArchive(merged.output).getMetadata()).toEqual({ name: 'Kept' });
      await write({ ...job, input: `${folder}/a/tileset`, output: `${folder}/b` });
      expect(snapshot(`${folder}/b`, /pmtiles$/)).toEqual(snapshot(`${folder}/a`, /pmtiles$/));
      await expectRead(merged.output);
    },
  );

  it("trust a tileset's catalog about its shards and its version", async () => {
    const output = tempFolder();
    await write({ input: tiles, output, format: 'pmtiles', options: { shardZoom: 1 } });
    const catalog = `${output}/tileset/catalog.json`;
    await expectRead(catalog);
    rmSync(`${output}/tileset/1/1/0.pmtiles`);
    await expect(expectRead(output)).rejects.toThrow(/1\/1\/0.pmtiles: this archive is missing/);
    writeFile(catalog, JSON.stringify({ ...readJson(catalog), 'geoshard:tileset': { version: 2 } }));
    await expect(expectRead(output)).rejects.toThrow('needs a newer geoshard');
  });

  it('take an async iterable that reuses its buffer', async () => {
    async function* rows() {
      const buffer = new Uint8Array(32);
      for (const { z, x, y, bytes } of tiles) {
        buffer.set(bytes);
        yield { z, x: BigInt(x), y, bytes: buffer.subarray(0, bytes.length) };
      }
    }
    await expectRead(rows() as any);
  });

  it('read a file from a web server by ranges', async () => {
    const body = toParquet(tiles, 50);
    const server = createServer((request, response) => {
      const [first, last] = request.headers.range!.slice('bytes='.length).split('-').map(Number);
      if (request.url !== '/tiles?key=1') return response.writeHead(404).end();
      response
        .writeHead(206, { etag: '"1"', 'content-range': `bytes ${first}-${last}/${body.length}` })
        .end(body.subarray(first, last + 1));
    });
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    onTestFinished(() => void server.close());
    const base = `http://127.0.0.1:${(server.address() as any).port}`;
    await expectRead(`${base}/tiles?key=1`);
    await expect(expectRead(`${base}/other`)).rejects.toThrow('matches no file');
  });

  it('refuse a truncated file by name, wherever it is cut', async () => {
    const folder = tempFolder();
    const whole = [
      writeFile(`${folder}/t.parquet`, toParquet(tiles)),
      writeMbtiles(`${folder}/t.mbtiles`, tiles),
      (await expectRead(`${folder}/t.parquet`)).output,
    ];
    for (const path of whole) {
      const { length } = readFileSync(path);
      for (const size of [length - 1, Math.floor(length / 2), 130, 5, 0]) {
        truncateSync(path, size);
        const failure = collect(read(path));
        await expect(failure).rejects.toThrow(InputError);
        await expect(failure).rejects.toThrow(new RegExp(`^${path}: .*truncated`));
      }
    }
  });
});

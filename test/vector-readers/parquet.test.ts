import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { isUserError } from '../../layers/core/errors.ts';
import { decodeRuns } from '../../layers/core/formats/parquet/hybrid-runs.ts';
import { findGeometry } from '../../layers/core/table/geometry-columns.ts';
import { read } from '../../local/read.ts';
import { run } from '../support/cli.ts';
import { readJson, writeFile } from '../support/files.ts';
import { CORPUS, corpus, describeWith, PYTHON, python } from '../support/needs.ts';
import { randomFrom, SEED } from '../support/random.ts';
import { readTable } from './read-table.ts';

/** As make-parquet.py writes what pyarrow reads. */
function plain(value: any, name: string): unknown {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex');
  if (typeof value === 'bigint' || (typeof value === 'number' && !/^f\d/.test(name))) return String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => plain(item, name));
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, plain(member, key)]));
}

describeWith([python], 'Parquet from pyarrow and DuckDB', () => {
  let folder: string;
  beforeAll(async () => {
    folder = mkdtempSync(`${tmpdir()}/geoshard-test-`);
    await run(PYTHON, `${import.meta.dirname}/make-parquet.py`, folder);
  }, 60_000);
  afterAll(() => rmSync(folder, { recursive: true }));

  it.each(['snappy', 'zstd-v2', 'gzip-plain', 'lz4-delta', 'brotli-spark', 'duckdb', 'duckdb-v2'])(
    'every type is exact, with row groups cut mid-way: %s',
    async (name) => {
      const { rows, splits } = await readTable(`${folder}/types-${name}.parquet`, { taskBytes: 12_000 });
      const wanted = readJson(`${folder}/types.json`);
      expect(rows).toHaveLength(wanted.length);
      // As text, since a matcher would not see a key named __proto__.
      for (const [index, row] of rows.entries())
        expect(JSON.stringify(plain(row, ''))).toBe(JSON.stringify(wanted[index]));
      expect(splits.length).toBeGreaterThan(6);
    },
  );

  it('UUIDs, intervals, JSON, far dates and nanoseconds', async () => {
    expect((await readTable(`${folder}/special.parquet`)).rows).toEqual([
      {
        id: '0a1b2c3d-0000-4000-8000-00000000000f',
        span: 'P14M3DT1.5S',
        doc: '{"a":9007199254740993}',
        never: '+5881580-07-11',
        wall: '1969-12-31T23:59:59.123456789',
        days: ['2020-01-02'],
        byNumber: { 1: 'a' },
      },
    ]);
  });

  it('variants become JSON with every digit', async () => {
    const values = (await readTable(`${folder}/variant.parquet`)).column('v');
    expect(values[0]).toContain('"d":12345678901234567890.12');
    expect(values.slice(0, 2).map((text) => JSON.parse(text))).toEqual([
      { n: 0, d: expect.any(Number), l: ['x', null], day: '2020-01-02' },
      { n: 'text', more: false },
    ]);
    expect(values.slice(2)).toEqual(['9007199254740993', '[1.5,"NaN"]', '"a"']);
    expect((await readTable(`${folder}/variant-double.parquet`)).column('v')).toEqual(['"-Infinity"']);
  });

  it('text that is not UTF-8 is a bad row, on which read fails', async () => {
    const { column, faults } = await readTable(`${folder}/bad-text.parquet`);
    expect([column('t'), faults.map(({ row }) => row)]).toEqual([['ok'], [2, 3, 4]]);
    await expect(read(`${folder}/bad-text.parquet`)[Symbol.asyncIterator]().next()).rejects.toThrow(
      /row 2, column "t": the text is not valid UTF-8/,
    );
  });

  it("each file's CRS is its own", async () => {
    const table = await readTable(`${folder}/crs`);
    expect(table.rows.map(({ name, wkb_srid }) => `${name} ${wkb_srid}`)).toEqual([
      'absent 4326',
      'crs84 4326',
      'custom 0',
      'null 0',
      'utm 32633',
    ]);
    expect(table.column('wkb_srid_proj').map((text) => text && JSON.parse(text).type)).toEqual([
      '',
      '',
      'ProjectedCRS',
      '',
      '',
    ]);
    expect([table.hints, table.warnings]).toEqual([
      { column: 'wkb', types: [1] },
      { sphericalEdges: 1, droppedEpoch: 1 },
    ]);
    expect((await readTable(`${folder}/crs`, { inputOptions: { srid: 2154 } })).column('wkb_srid')).toEqual([
      '4326',
      '4326',
      '0',
      '2154',
      '32633',
    ]);
  });

  it("Parquet's own GEOMETRY and GEOGRAPHY", async () => {
    expect((await readTable(`${folder}/geometry.parquet`)).rows).toMatchObject([
      { g: 'POINT (1 2)', g_srid: '2154' },
    ]);
    expect(await readTable(`${folder}/geography.parquet`)).toMatchObject({
      rows: [{ g_srid: '4326' }],
      warnings: { sphericalEdges: 1 },
    });
    expect(await readTable(`${folder}/duckdb-geometry.parquet`)).toMatchObject({
      rows: [{ geom: 'POINT Z (1 2 3)' }],
      hints: { types: [1001] },
    });
  });

  it('a column’s type says what the geo key leaves out', async () => {
    const { column, warnings } = await readTable(`${folder}/restated`);
    expect([column('g_srid'), warnings]).toEqual([
      ['2154', '2154', '2154', '0', '4326'],
      { sphericalEdges: 1 },
    ]);
  });

  it('NaN in the geo key’s bounding box does no harm', async () => {
    expect((await readTable(`${folder}/no-bounds.parquet`)).rows).toMatchObject([
      { g: null, g_srid: '4326' },
    ]);
  });

  it('all six GeoArrow encodings', async () => {
    const body = (value: any[], bare: boolean): string => {
      if (value.length === 0) return 'EMPTY';
      if (typeof value[0] === 'number') return bare ? value.join(' ') : `(${value.join(' ')})`;
      return `(${value.map((item) => body(item, bare)).join(', ')})`;
    };
    for (const [encoding, values] of Object.entries<any[]>(readJson(`${folder}/native.json`))) {
      const wanted = values.map(
        (value) => value && `${encoding.toUpperCase()} Z ${body(value, !encoding.endsWith('point'))}`,
      );
      expect((await readTable(`${folder}/${encoding}.parquet`, { taskBytes: 2000 })).column('g')).toEqual(
        wanted,
      );
    }
  });

  it('the primary geometry is the one written, and no companion is a field', async () => {
    const { schema, hints } = await readTable(`${folder}/two.parquet`);
    const { geometry, attributes } = findGeometry({ schema, hints: { geometry: hints } });
    expect([geometry, ...attributes].map((index) => schema[index].name)).toEqual(['outline', 'centre', 'n']);
  });

  it('select takes the CRS along with a geometry, or from the option', async () => {
    const select = { geom_0: 'wkb', name: 'name' };
    const carried = await readTable(`${folder}/crs/utm.parquet`, { select });
    expect(carried.rows).toEqual([
      { geom_0: 'POINT (1 2)', geom_0_srid: '32633', geom_0_srid_proj: '', name: 'utm' },
    ]);
    expect(carried.hints).toEqual({ column: 'geom_0', crs: { srid: '32633', proj: '' }, types: [1] });
    const given = await readTable(`${folder}/plain.parquet`, { select, inputOptions: { srid: 27700 } });
    expect(given.rows).toMatchObject([{ geom_0: 'POINT (1 2)', geom_0_srid: '27700' }]);
    const replaced = await readTable(`${folder}/crs/custom.parquet`, {
      select: { ...select, geom_0_srid: '3857' },
    });
    expect([replaced.rows, replaced.hints?.crs]).toEqual([
      [{ geom_0: 'POINT (1 2)', name: 'custom', geom_0_srid: '3857' }],
      undefined,
    ]);
  });

  it('a table without a companion is refused with a select that works', async () => {
    const { schema } = await readTable(`${folder}/plain.parquet`);
    expect(() => findGeometry({ schema })).toThrow(
      /found: +\(wkb: binary, photo: binary, name: text\)\n +wanted: .*\n.*-i srid=4326.*"geom_0=wkb,geom_0_srid='4326',photo=photo,name=name"/,
    );
  });

  it("Athena's folders: no extensions, markers, partition keys and types that differ", async () => {
    const { rows, faults, warnings } = await readTable(`${folder}/athena`);
    expect(rows).toEqual([
      { n: 1, late: null, zip: '00501', year: 2020 },
      { n: 3, late: null, zip: 'a/b', year: 2021 },
      { n: 0.5, late: true, zip: 'b', year: null },
    ]);
    expect(faults).toMatchObject([
      { row: 1, column: 'n', problem: expect.stringContaining('9007199254740993 would be rounded') },
    ]);
    expect(warnings).toEqual({ filesIgnored: 1 });
  });

  it('a Delta table is reported, since its log is not read', async () => {
    writeFile(`${folder}/delta/_delta_log/0.json`, '{}');
    writeFile(`${folder}/delta/part-0.parquet`, readFileSync(`${folder}/plain.parquet`));
    expect((await readTable(`${folder}/delta`)).warnings).toEqual({ deltaLogIgnored: 1 });
  });

  it('a changed byte fails its checksum', async () => {
    const bytes = readFileSync(`${folder}/types-zstd-v2.parquet`);
    bytes[bytes.indexOf(Buffer.from('28b52ffd', 'hex')) + 9] ^= 1;
    await expect(readTable(writeFile(`${folder}/flipped.parquet`, bytes))).rejects.toThrow(
      /flipped\.parquet.*checksum/,
    );
  });

  it('a damaged file gives rows or an error of ours', async () => {
    const random = randomFrom(SEED);
    const samples = ['small', 'variant', 'polygon'].map((name) => readFileSync(`${folder}/${name}.parquet`));
    let refused = 0;
    for (let round = 0; round < Number(process.env.GEOSHARD_FUZZ_ROUNDS ?? 50) * 3; round++) {
      const bytes = Buffer.from(samples[round % 3]);
      for (let edits = 1 + random.below(3); edits > 0; edits--)
        bytes[random.below(bytes.length)] = random.below(2) ? 255 : random.below(256);
      await readTable(writeFile(`${folder}/damaged-${round}.parquet`, bytes)).catch((error) => {
        if (!isUserError(error)) throw error;
        refused++;
      });
    }
    expect(refused).toBeGreaterThan(30);
  });
});

it('bit-packed runs of every width', () => {
  const random = randomFrom(SEED);
  for (let width = 1; width <= 32; width++) {
    const values = Array.from({ length: 24 }, () => random.below(2 ** width));
    const bits = values.reduce((all, value, index) => all | (BigInt(value) << BigInt(index * width)), 0n);
    const bytes = Array.from({ length: width * 3 }, (_, index) => Number((bits >> BigInt(index * 8)) & 255n));
    const output = new Int32Array(21);
    decodeRuns(Uint8Array.of(3 * 2 + 1, ...bytes), width, output);
    expect([...output].map((value) => value >>> 0)).toEqual(values.slice(0, 21));
  }
});

describeWith([corpus], 'published samples', () => {
  const geometries = async (name: string) => (await readTable(`${CORPUS}/vector/${name}`)).column('geometry');

  it('GeoArrow, WKB and WKT of the same shapes agree', async () => {
    const wanted = await geometries('data-multipolygon-wkt.csv');
    expect(wanted).toHaveLength(5);
    expect(await geometries('data-multipolygon-encoding_native.parquet')).toEqual(wanted);
    expect(await geometries('data-multipolygon-encoding_wkb.parquet')).toEqual(wanted);
  });

  it('a GeoJSON file cut into pieces gives what JSON.parse gives', async () => {
    const file = `${CORPUS}/vector/ne_110m_populated_places.geojson`;
    const { rows } = await readTable(file, { taskBytes: 50_000 });
    expect(rows).toMatchObject(
      readJson(file).features.map(({ properties, geometry }: any) => ({
        ...properties,
        geom_0: `POINT (${geometry.coordinates.join(' ')})`,
      })),
    );
  });

  it('every GEOMETRY value equals the WKT beside it', async () => {
    const { column } = await readTable(`${CORPUS}/vector/geospatial.parquet`);
    expect(column('geometry')).toHaveLength(196);
    expect(column('geometry')).toEqual(column('wkt'));
  });
});

import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { runJob } from '../support/engine.ts';
import { tempFolder, writeFile } from '../support/files.ts';
import { describeWith, gdal } from '../support/needs.ts';
import { randomFrom, SEED } from '../support/random.ts';
import { feature, points, writeTo } from '../vector-writers/support.ts';
import { askGdal, expectOwnErrors, readLayer } from './support.ts';

describeWith([gdal], 'the GeoPackage reader', () => {
  it('reads what GDAL wrote, exactly', async () => {
    const path = `${tempFolder()}/in.gpkg`;
    const fields = {
      flag: 'boolean',
      small: 'int32',
      big: 'int64',
      real: 'float64',
      text: 'text',
      json: 'json',
      day: 'date',
      wall: 'timestamp',
      instant: 'timestamp',
    };
    const full = {
      flag: 1,
      small: -5,
      big: '9007199254740993',
      real: 0.1,
      text: ' Ünï ',
      json: '{"a":1}',
      day: '2020-02-29',
      wall: '2020-01-02T03:04:05.678',
      instant: '2020-01-02T03:04:05+02:00',
    };
    const wkts = [
      'POINT ZM (1 2 3 4)',
      'LINESTRING M (0 0 1, 1 1 2)',
      'POLYGON EMPTY',
      null,
      'GEOMETRYCOLLECTION (POINT (0.1 0.2))',
      'POINT EMPTY',
    ];
    const rows = wkts.map((wkt, index) => ({ wkt, ...(index === 0 && full) }));
    await askGdal(['make', path, [{ crs: 'EPSG:2263', fields, rows, options: ['GEOMETRY_NAME=shape'] }]]);
    const layer = await readLayer(path);
    expect(layer).toMatchObject({ wkts, srid: '2263', warnings: { timeZoneToUtc: 1 } });
    expect(layer.rows[0]).toEqual({
      ...full,
      flag: true,
      big: 9007199254740993n,
      instant: '2020-01-02T01:04:05Z',
    });
    expect(new Set(Object.values(layer.rows[1]))).toEqual(new Set([null]));
  });

  it('chooses among layers, tables without geometry and views', async () => {
    const path = `${tempFolder()}/in.gpkg`;
    const layer = (name: string, more = {}) => ({
      name,
      fields: { n: 'int32' },
      rows: [{ n: name.length, wkt: 'POINT (1 2)' }],
      ...more,
    });
    const view = [
      'CREATE VIEW doubled AS SELECT fid, geom, n * 2.5 AS n FROM roads',
      "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('doubled', 'features')",
      "INSERT INTO gpkg_geometry_columns VALUES ('doubled', 'geom', 'POINT', 4326, 0, 0)",
    ];
    const layers = [
      layer('roads'),
      layer('rivers', { crs: '+proj=laea +lat_0=10 +datum=WGS84' }),
      layer('tax', { type: 'wkbNone', rows: [{ n: 3 }] }),
    ];
    await askGdal(['make', path, layers], ['sql', path, view]);
    await expect(readLayer(path)).rejects.toThrow(
      /several layers: "doubled", "rivers", "roads", "tax".*-i layerName=/,
    );
    await expect(readLayer(path, { layerName: 'raods' })).rejects.toThrow(/no layer "raods".*roads/);
    expect(await readLayer(path, { layerName: 'ROADS', srid: 3857 })).toMatchObject({
      rows: [{ n: 5 }],
      srid: '3857',
    });
    expect((await readLayer(path, { layerName: 'rivers' })).proj).toMatch(/Lambert_Azimuthal_Equal_Area/);
    expect(await readLayer(path, { layerName: 'tax' })).toMatchObject({ rows: [{ n: 3 }], wkts: [null] });
    expect(await readLayer(path, { layerName: 'doubled' })).toMatchObject({
      rows: [{ fid: 1n, n: 12.5 }],
      wkts: ['POINT (1 2)'],
    });
  });

  it('splits evenly however the keys are spread, and says when it leaves them out', async () => {
    const folder = tempFolder();
    const rows = Array.from({ length: 400 }, (_, n) => ({
      fid: n < 390 ? n + 1 : n * 1e12,
      n,
      wkt: 'POINT (1 2)',
    }));
    const layer = { crs: 'EPSG:4326', fields: { n: 'int32' }, rows };
    await askGdal(
      ['make', `${folder}/in.gpkg`, [layer]],
      ['make', `${folder}/id.gpkg`, [{ ...layer, options: ['FID=id'] }]],
    );
    const report = await runJob(
      { input: `${folder}/in.gpkg`, output: `${folder}/out.gpkg` },
      { taskBytes: 20_000 },
    );
    expect(report.rounds.encode).toBeGreaterThan(3);
    expect(report.warnings).toEqual({ fidDropped: 1 });
    expect((await readLayer(`${folder}/out.gpkg`)).rows).toEqual(rows.map(({ n }) => ({ n })));
    expect((await readLayer(`${folder}/in.gpkg`, { keepFid: true })).rows.at(-1)).toEqual({
      fid: 399_000_000_000_000n,
      n: 399,
    });
    expect((await readLayer(`${folder}/id.gpkg`)).rows[0]).toEqual({ id: 1n, n: 0 });
  });

  it('names values that are not of their column’s type, and keeps odd text whole', async () => {
    const input = points(5, () => ({ text: 'a', when: new Date(0) }));
    const { folder } = await writeTo('in.gpkg', input, { options: { spatialIndex: false } });
    const updates = [
      "id = 'many' WHERE fid = 2",
      "geom = x'0102' WHERE fid = 3",
      "text = 'a' || char(0) || 'b', \"when\" = '2020-01-01T00:00:00' WHERE fid = 4",
    ];
    await askGdal(['sql', `${folder}/in.gpkg`, updates.map((update) => `UPDATE "in" SET ${update}`)]);
    await expect(readLayer(`${folder}/in.gpkg`)).rejects.toThrow(
      /in.gpkg, row 2, column "id": "many" is not of the column's type/,
    );
    const report = await runJob({
      input: `${folder}/in.gpkg`,
      output: `${folder}/out.gpkg`,
      options: { onError: 'skip' },
    });
    expect(report.warnings).toMatchObject({ badRow: 2, readAsText: 1 });
    expect((await readLayer(`${folder}/out.gpkg`)).rows[1]).toEqual({
      id: 3,
      text: 'a\0b',
      when: '2020-01-01T00:00:00',
    });
  });

  it('takes any srs_id but 0 and -1 for a CRS, and reports an epoch and geometries of another srs_id', async () => {
    const { folder } = await writeTo(
      'in.gpkg',
      [1, 2, 3].map((n) => feature(`POINT (${n} 0)`, {}, '27700')),
      { options: { spatialIndex: false } },
    );
    const path = `${folder}/in.gpkg`;
    await askGdal([
      'sql',
      path,
      [
        'ALTER TABLE gpkg_spatial_ref_sys ADD epoch DOUBLE',
        'UPDATE gpkg_spatial_ref_sys SET srs_id = -2, epoch = 2021.5 WHERE srs_id = 27700',
        'UPDATE gpkg_geometry_columns SET srs_id = -2',
        `UPDATE "in" SET geom = CAST(x'47500001feffffff' || substr(geom, 9) AS BLOB) WHERE fid = 1`,
        `UPDATE "in" SET geom = CAST(x'47500000fffffffe' || substr(geom, 9) AS BLOB) WHERE fid = 2`,
      ],
    ]);
    const { srid, wkts, warnings } = await readLayer(path);
    expect([srid, wkts, warnings]).toEqual([
      '27700',
      ['POINT (1 0)', 'POINT (2 0)', 'POINT (3 0)'],
      { droppedEpoch: 1, sridIgnored: 1 },
    ]);
    await askGdal([
      'sql',
      path,
      [`UPDATE "in" SET geom = CAST(x'475007' || substr(geom, 4) AS BLOB) WHERE fid = 2`],
    ]);
    await expect(readLayer(path)).rejects.toThrow(/row 2.*not a GeoPackage geometry/);
  });

  it.each(['UTF-16le', 'UTF-16be'])('keeps a NUL in the text of a %s database', async (encoding) => {
    const path = `${tempFolder()}/in.gpkg`;
    await askGdal([
      'sql',
      path,
      [
        `PRAGMA encoding = '${encoding}'`,
        "CREATE TABLE gpkg_contents AS SELECT 't' AS table_name, 'attributes' AS data_type",
        'CREATE TABLE t (fid INTEGER PRIMARY KEY, text TEXT)',
        "INSERT INTO t (text) VALUES ('é' || char(0) || '東'), ('plain')",
      ],
    ]);
    expect((await readLayer(path)).rows).toEqual([{ text: 'é\0東' }, { text: 'plain' }]);
  });

  it('joins the columns of several files', async () => {
    const { folder } = await writeTo('a.gpkg', points(1));
    await runJob({ input: points(1, () => ({ id: 2n ** 40n, extra: 'x' })), output: `${folder}/b.gpkg` });
    expect((await readLayer(folder)).rows).toEqual([
      { id: 0n, extra: null },
      { id: 2n ** 40n, extra: 'x' },
    ]);
  });

  it('ends in rows or its own error on a damaged file', async () => {
    const { folder } = await writeTo('in.gpkg', points(300));
    const whole = readFileSync(`${folder}/in.gpkg`);
    await expect(readLayer(writeFile(`${folder}/cut.gpkg`, whole.subarray(0, 9000)))).rejects.toThrow(
      /truncated/,
    );
    const random = randomFrom(SEED);
    await expectOwnErrors(60, () => {
      const bytes = Buffer.from(whole);
      for (let hits = 0; hits < 20; hits++) bytes[random.below(bytes.length)] = random.below(256);
      return writeFile(`${folder}/bad.gpkg`, bytes);
    });
  });
});

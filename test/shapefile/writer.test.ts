import { existsSync, mkdirSync, readFileSync, statSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { askGdal, everyType, inRowGroups, readLayer } from '../gpkg/support.ts';
import { run } from '../support/cli.ts';
import { runJob } from '../support/engine.ts';
import { filesIn, snapshot, tempFolder, writeFile } from '../support/files.ts';
import { describeWith, gdal, PYTHON, python } from '../support/needs.ts';
import { SEED } from '../support/random.ts';
import { feature, finiteDouble, points, toWkb, writeTo } from '../vector-writers/support.ts';

const bundle = (stem: string) =>
  ['cpg', 'dbf', 'prj', 'shp', 'shx'].map((extension) => `${stem}.${extension}`);
const square = (low: number, high: number, z = '') =>
  `(${[
    [low, low],
    [low, high],
    [high, high],
    [high, low],
    [low, low],
  ]
    .map(([x, y]) => `${x} ${y}${z}`)
    .join(',')})`;
const reversed = (ring: string) => `(${ring.slice(1, -1).split(',').reverse().join(',')})`;
const MIXED = [
  null,
  'LINESTRING (0 0, 1 1)',
  'POINT (1 2)',
  `POLYGON (${square(0, 1)})`,
  'POLYGON EMPTY',
  'MULTIPOINT (3 4, 5 6)',
].map((wkt, id) => feature(wkt, { id }));

describeWith([gdal, python], 'the Shapefile writer', () => {
  it('keeps every digit of every type, and reports each that it narrows', async () => {
    const report = await writeTo('types.shp', await everyType());
    const path = `${report.folder}/types.shp`;
    const [{ types }] = await askGdal(['dump', path]);
    expect(types.rows[0]).toMatchObject({
      small: 7,
      big: '9007199254740993',
      huge: '9223372036854775807',
      single: 1.5,
      double: 0.1 + 0.2,
      price: 12.5,
      exact: '12345678901234567890.0123456789',
      text: 'Zürich 東京 😀',
      bytes: 'AP8=',
      day: '2024/02/29',
      wall: '2023-11-14T22:13:20',
      instant: '2023-11-14T22:13:20.123456789Z',
      list: '[1,9007199254740993]',
    });
    expect(types.rows[1]).toMatchObject({ small: -99999999, double: -1.5e-300, price: -0.01, text: '00501' });
    expect(types.fields).toMatchObject({ small: 'Integer', big: 'Integer64', huge: 'String', day: 'Date' });
    // GDAL 3.6 reads a logical field as its letter; pyogrio's reads it below.
    expect(new Set(Object.values({ ...types.rows[2], flag: null }))).toEqual(new Set([null]));
    expect(types).toMatchObject({
      type: 'Point',
      code: '4326',
      extent: [1, 3, 2, 4],
      wkts: ['POINT (1 2)', 'POINT (3 4)', null],
    });
    expect(report.warnings).toEqual({ narrowedType: 7 });
    expect((await readLayer(path)).rows[1]).toMatchObject({
      flag: false,
      big: -5n,
      double: -1.5e-300,
      day: '0001-01-01',
    });
    const script =
      'import sys, pyogrio; m, t = pyogrio.read_arrow(sys.argv[1]); print(m["crs"], t["big"].to_pylist(), t["flag"].to_pylist())';
    expect(await run(PYTHON, '-c', script, path)).toBe(
      'EPSG:4326 [9007199254740993, -5, None] [True, False, None]\n',
    );
  });

  it('cuts names and text on character boundaries, and counts each loss', async () => {
    const names = {
      population_2020: 1,
      population_2021: 2,
      note: 3,
      NOTE: 4,
      名前のある列: 5,
      populati_1: 6,
    };
    const texts = ['é'.repeat(127), `a${'😀'.repeat(70)}`, '', ' padded ', 'short'];
    const rows = texts.map((text, id) =>
      feature('POINT (1 2)', { ...names, text, value: id ? 1e300 : Infinity }),
    );
    const report = await writeTo('x.shp', rows);
    const [{ x }] = await askGdal(['dump', `${report.folder}/x.shp`]);
    expect(x.rows[4]).toEqual({
      population: 1,
      populati_2: 2,
      note: 3,
      NOTE_1: 4,
      名前の: 5,
      populati_1: 6,
      text: 'short',
      value: 1e300,
    });
    expect(x.rows.slice(0, 3).map(({ text }: any) => text)).toEqual([texts[0], `a${'😀'.repeat(63)}`, null]);
    expect(report.warnings).toEqual({
      renamedField: 4,
      truncatedText: 1,
      emptyToNull: 1,
      trimmedText: 1,
      nonFiniteValue: 1,
    });
  });

  it('winds shells clockwise and holes the other way, whichever way they came', async () => {
    const rings = [square(0, 9), reversed(square(1, 8))];
    const wanted = [
      `POLYGON (${rings})`,
      `MULTIPOLYGON ((${rings}),(${square(2, 7)},${reversed(square(3, 4))}),(${square(20, 21)}))`,
    ];
    const given = [...wanted, ...wanted.map((wkt) => wkt.replace(/\([^()]*\)/g, reversed))];
    const report = await writeTo(
      'x.shp',
      given.map((wkt, id) => feature(wkt, { id })),
    );
    const [{ x }] = await askGdal(['dump', `${report.folder}/x.shp`]);
    expect(x.wkts).toEqual([...wanted, ...wanted]);
    expect((await readLayer(`${report.folder}/x.shp`)).wkbs).toEqual(x.wkbs);
    expect(report.warnings).toEqual({ reversedRings: 2 });
  });

  it('closes open rings, in either winding and with their Z and M', async () => {
    const given = [
      'POLYGON ZM ((0 0 1 2, 0 9 3 4, 9 9 5 6), (1 2 0 0, 2 3 0 0, 1 3 0 0))',
      'POLYGON ZM ((9 9 5 6, 0 9 3 4, 0 0 1 2))',
    ];
    const report = await writeTo(
      'x.shp',
      given.map((wkt, id) => feature(wkt, { id })),
    );
    const [{ x }] = await askGdal(['dump', `${report.folder}/x.shp`]);
    const shell = '(0 0 1 2,0 9 3 4,9 9 5 6,0 0 1 2)';
    expect(x.wkts).toEqual([
      `POLYGON ZM (${shell},(1 2 0 0,2 3 0 0,1 3 0 0,1 2 0 0))`,
      `POLYGON ZM (${shell})`,
    ]);
    expect(report.warnings).toEqual({ closedRings: 2, reversedRings: 1 });
  });

  it.each<[string, object, string?]>([
    ['POINT (1 NaN)', { invalidShape: 1 }],
    ['POINT Z (1 2 Infinity)', { invalidShape: 1 }],
    ['LINESTRING (1 2, 1 2)', { invalidShape: 1 }],
    ['LINESTRING Z (1 2 3)', { invalidShape: 1 }],
    ['POLYGON ((0 0, 1 1, 2 2, 0 0))', { invalidShape: 1 }],
    ['LINESTRING (1 2, 1 2, 3 4, 1 2)', {}],
    ['LINESTRING Z (1 2 3, 1 2 4)', {}],
    ['POINT M (1 2 NaN)', {}],
    ['POINT M (1 2 Infinity)', { nonFiniteValue: 1 }, 'POINT M (1 2 NaN)'],
    ['POINT M (1 2 -1e39)', { nonFiniteValue: 1 }, 'POINT M (1 2 NaN)'],
  ])('reports of %s: %j', async (wkt, warnings, written = wkt) => {
    const report = await writeTo('x.shp', [feature(wkt, { id: 1 })]);
    expect([report.warnings, (await readLayer(report.folder)).wkts]).toEqual([warnings, [written]]);
  });

  it('keeps any points and lines, with Z and M, and any double', async () => {
    const position = fc.tuple(
      finiteDouble,
      finiteDouble,
      finiteDouble,
      fc.double({ min: -1e37, max: 1e37, noNaN: true }),
    );
    const point = position.map((one) => ({ type: 1, body: [one] }));
    const line = fc.array(position, { minLength: 2, maxLength: 5 }).map((body) => ({ type: 2, body }));
    const multi = (type: number, member: any) =>
      fc.array(member, { minLength: 2, maxLength: 4 }).map((body) => ({ type, body }));
    const folder = tempFolder();
    const files: { path: string; wkbs: string[]; rows: object[] }[] = [];
    for (const kind of [point, multi(4, point), fc.oneof(line, multi(5, line))] as fc.Arbitrary<any>[]) {
      for (const [z, m] of [
        [false, false],
        [true, false],
        [false, true],
        [true, true],
      ]) {
        const cases = fc.sample(fc.tuple(kind, finiteDouble, fc.boolean()), {
          seed: SEED + files.length,
          numRuns: 40,
        });
        const path = `${folder}/f${files.length}.shp`;
        await runJob({
          input: cases.map(([shape, value, isLittle]) =>
            feature(
              toWkb(shape, { z, m }, () => isLittle),
              { value },
            ),
          ),
          output: path,
        });
        files.push({
          path,
          wkbs: cases.map(([shape]) => toWkb(shape, { z, m }).toString('hex')),
          rows: cases.map(([, value]) => ({ value })),
        });
      }
    }
    const dumps = await askGdal(...files.map(({ path }): any => ['dump', path]));
    for (const [index, { path, wkbs, rows }] of files.entries()) {
      expect(dumps[index][`f${index}`]).toMatchObject({ wkbs, rows });
      expect(await readLayer(path)).toMatchObject({ wkbs, rows });
    }
  });

  it('takes dimensions from all rows, and never writes M as Z', async () => {
    const wkts = [
      null,
      'LINESTRING (0 0, 1 1)',
      'LINESTRING Z (0 0 5, 1 1 6)',
      'MULTILINESTRING M ((0 0 7, 1 1 8), EMPTY)',
    ];
    const report = await writeTo(
      'x.shp',
      wkts.map((wkt, id) => feature(wkt, { id })),
    );
    expect((await readLayer(`${report.folder}/x.shp`)).wkts).toEqual([
      null,
      'LINESTRING Z (0 0 0, 1 1 0)',
      wkts[2],
      'LINESTRING ZM (0 0 0 7, 1 1 0 8)',
    ]);
    expect(report.warnings).toEqual({ paddedDimensions: 3, droppedEmptyPart: 1 });
  });

  it('splits mixed types, with null and empty geometries in the first file', async () => {
    const report = await writeTo('map', MIXED, { format: 'shapefile' });
    expect(filesIn(`${report.folder}/map`)).toEqual(['map_line', 'map_point', 'map_polygon'].flatMap(bundle));
    const [layers] = await askGdal(['dump', `${report.folder}/map`]);
    expect(layers.map_point).toMatchObject({
      rows: [0, 2, 4, 5].map((id) => ({ id })),
      wkts: [null, 'MULTIPOINT ((1 2))', null, 'MULTIPOINT ((3 4),(5 6))'],
    });
    expect([layers.map_line.rows, layers.map_polygon.rows]).toEqual([[{ id: 1 }], [{ id: 3 }]]);
    expect(report.warnings).toEqual({ splitByType: 1, emptyToNull: 1, promotedGeometry: 1 });
  });

  it('takes a GeometryCollection for a bad row', async () => {
    const rows = [...points(1), feature('GEOMETRYCOLLECTION (POINT (1 2))', { id: 1 })];
    await expect(writeTo('x.shp', rows)).rejects.toThrow(/row 2, column "geom_0".*GeometryCollection/);
    const report = await writeTo('x.shp', rows, { options: { onError: 'skip' } });
    expect([
      report.rowsWritten,
      report.rowsSkipped,
      existsSync(`${report.folder}/_x.shp.rejects.ndjson`),
    ]).toEqual([1, 1, true]);
  });

  it.each([
    ['.shp', 1],
    ['.dbf', 100],
  ])(
    'starts a new file where the %s is full, on the same row however tasks are cut',
    async (extension, width) => {
      const rows = points(3000, () => ({ note: 'x'.repeat(width) }));
      const tuning = { shapefileBytes: 40_000, parallelJoinBytes: 1 };
      const one = await writeTo('big', rows, { format: 'shapefile' }, { tuning });
      const many = await writeTo(
        'big',
        inRowGroups(rows),
        { format: 'shapefile' },
        { tuning, taskBytes: 10_000 },
      );
      expect([many.rounds.layout > 1, snapshot(many.folder)]).toEqual([true, snapshot(one.folder)]);
      for (const name of filesIn(many.folder))
        expect(statSync(`${many.folder}/${name}`).size).toBeLessThanOrEqual(40_000);
      expect(statSync(`${many.folder}/big/big${extension}`).size).toBeGreaterThan(39_880);
      const [layers] = await askGdal(['dump', `${many.folder}/big`]);
      const inOrder = Object.keys(layers)
        .sort()
        .map((name) => layers[name]);
      expect(inOrder.flatMap((layer) => layer.rows.map(({ id }: any) => id))).toEqual(
        rows.map((_, id) => id),
      );
      expect(inOrder.flatMap((layer) => layer.wkts)).toEqual(rows.map((row) => row.geom_0));
      expect(many.warnings).toEqual({ splitBySize: 1 });
    },
  );

  it.each([undefined, 1])('zips the same files (ZIP64 from %s)', async (zip64From) => {
    const rows = [...MIXED, ...points(3000)];
    const plain = await writeTo('städte', rows, { format: 'shapefile' });
    const { folder } = await writeTo(
      'städte.shp',
      inRowGroups(rows),
      { options: { zip: true } },
      { taskBytes: 10_000, tuning: zip64From ? { zip64From } : {} },
    );
    expect(filesIn(folder)).toEqual(['städte.shp.zip']);
    await run(PYTHON, '-m', 'zipfile', '-e', `${folder}/städte.shp.zip`, `${folder}/unzipped`);
    expect(snapshot(`${folder}/unzipped`)).toEqual(snapshot(`${plain.folder}/städte`));
    expect((await askGdal(['dump', `${folder}/städte.shp.zip`]))[0].städte_point.count).toBe(3004);
    expect((await readLayer(`${folder}/städte.shp.zip`, { layerName: 'städte_line' })).rows).toEqual([
      { id: 1 },
    ]);
  });

  it('follows the naming contract', async () => {
    const folder = tempFolder();
    mkdirSync(`${folder}/exports`);
    const write = (output: string, options = {}) =>
      runJob({ input: points(1), output: `${folder}/${output}`, format: 'shapefile_gbx', options });
    await write('a', { zip: true });
    await write('exports', { zip: true });
    await write('b', { zip: true, fileName: 'c.shp' });
    await write('d', { fileName: 'e' });
    await write('f', { layerName: '../g' });
    expect(filesIn(folder)).toEqual([
      'a.shp.zip',
      'b/c.shp.zip',
      ...bundle('d/e'),
      'exports/exports.shp.zip',
      ...bundle('f/_._g'),
    ]);
    await expect(write('x.gpkg')).rejects.toThrow(/ends in .gpkg/);
    await expect(write('x.shp.zip', { zip: false })).rejects.toThrow(/ends in .shp.zip/);
  });

  it('replaces a folder’s own files, with stale indexes, and nothing else', async () => {
    const job = { output: `${tempFolder()}/map`, format: 'shapefile' };
    await runJob({ ...job, input: [...MIXED, ...points(100)] }, { tuning: { shapefileBytes: 3000 } });
    for (const name of ['map_point.qix', 'map_2020.shp', 'notes.txt']) writeFile(`${job.output}/${name}`, '');
    await expect(runJob({ ...job, input: points(1) })).rejects.toThrow(/already exists/);
    await runJob({ ...job, input: points(1), mode: 'overwrite' });
    expect(filesIn(job.output)).toEqual([...bundle('map'), 'map_2020.shp', 'notes.txt']);
  });

  it('leaves alone the neighbours of a named .shp, though their names look like splits', async () => {
    const { folder } = await writeTo('map.shp', points(1));
    for (const name of ['map_line.shp', 'map_2.shp']) writeFile(`${folder}/${name}`, 'theirs');
    const job = { output: `${folder}/map.shp`, mode: 'overwrite' as const };
    await runJob({ ...job, input: points(2) });
    await expect(runJob({ ...job, input: MIXED })).rejects.toThrow(/map_line.shp is in the way/);
    expect(filesIn(folder)).toEqual([...bundle('map'), 'map_2.shp', 'map_line.shp']);
  });

  it('writes a .prj that GDAL identifies, and a valid file of no rows or no attributes', async () => {
    const folder = tempFolder();
    for (const srid of ['2263', '3857', '0'])
      await runJob({ input: [feature('POINT (1 2)', {}, srid)], output: `${folder}/s${srid}.shp` });
    await runJob({ input: [], output: `${folder}/none.shp` });
    const [layers] = await askGdal(['dump', folder]);
    expect([layers.s2263.code, layers.s3857.code, layers.s0.code, layers.none.count]).toEqual([
      '2263',
      '3857',
      null,
      0,
    ]);
    expect(layers.s0.rows).toEqual([{ FID: 0 }]);
    expect(readFileSync(`${folder}/s2263.prj`, 'utf8')).toMatch(
      /^PROJCS\["NAD_1983_StatePlane_New_York_Long_Island/,
    );
  });

  it('refuses rows too wide for a .dbf, and a zip too large for one function', async () => {
    const wide = Object.fromEntries(
      Array.from({ length: 260 }, (_, index) => [`c${index}`, 'x'.repeat(254)]),
    );
    await expect(writeTo('x.shp', [feature(null, wide)])).rejects.toThrow(/at most 65535 bytes.*--select/);
    const limits = { seconds: 1e-4, memoryBytes: 2 ** 30, diskBytes: 2 ** 30 };
    await expect(writeTo('x.shp.zip', points(200), {}, { limits })).rejects.toThrow(/of a zip.*unzipped/);
  });
});

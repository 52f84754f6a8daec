import { mkdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { geoshard, run } from '../support/cli.ts';
import { runJob } from '../support/engine.ts';
import { filesIn, tempFolder } from '../support/files.ts';
import { describeWith, gdal, PYTHON, python } from '../support/needs.ts';
import { randomFrom, SEED } from '../support/random.ts';
import { feature, finiteDouble, points, shapes, toWkb, writeTo } from '../vector-writers/support.ts';
import { askGdal, everyType, inRowGroups, readLayer } from './support.ts';

const SMALL_TASKS = { taskBytes: 1000 };

describeWith([gdal, python], 'the GeoPackage writer', () => {
  it('keeps every type, as GDAL, pyogrio and our own reader find', async () => {
    const report = await writeTo('types.gpkg', await everyType());
    const path = `${report.folder}/types.gpkg`;
    const [problems, { types }, [stored]] = await askGdal(
      ['check', path],
      ['dump', path],
      ['sql', path, ['SELECT wall, instant FROM types']],
    );
    expect(problems).toEqual([]);
    expect(Object.values(types.fields).join()).toBe(
      'Integer,Integer,Integer64,Integer64,Real,Real,Real,String,String,Binary,Date,DateTime,DateTime,String',
    );
    expect(types.rows[0]).toEqual({
      flag: true,
      small: 7,
      big: '9007199254740993',
      huge: '9223372036854775807',
      single: 1.5,
      double: 0.1 + 0.2,
      price: 12.5,
      exact: '12345678901234567890.0123456789',
      text: 'Zürich 東京 😀',
      bytes: '00FF',
      day: '2024/02/29',
      wall: '2023/11/14 22:13:20',
      instant: '2023/11/14 22:13:20.123+00',
      list: '[1,9007199254740993]',
    });
    expect(new Set(Object.values(types.rows[2]))).toEqual(new Set([null]));
    expect(stored[0]).toEqual(['2023-11-14T22:13:20.000', '2023-11-14T22:13:20.123456789Z']);
    expect(types).toMatchObject({
      type: 'Point',
      code: '4326',
      count: 3,
      extent: [1, 3, 2, 4],
      fids: [1, 2, 3],
    });
    expect(report.warnings).toEqual({ narrowedType: 3 });
    expect((await readLayer(path)).rows[1]).toMatchObject({
      flag: false,
      small: -99999999,
      huge: -(2n ** 63n),
      double: -1.5e-300,
      day: '0001-01-01',
      wall: '1969-12-31T23:59:59.999',
      instant: '1970-01-01T00:00:00Z',
      list: '[]',
    });
    const script =
      'import sys, pyogrio; m, t = pyogrio.read_arrow(sys.argv[1]); print(m["crs"], t["big"].to_pylist(), t["flag"].to_pylist())';
    expect(await run(PYTHON, '-c', script, path)).toBe(
      'EPSG:4326 [9007199254740993, -5, None] [True, False, None]\n',
    );
  });

  it('keeps any geometry, of any dimensions and byte order', async () => {
    const cases = fc.sample(
      fc.tuple(shapes(finiteDouble), fc.record({ z: fc.boolean(), m: fc.boolean() }), fc.boolean()),
      { seed: SEED, numRuns: 600 },
    );
    const wkbs = cases.map(([shape, dimensions, isLittle]) => toWkb(shape, dimensions, () => isLittle));
    const { folder } = await writeTo(
      'all.gpkg',
      [null, ...wkbs].map((wkb) => feature(wkb)),
      {},
      SMALL_TASKS,
    );
    const path = `${folder}/all.gpkg`;
    const [problems, { all }, [flags]] = await askGdal(
      ['check', path],
      ['dump', path],
      ['sql', path, ['SELECT z, m FROM gpkg_geometry_columns']],
    );
    expect(problems).toEqual([]);
    expect(all.wkbs).toEqual([
      null,
      ...cases.map(([shape, dimensions]) => toWkb(shape, dimensions).toString('hex')),
    ]);
    expect(flags).toEqual([[2, 2]]);
    expect((await readLayer(path)).wkbs).toEqual([null, ...wkbs.map((wkb) => wkb.toString('hex'))]);
  });

  it("takes the layer's type from all rows, and marks empty geometries", async () => {
    const square = '((0 0, 1 0, 1 1, 0 0))';
    const mixed = [
      feature(null),
      feature(`POLYGON ${square}`),
      feature(`MULTIPOLYGON (${square})`),
      feature('POLYGON EMPTY'),
    ];
    const { folder } = await writeTo('a.gpkg', mixed);
    await runJob({ input: mixed, output: `${folder}/b.gpkg`, options: { geometryType: 'MultiPolygon' } });
    const [{ a }, { b }, [flags]] = await askGdal(
      ['dump', `${folder}/a.gpkg`],
      ['dump', `${folder}/b.gpkg`],
      ['sql', `${folder}/a.gpkg`, ['SELECT hex(substr(geom, 4, 1)) FROM a']],
    );
    expect([a.type, b.type]).toEqual(['Unknown (any)', 'Multi Polygon']);
    expect(flags.flat()).toEqual(['', '03', '03', '11']);
  });

  it("gives an empty point the standard's NaN", async () => {
    const point = (nan: string) => `0101000000${nan}${nan}`;
    const { folder } = await writeTo('x.gpkg', [feature(Buffer.from(point('010000000000f8ff'), 'hex'))]);
    expect((await readLayer(`${folder}/x.gpkg`)).wkbs).toEqual([point('000000000000f87f')]);
  });

  it('renumbers the overflow pages of a task whose leaves come to many megabytes', async () => {
    const random = randomFrom(SEED);
    const data = Array.from({ length: 2500 }, () => random.bytes(8000));
    const { folder, rounds } = await writeTo(
      'x.gpkg',
      data.map((bytes) => feature(null, { bytes })),
      { partitions: 1 },
    );
    const { rows } = await readLayer(`${folder}/x.gpkg`);
    expect([rounds.encode, rows.length]).toEqual([1, data.length]);
    expect(rows.findIndex(({ bytes }, row) => Buffer.compare(bytes, data[row]) !== 0)).toBe(-1);
  });

  it('stores rows of every length around the sizes at which they overflow a page', async () => {
    const random = randomFrom(SEED);
    const lengths = [
      0,
      100_000,
      ...Array.from({ length: 90 }, (_, step) => [4000 + step, 8090 + step]).flat(),
    ];
    const rows = lengths.map((length) =>
      feature('POINT (1 2)', { data: random.bytes(length), n: BigInt(-length) ** 3n }),
    );
    const folder = tempFolder();
    const parts = { many: rows, one: rows.slice(1, 2), none: rows.slice(0, 0) };
    for (const [name, input] of Object.entries(parts))
      await runJob(
        { input: name === 'many' ? inRowGroups(input) : input, output: `${folder}/${name}.gpkg` },
        SMALL_TASKS,
      );
    expect(
      (await askGdal(...Object.keys(parts).map((name): any => ['check', `${folder}/${name}.gpkg`]))).flat(),
    ).toEqual([]);
    const digest = (all: any[]) => all.map(({ data, n }) => [Buffer.from(data).toString('base64'), n]);
    for (const [name, input] of Object.entries(parts))
      expect(digest((await readLayer(`${folder}/${name}.gpkg`)).rows)).toEqual(digest(input));
  });

  it('has an index that equals a scan, also after GDAL has edited the table', async () => {
    const random = randomFrom(SEED);
    // Eighths are exact as floats, and the boxes' edges lie between them, so rounding cannot add a match.
    const at = () => random.below(1600) / 8 - 100;
    const line = (x = at(), y = at()) =>
      `LINESTRING (${x} ${y}, ${x + random.below(40) / 8} ${y + random.below(40) / 8})`;
    const rows = Array.from({ length: 6000 }, (_, id) =>
      feature(id % 50 === 0 ? null : id % 50 === 1 ? 'LINESTRING EMPTY' : line(), {
        id,
        note: 'x'.repeat(200),
      }),
    );
    const { folder, rounds } = await writeTo('roads.gpkg', inRowGroups(rows), {}, SMALL_TASKS);
    expect(rounds.encode).toBeGreaterThan(1);
    const path = `${folder}/roads.gpkg`;
    const boxes = [
      [-200, -200, 200, 200],
      ...Array.from({ length: 30 }, () => [at() + 0.01, at() + 0.01]).map(([x, y]) => [x, y, x + 15, y + 15]),
    ];
    const fids = random.shuffled(rows.map((_, index) => index + 1));
    const inserted = Array.from({ length: 500 }, (_, id) => ({ id, wkt: line() }));
    const moved = fids.slice(0, 500).map((fid) => [fid, fid % 9 ? line() : null]);
    const [problems, before, , laterProblems, after, { roads }] = await askGdal(
      ['check', path],
      ['search', path, boxes],
      ['edit', path, inserted, moved, fids.slice(500, 2500)],
      ['check', path],
      ['search', path, boxes],
      ['dump', path],
    );
    expect([...problems, ...laterProblems]).toEqual([]);
    expect(before[0].indexed).toHaveLength(5760);
    for (const { indexed, scanned } of [...before, ...after]) expect(indexed).toEqual(scanned);
    expect([roads.count, roads.fids.length, roads.fids.at(-1)]).toEqual([4500, 4500, 6500]);
  });

  it('rounds boxes outwards, and makes a sound index of any number of them', async () => {
    const folder = tempFolder();
    const ordinates = [0.1, -0.1, 1e-50, -1e-50, 1e300, -1e300, 16777217];
    await runJob({
      input: ordinates.map((x) => feature(`POINT (${x} ${x})`)),
      output: `${folder}/edges.gpkg`,
    });
    const sizes = [51, 52, 2601, 2602];
    for (const size of sizes) await runJob({ input: points(size), output: `${folder}/n${size}.gpkg` });
    await runJob({ input: points(3), output: `${folder}/bare.gpkg`, options: { spatialIndex: false } });
    const [found, [tables], ...problems] = await askGdal(
      ['search', `${folder}/edges.gpkg`, ordinates.map((x) => [x, x, x, x])],
      ['sql', `${folder}/bare.gpkg`, ["SELECT name FROM sqlite_master WHERE name LIKE 'rtree%'"]],
      ...filesIn(folder).map((name): any => ['check', `${folder}/${name}`]),
    );
    for (const [index, { indexed }] of found.entries()) expect(indexed).toContain(index + 1);
    expect([...tables, ...problems.flat()]).toEqual([]);
  });

  it('renames what clashes, and takes any other name as text', async () => {
    const values = JSON.parse(
      `{"fid": 1, "GEOM": 2, "note": 3, "NOTE": 4, "fid_1": 5, "a\\"; DROP": 6, "__proto__": 7}`,
    );
    const layerName = `it's "x"; --`;
    const report = await writeTo('x.gpkg', [feature('POINT (1 2)', values)], { options: { layerName } });
    const [layers, [rtree]] = await askGdal(
      ['dump', `${report.folder}/x.gpkg`],
      ['sql', `${report.folder}/x.gpkg`, [`SELECT id FROM "rtree_it's ""x""; --_geom"`]],
    );
    expect(Object.entries(layers[layerName].rows[0]).join(' ')).toBe(
      'fid_2,1 GEOM_1,2 note,3 NOTE_1,4 fid_1,5 a"; DROP,6 __proto__,7',
    );
    expect(rtree).toEqual([[1]]);
    expect(report.notes.join()).toContain('"NOTE" as "NOTE_1"');
    expect(Object.keys((await readLayer(`${report.folder}/x.gpkg`)).rows[0])).toContain('__proto__');
    expect((await writeTo('gpkg_contents.gpkg', points(1))).warnings).toEqual({ renamedLayer: 1 });
  });

  it('records a code, a definition or no CRS', async () => {
    const custom = '+proj=laea +lat_0=10 +lon_0=20 +x_0=0 +y_0=0 +datum=WGS84 +units=m +no_defs';
    const folder = tempFolder();
    const write = (name: string, srid: string, geom_0_srid_proj = '') =>
      runJob({
        input: [feature('POINT (1 2)', { geom_0_srid_proj }, srid)],
        output: `${folder}/${name}.gpkg`,
      });
    await write('a', '27700');
    await write('b', '0', custom);
    expect((await write('c', '0')).warnings).toEqual({ unknownCrs: 1 });
    const site =
      'ENGCRS["Site",EDATUM["Peg"],CS[Cartesian,2],AXIS["x",east],AXIS["y",north],LENGTHUNIT["metre",1]]';
    expect((await write('d', '0', site)).warnings).toEqual({ crsDefinition: 1 });
    const [{ a }, { b }] = await askGdal(['dump', `${folder}/a.gpkg`], ['dump', `${folder}/b.gpkg`]);
    expect([a.code, b.proj]).toEqual(['27700', custom]);
    expect(await readLayer(`${folder}/c.gpkg`)).toMatchObject({ srid: '0', proj: '' });
  });

  it('reports what SQLite cannot hold, and numbers the same rows alike however tasks are cut', async () => {
    const rows = points(3000, (id) => ({
      value: id === 1 ? NaN : 0.5,
      when: new Date(id === 7 ? 3e14 : 0),
    }));
    rows[5].geom_0 = 'POINT (oops)';
    await expect(writeTo('x.gpkg', rows.slice(6))).rejects.toThrow(/row 2, column "when".*0 to 9999/);
    const job = { options: { onError: 'skip' } };
    const [one, many] = [
      await writeTo('x.gpkg', rows, job),
      await writeTo('x.gpkg', inRowGroups(rows), job, SMALL_TASKS),
    ];
    expect(many.warnings).toEqual({ badRow: 2, nonFiniteValue: 1, rejectsFile: 1 });
    const [first, second, problems] = await askGdal(
      ['dump', `${one.folder}/x.gpkg`],
      ['dump', `${many.folder}/x.gpkg`],
      ['check', `${many.folder}/x.gpkg`],
    );
    expect([second, problems, second.x.count]).toEqual([first, [], 2998]);
    expect(many.rounds.encode).toBeGreaterThan(1);
  });

  it('encodes again for unsigned integers, and for one CRS spelt two ways', async () => {
    const values = [1n, 2n ** 64n - 1n];
    const unsigned = await writeTo(
      'x.gpkg',
      values.map((n) => feature('POINT (1 2)', { n, value: NaN })),
    );
    expect([unsigned.rowsRead, unsigned.rowsWritten, unsigned.warnings]).toEqual([
      2,
      2,
      { narrowedType: 1, nonFiniteValue: 2 },
    ]);
    const geom_0_srid_proj = '+proj=utm +zone=18 +datum=NAD83';
    const spelt = ['26918', '0'].map((srid) => feature('POINT (1 2)', { geom_0_srid_proj }, srid));
    const { folder, rounds } = await writeTo('x.gpkg', inRowGroups(spelt), {}, { taskBytes: 1 });
    const paths = [unsigned.folder, folder].map((each) => `${each}/x.gpkg`);
    const [{ x }, ...problems] = await askGdal(['dump', paths[0]], ['check', paths[0]], ['check', paths[1]]);
    expect([x.rows.map(({ n }: any) => n), problems.flat(), rounds.reencode]).toEqual([
      values.map(String),
      [],
      2,
    ]);
  });

  it('follows the naming contract, from the command line on two workers', async () => {
    const { folder } = await writeTo('in.gpkg', points(5000));
    mkdirSync(`${folder}/exports`);
    const write = (...args: string[]) =>
      geoshard(
        'write',
        `${folder}/in.gpkg`,
        ...args,
        '-f',
        'gpkg_gbx',
        '--workers',
        '2',
        '--partitions',
        '4',
      );
    expect((await write(`${folder}/exports`)).code).toBe(0);
    expect((await write(`${folder}/exports`)).stderr).toMatch(/already exists/);
    await runJob({
      input: points(1),
      output: `${folder}/new`,
      format: 'gpkg',
      options: { fileName: 'districts' },
    });
    expect(filesIn(folder)).toEqual(['exports/exports.gpkg', 'in.gpkg', 'new/districts.gpkg']);
    expect(await readLayer(`${folder}/exports/exports.gpkg`)).toEqual(await readLayer(`${folder}/in.gpkg`));
    expect(readFileSync(`${folder}/in.gpkg`).toString('latin1', 68, 72)).toBe('GPKG');
  });

  it('refuses at planning what one function could not finish', async () => {
    const rounds: string[] = [];
    const setting = (limits: object) => ({
      limits: { seconds: 900, memoryBytes: 2 ** 31, diskBytes: 2 ** 31, ...limits },
      onProgress: ({ step }: any) => void rounds.push(step),
    });
    await expect(writeTo('x.gpkg', points(200), {}, setting({ memoryBytes: 7200 }))).rejects.toThrow(
      /at most 100 rows.*spatialIndex=false.*geojsonl.*locally/,
    );
    const unindexed = { options: { spatialIndex: false } };
    await expect(writeTo('x.gpkg', points(200), unindexed, setting({ seconds: 1e-4 }))).rejects.toThrow(
      /can join at most/,
    );
    expect(rounds).not.toContain('encode');
    expect(
      (await writeTo('x.gpkg', points(200), unindexed, setting({ memoryBytes: 7200 }))).rowsWritten,
    ).toBe(200);
  });
});

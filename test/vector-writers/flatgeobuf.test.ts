import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { deserialize } from 'flatgeobuf/geojson';
import { describe, expect, it } from 'vitest';
import { collect } from '../../layers/core/concurrency.ts';
import { wkbToWkt } from '../../layers/core/geometry/wkt-format.ts';
import { readBatches } from '../../local/read.ts';
import type { Progress } from '../../local/rounds.ts';
import { run } from '../support/cli.ts';
import { runJob } from '../support/engine.ts';
import { filesIn, sha256, tempFolder, writeFile } from '../support/files.ts';
import { describeWith, gdal } from '../support/needs.ts';
import { check, randomFrom, SEED } from '../support/random.ts';
import { feature, finiteDouble, points, readRows, readWithGdal, shapes, toWkb, writeTo } from './support.ts';

const UNINDEXED = { options: { spatialIndex: false } };
const DIMENSIONS = [false, true].flatMap((z) => [false, true].map((m) => ({ z, m })));
const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
const byId = (rows: any[]) => rows.toSorted((a, b) => a.id - b.id);

/** Boxes in all four quadrants, with a pile in one place, an outlier, nulls and empties. */
function scattered(count: number) {
  const random = randomFrom(SEED + count);
  const boxes = Array.from({ length: count }, (_, id) => {
    if (id % 50 === 7 || id % 50 === 8) return undefined;
    const [x, y] = id % 5 === 0 ? [3, 4] : [random.next() * 100 - 50, random.next() * 100 - 50];
    return id === 99 ? [1e30, 1e30, 2e30, 2e30] : [x, y, x + 1, y + 2];
  });
  const rows = boxes.map((box, id) => {
    const [w, s, e, n] = box ?? [];
    const blank = id % 50 === 7 ? null : 'POLYGON EMPTY';
    return feature(box ? `POLYGON ((${w} ${s}, ${e} ${s}, ${e} ${n}, ${w} ${n}, ${w} ${s}))` : blank, { id });
  });
  const queries = Array.from({ length: 25 }, () => {
    const [x, y] = [random.next() * 100 - 60, random.next() * 100 - 60];
    return [x, y, x + random.next() * 30, y + random.next() * 30];
  });
  queries.push([3.5, 4.5, 3.6, 4.6], [-1e31, -1e31, 1e31, 1e31]);
  const scan = ([w, s, e, n]: number[]) =>
    boxes.flatMap((box, id) => (box && box[0] <= e && box[2] >= w && box[1] <= n && box[3] >= s ? [id] : []));
  return { rows, queries, expected: queries.map(scan) };
}

describe('FlatGeobuf, written and read again', () => {
  it('keeps every geometry and value to the bit', () => {
    const maybe = <Value>(values: fc.Arbitrary<Value>) => fc.option(values, { freq: 6 });
    const values = fc.record({
      flag: maybe(fc.boolean()),
      int: maybe(fc.integer()),
      long: maybe(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)),
      unsigned: maybe(fc.bigInt(0n, 2n ** 64n - 1n)),
      double: maybe(fc.double()),
      text: maybe(fc.string({ unit: 'binary', maxLength: 70 })),
      blob: maybe(fc.uint8Array()),
    });
    const rows = fc.array(fc.tuple(maybe(shapes(finiteDouble)), values), { minLength: 30, maxLength: 30 });
    return check(
      fc.asyncProperty(
        rows,
        fc.constantFrom(...DIMENSIONS),
        fc.boolean(),
        fc.infiniteStream(fc.boolean()),
        async (all, dimensions, spatialIndex, orders) => {
          const input = all.map(([shape, own], id) =>
            feature(shape && toWkb(shape, dimensions, () => orders.next().value), { id, ...own }),
          );
          const { output, warnings } = await writeTo('a.fgb', input, { options: { spatialIndex } });
          const back = await readRows(output);
          expect(spatialIndex ? byId(back) : back).toEqual(
            all.map(([shape, own], id) =>
              feature(shape && new Uint8Array(toWkb(shape, dimensions)), {
                id,
                ...own,
                geom_0_srid_proj: '',
              }),
            ),
          );
          expect(warnings).toEqual({});
        },
      ),
      20,
    );
  });

  it('keeps empty members', async () => {
    const wkts = [
      'MULTIPOINT (EMPTY, (1 2))',
      'MULTILINESTRING (EMPTY)',
      'MULTILINESTRING ((1 2, 3 4), EMPTY)',
      'MULTIPOLYGON (EMPTY)',
    ];
    const { output } = await writeTo(
      'a.fgb',
      wkts.map((wkt) => feature(wkt)),
      UNINDEXED,
    );
    expect((await readRows(output)).map(({ geom_0 }) => wkbToWkt(geom_0).replaceAll(', ', ','))).toEqual(
      wkts.map((wkt) => wkt.replaceAll(', ', ',')),
    );
  });

  it('is the same file however the work is shared', async () => {
    const { output: input } = await writeTo('in.fgb', scattered(4000).rows, UNINDEXED);
    const one = await writeTo('a.fgb', input);
    const many = await writeTo('a.fgb', input, { partitions: 9 }, { tuning: { sortBytes: 30_000 } });
    expect([one.rounds.merge, many.rounds.merge > 15]).toEqual([1, true]);
    expect(sha256(readFileSync(many.output))).toBe(sha256(readFileSync(one.output)));
  });

  it.each([
    ['removes its sorted runs before the join', undefined, ['segment']],
    [
      'keeps them on Lambda, which may not delete',
      { seconds: 900, memoryBytes: 2 ** 31, diskBytes: 2 ** 30 },
      ['run', 'segment'],
    ],
  ])('%s', async (_, limits, expected) => {
    const folder = tempFolder();
    const kinds = new Set<string>();
    const onProgress = ({ step, done }: Progress) => {
      if (step !== 'commit' || done > 0) return;
      for (const name of filesIn(folder))
        for (const kind of name.match(/(run|segment)$/g) ?? []) kinds.add(kind);
    };
    await runJob({ input: points(500), output: `${folder}/a.fgb` }, { limits, onProgress });
    expect([...kinds].sort()).toEqual(expected);
    expect(await readRows(`${folder}/a.fgb`)).toHaveLength(500);
  });

  it.each([true, false])('is split among tasks, with spatialIndex=%s', async (spatialIndex) => {
    const rows = points(2000, (id) => ({ text: 'x'.repeat(id % 170 < 5 ? 5000 : 1) }));
    const { output } = await writeTo('in.fgb', rows, { options: { spatialIndex } });
    const job = {
      ...UNINDEXED,
      select: { geom_0: 'geom_0', geom_0_srid: 'geom_0_srid', id: 'id', row: '{row}' },
    };
    const copy = await writeTo('a.fgb', output, job, { taskBytes: 40_000 });
    expect([copy.rounds.encode > 8, 'scan' in copy.rounds]).toEqual([true, !spatialIndex]);
    const expected = (await readRows(output)).map(({ id }, index) => ({ id, row: String(index + 1) }));
    expect(await readRows(copy.output)).toMatchObject(expected);
  });

  it('is refused on Lambda if it has no index and one function could not scan it', async () => {
    const { output } = await writeTo('in.fgb', points(100), UNINDEXED);
    const limits = { seconds: 1e-5, memoryBytes: 2 ** 30, diskBytes: 2 ** 30 };
    await expect(writeTo('a.fgb', output, {}, { limits, taskBytes: 1000 })).rejects.toThrow('has no index');
  });

  it('merges the columns of several files', async () => {
    const folder = tempFolder();
    for (const [name, values] of Object.entries({
      a: { n: 1, geom_0: 'x' },
      b: { n: 2n ** 40n, extra: 'y' },
    })) {
      const { output } = await writeTo('a.fgb', [{ g: 'POINT (1 2)', g_srid: '4326', ...values }]);
      writeFile(`${folder}/${name}`, readFileSync(output));
    }
    expect(await readRows(folder)).toMatchObject([
      { n: 1n, geom_0: 'x', extra: null, geom_1_srid: '4326' },
      { n: 2n ** 40n, geom_0: null, extra: 'y' },
    ]);
  });

  it('refuses integers that no one type holds', async () => {
    const rows = [feature(null, { n: -1n }), feature(null, { n: 2n ** 63n })];
    await expect(writeTo('a.fgb', rows)).rejects.toThrow('below 0 and from 2^63 up');
  });

  it("is read, and searched, by the format's own library", async () => {
    const { rows, queries, expected } = scattered(600);
    const { output } = await writeTo(
      'a.fgb',
      rows.filter(({ geom_0 }) => String(geom_0).includes('(')),
    );
    const [minX, minY, maxX, maxY] = queries[0];
    const found: any[] = await collect(
      deserialize(new Uint8Array(readFileSync(output)), { rect: { minX, minY, maxX, maxY } }),
    );
    expect(byId(found.map(({ properties }) => properties)).map(({ id }) => id)).toEqual(expected[0]);
    expect(found[0].geometry.coordinates[0]).toHaveLength(5);
  });
});

describe('a damaged FlatGeobuf', () => {
  it('gives rows or an InputError, whatever was changed', async () => {
    const some = fc.sample(shapes(fc.integer()), { seed: SEED, numRuns: 8 });
    const rows = some.map((shape) =>
      feature(toWkb(shape, DIMENSIONS[3]), { text: 'abc', n: 1.5, at: new Date(0), list: [1] }),
    );
    const { output, folder } = await writeTo('a.fgb', rows);
    const whole = readFileSync(output);
    const random = randomFrom(SEED);
    let refused = 0;
    for (let round = 0; round < 300; round++) {
      const bytes = Buffer.from(whole);
      for (let left = 1 + random.below(6); left > 0; left--)
        bytes[random.below(bytes.length)] = [0, 255, random.below(256)][left % 3];
      await readRows(writeFile(`${folder}/b.fgb`, bytes)).catch((error) => {
        expect(error).toMatchObject({ name: 'InputError', place: { file: `${folder}/b.fgb` } });
        refused++;
      });
    }
    expect(refused).toBeGreaterThan(100);
  });

  it('is refused wherever it was cut short', async () => {
    const { output, folder } = await writeTo('a.fgb', points(2));
    const whole = readFileSync(output);
    for (let length = 4; length < whole.length; length += 4) {
      await expect(readRows(writeFile(`${folder}/b.fgb`, whole.subarray(0, length)))).rejects.toMatchObject({
        name: 'InputError',
      });
    }
  });
});

describeWith([gdal], 'FlatGeobuf and GDAL', () => {
  it('finds through the index what a full scan finds', async () => {
    const cases = [1, 2, 16, 17, 256, 257, 4200].map(scattered);
    const files = [];
    for (const { rows, queries } of cases) {
      const { output } = await writeTo('a.fgb', rows, {}, { tuning: { sortBytes: 100_000 } });
      files.push({ path: output, boxes: queries });
    }
    for (const [index, layer] of (await readWithGdal(...files)).entries()) {
      const { rows, expected } = cases[index];
      // A box around everything bypasses the index, and then GDAL decides what a null geometry meets.
      expect(layer.found.slice(0, -1)).toEqual(expected.slice(0, -1));
      expect(layer.found.at(-1)).toEqual(expect.arrayContaining(expected.at(-1)!));
      expect([layer.isIndexed, layer.type, layer.features.length]).toEqual([true, 'Polygon', rows.length]);
    }
  });

  it('reads every shape in every dimension', async () => {
    const some = fc.sample(shapes(finiteDouble), { seed: SEED, numRuns: 150 });
    const files = [];
    for (const each of DIMENSIONS) {
      files.push({
        path: (
          await writeTo(
            'a.fgb',
            some.map((shape) => feature(toWkb(shape, each))),
            UNINDEXED,
          )
        ).output,
      });
    }
    for (const [index, { features }] of (await readWithGdal(...files)).entries()) {
      for (const [row, shape] of some.entries()) {
        const expected = toWkb(shape, DIMENSIONS[index]);
        const found = Buffer.from(features[row].wkb, 'hex');
        if (wkbToWkt(expected).includes('EMPTY')) expect(digitsOf(found)).toEqual(digitsOf(expected));
        else expect(hex(found)).toBe(hex(expected));
      }
    }
  });

  it('takes the type and dimensions from all rows', async () => {
    const wkts = [null, 'POINT (1 2)', 'POINT EMPTY', 'POINT Z (3 4 5)', 'POINT M (6 7 8)'];
    const padded = await writeTo(
      'a.fgb',
      wkts.map((wkt) => feature(wkt)),
      UNINDEXED,
    );
    const mixed = await writeTo('a.fgb', [feature('POINT (1 2)'), feature('MULTIPOINT ((3 4))')]);
    const [first, second] = await readWithGdal({ path: padded.output }, { path: mixed.output });
    expect(first.features.map(({ wkt }: any) => wkt)).toEqual([
      null,
      'POINT ZM (1 2 0 0)',
      'POINT ZM EMPTY',
      'POINT ZM (3 4 5 0)',
      'POINT ZM (6 7 0 8)',
    ]);
    expect([first.type, first.extent, padded.warnings]).toEqual([
      '3D Measured Point',
      [1, 6, 2, 7],
      { paddedDimensions: 3 },
    ]);
    expect(second.type).toBe('Unknown (any)');
  });

  it("reads GDAL's own file, and keeps its kinds of time apart", async () => {
    const folder = tempFolder();
    const table = [
      'WKT,small,single,naive,zoned,mixed',
      '"POLYGON Z ((0 0 1,9 0 2,9 9 3,0 0 1),(5 1 0,8 4 0,8 1 0,5 1 0))",-7,0.5,2020-02-29 12:00:00.25,2020-01-01 01:00:00+02,2020-01-01 00:00:00Z',
      '"POLYGON Z ((0 0 1,1 0 2,1 1 3,0 0 1))",,,,2020-01-01 01:00:00Z,2020-01-01 00:00:00',
    ];
    writeFile(`${folder}/a.csv`, `${table.join('\n')}\n`);
    writeFile(`${folder}/a.csvt`, 'WKT,Integer(Int16),Real(Float32),DateTime,DateTime,DateTime');
    const settings = '-a_srs EPSG:32632 -nlt POLYGONZ -lco SPATIAL_INDEX=NO -oo KEEP_GEOM_COLUMNS=NO'.split(
      ' ',
    );
    await run('ogr2ogr', `${folder}/a.fgb`, `${folder}/a.csv`, ...settings);
    const copy = await writeTo('b.fgb', `${folder}/a.fgb`, UNINDEXED);
    expect(copy.warnings).toEqual({ readAsText: 1, timeZoneToUtc: 1 });
    const rows = await readRows(copy.output);
    expect(rows).toMatchObject([
      {
        small: -7,
        single: 0.5,
        naive: '2020-02-29T12:00:00.250',
        zoned: '2019-12-31T23:00:00Z',
        geom_0_srid: '32632',
      },
      { small: null, naive: null, zoned: '2020-01-01T01:00:00Z', mixed: '2020-01-01T00:00:00' },
    ]);
    expect(wkbToWkt(rows[0].geom_0).replaceAll(', ', ',')).toBe(table[1].split('"')[1]);
    const [{ schema }] = await collect(readBatches(copy.output, {}));
    expect(schema.slice(0, 5).map(({ type }) => type)).toEqual([
      'int32',
      'float32',
      'timestamp',
      'timestamp',
      'text',
    ]);
  });
});

/** GDAL reads an empty polygon or multi-line as one with an empty ring or line. The type and numbers must still agree. */
function digitsOf(wkb: Uint8Array) {
  return wkbToWkt(wkb).match(/[A-Z]*(POINT|STRING|POLYGON|COLLECTION)|-?\d[\d.e+-]*/g);
}

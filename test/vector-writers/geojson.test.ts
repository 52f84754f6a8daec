import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, it } from 'vitest';
import { distinctNames } from '../../layers/core/formats/vector/field-names.ts';
import { Tally } from '../../layers/core/table/tally.ts';
import { readJson, tempFolder, writeFile } from '../support/files.ts';
import { describeWith, gdal } from '../support/needs.ts';
import { check } from '../support/random.ts';
import { cellTexts } from './kernel.ts';
import {
  feature,
  finiteDouble,
  points,
  readWithGdal,
  type Shape,
  shapes,
  toWkb,
  writeTo,
} from './support.ts';

const NAMES = ['', 'Point', 'LineString', 'Polygon', 'MultiPoint', 'MultiLineString', 'MultiPolygon'];

async function geojson(input: any, options: object = {}, job: object = {}) {
  const report = await writeTo('out.geojson', input, { options, ...job });
  const text = readFileSync(report.output, 'utf8');
  return { ...report, text, ...JSON.parse(text) };
}

const coordinatesOf = ({ features }: any) => features.map(({ geometry }: any) => geometry.coordinates);

/** The plain way: objects, with each ring as `wind` gives it. */
function plainGeometry(
  { type, body }: Shape,
  z: boolean,
  wind: (ring: number[][], index: number) => number[][],
): any {
  if (type === 7)
    return { type: 'GeometryCollection', geometries: body.map((each) => plainGeometry(each, z, wind)) };
  const line = (positions: number[][]) => positions.map((position) => position.slice(0, z ? 3 : 2));
  const simple = [() => line(body)[0] ?? [], () => line(body), () => body.map(line).map(wind)];
  const coordinates = simple[type - 1]?.() ?? body.map((each) => plainGeometry(each, z, wind).coordinates);
  return { type: NAMES[type], coordinates };
}

describe('GeoJSON geometry', () => {
  it('equals the plain encoding, for any type, dimensions and byte order', () => {
    const shoelace = (ring: number[][]) =>
      ring.slice(1).reduce((sum, [x, y], index) => sum + ring[index][0] * y - x * ring[index][1], 0);
    const wind = (ring: number[][], index: number) =>
      shoelace(ring) * (index ? -1 : 1) < 0 ? ring.toReversed() : ring;
    // Eighths, whose areas are exact.
    const shape = shapes(fc.integer({ min: -800, max: 800 }).map((eighths) => eighths / 8));
    const row = fc.record({
      shape,
      z: fc.boolean(),
      m: fc.boolean(),
      orders: fc.infiniteStream(fc.boolean()),
    });
    return check(
      fc.asyncProperty(fc.array(row, { minLength: 40, maxLength: 40 }), async (rows) => {
        const { features } = await geojson(
          rows.map((each) => feature(toWkb(each.shape, each, () => each.orders.next().value))),
        );
        expect(features.map(({ geometry }: any) => geometry)).toEqual(
          rows.map(({ shape, z }) => plainGeometry(shape, z, wind)),
        );
      }),
      15,
    );
  });

  it('keeps every coordinate exactly', () =>
    check(
      fc.asyncProperty(
        fc.array(fc.tuple(finiteDouble, finiteDouble, finiteDouble), { minLength: 200, maxLength: 200 }),
        async (body) => {
          expect(
            coordinatesOf(await geojson([feature(toWkb({ type: 2, body }, { z: true, m: false }))])),
          ).toEqual([body]);
        },
      ),
      5,
    ));

  it('rounds only when asked', async () => {
    const written = await geojson([feature('POINT Z (1.23456789 -0.00001 7.5)')], { precision: '3' });
    expect(written.text).toContain('[1.235,0,7.5]');
  });

  it('reports reversed rings, measures and empty members', async () => {
    const written = await geojson([
      feature('POLYGON ((0 0, 0 9, 9 9, 0 0), (1 5, 2 8, 1 8, 1 5))'),
      feature('POINT M (1 2 3)'),
      feature('MULTIPOINT (EMPTY, (1 2), EMPTY, (3 4))'),
    ]);
    expect(JSON.stringify(coordinatesOf(written))).toBe(
      '[[[[0,0],[9,9],[0,9],[0,0]],[[1,5],[1,8],[2,8],[1,5]]],[1,2],[[1,2],[3,4]]]',
    );
    expect(written.warnings).toEqual({ reversedRings: 2, droppedM: 1, droppedEmptyPoint: 2 });
  });

  it.each([
    [[NaN, 1, 0], 'NaN'],
    [[1, Infinity, 0], 'Infinity'],
    [[1, 1, NaN], 'NaN'],
  ])('refuses the position %j', async (position, word) => {
    const wkb = toWkb({ type: 1, body: [position] }, { z: true, m: false });
    await expect(geojson([feature(null), feature(wkb)])).rejects.toThrow(
      `row 2, column "geom_0": a coordinate is ${word}`,
    );
  });
});

describe('GeoJSON properties', () => {
  it('keeps every digit, and every name as a name', async () => {
    const values = {
      id: 2n ** 63n - 1n,
      nested: { a: [1, -(2n ** 60n), NaN] },
      whole: 0.5,
      ['__proto__']: 'x',
      'a"b': true,
    };
    const written = await geojson([
      feature(null, values),
      feature(null, { whole: 3 }),
      feature(null, { whole: -Infinity }),
    ]);
    expect(written.text).toContain(
      '{"id":9223372036854775807,"nested":{"a":[1,-1152921504606846976,null]},"whole":0.5,"__proto__":"x","a\\"b":true},"geometry":null',
    );
    expect(written.text).toContain('"whole":3.0,');
    expect(written.features[2].properties.whole).toBeNull();
    expect(written.warnings).toEqual({ nonFiniteValue: 2 });
  });

  it('writes any text, from memory and from Parquet', () =>
    check(
      fc.asyncProperty(
        fc.array(fc.oneof(fc.string(), fc.string({ unit: 'binary' }), fc.constant('a\n\u2028\0"\\')), {
          minLength: 60,
          maxLength: 60,
        }),
        async (texts) => {
          const columnData: any = Object.entries({
            geom_0: texts.map(() => 'POINT (0 0)'),
            geom_0_srid: texts.map(() => '4326'),
            text: texts,
          }).map(([name, data]) => ({ name, data, type: 'STRING' }));
          const parquet = writeFile(
            `${tempFolder()}/in.parquet`,
            new Uint8Array(parquetWriteBuffer({ columnData })),
          );
          for (const input of [texts.map((text) => feature(null, { text })), parquet]) {
            expect((await geojson(input)).features.map(({ properties }: any) => properties.text)).toEqual(
              texts,
            );
          }
        },
      ),
      4,
    ));

  it('keeps JSON to one line, and quotes what only claims to be JSON', () => {
    const tally = new Tally();
    expect(cellTexts(['[1,\r\n2]', '{oops'], { name: 'doc', type: 'json' }, tally)).toEqual([
      '[1, 2]',
      '"{oops"',
    ]);
    expect(tally.toData().warnings[0][0]).toBe('invalidJson');
  });

  it('gives columns of one name different names', () => {
    expect(distinctNames(['a', 'a', 'a_2', 'A', 'a'].map((name) => ({ name })))).toEqual([
      'a',
      'a_3',
      'a_2',
      'A',
      'a_4',
    ]);
  });

  it('reports the types that become text', async () => {
    const written = await geojson([feature(null, { blob: Uint8Array.of(1, 2, 3), at: new Date(1500) })]);
    expect(written.features[0].properties).toEqual({ blob: 'AQID', at: '1970-01-01T00:00:01.500Z' });
    expect(written.notes).toEqual([
      'The binary column "blob" is written as base64 text.',
      'The timestamp column "at" is written as ISO 8601 text.',
    ]);
  });
});

describe('a FeatureCollection', () => {
  it('is the same however the input is split, and in its order', async () => {
    const { output } = await writeTo('in.fgb', points(3000), { options: { spatialIndex: false } });
    const [one, many] = [await geojson(output), await geojson(output, {}, { partitions: 7 })];
    expect(many.rounds.encode).toBeGreaterThan(5);
    expect(many.text).toBe(one.text);
    expect(many.features.map(({ properties }: any) => properties.id)).toEqual([...Array(3000).keys()]);
  });

  it('is valid when it is empty, or its first tasks keep no row', async () => {
    expect((await geojson([])).features).toEqual([]);
    const bad = feature(toWkb({ type: 1, body: [[NaN, 1]] }, { z: false, m: false }));
    const { output } = await writeTo('in.fgb', [bad, bad, bad, feature(null)], {
      options: { spatialIndex: false },
    });
    expect((await geojson(output, { onError: 'skip' }, { partitions: 4 })).features).toHaveLength(1);
  });

  it('names its CRS unless that is WGS84', async () => {
    const inCrs = (srid: string) => geojson([feature('POINT (1 2)', {}, srid)]);
    expect(readJson((await inCrs('4326')).output)).not.toHaveProperty('crs');
    expect((await inCrs('3857')).crs.properties.name).toBe('urn:ogc:def:crs:EPSG::3857');
    expect(await inCrs('0')).toMatchObject({ crs: null, warnings: { unknownCrs: 1 } });
  });
});

describeWith([gdal], 'a CRS in GDAL', () => {
  it('is read from GeoJSON and FlatGeobuf, with a code or without', async () => {
    const proj = '+proj=laea +lat_0=12 +lon_0=34 +x_0=5 +y_0=6 +datum=WGS84 +units=m +no_defs';
    const paths: { path: string }[] = [];
    for (const name of ['a.geojson', 'a.fgb']) {
      for (const row of [
        feature('POINT (1 2)', {}, '27700'),
        feature('POINT (1 2)', { geom_0_srid_proj: proj }, '0'),
      ]) {
        paths.push({ path: (await writeTo(name, [row], { options: { layerName: 'a "layer"' } })).output });
      }
    }
    const expected = [{ code: '27700', name: 'a "layer"', fields: {} }, { proj }];
    expect(await readWithGdal(...paths)).toMatchObject([...expected, ...expected]);
  });
});

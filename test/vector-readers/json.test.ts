import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { isUserError } from '../../layers/core/errors.ts';
import { mutate } from '../geometry/shapes.ts';
import { tempFolder, writeFile } from '../support/files.ts';
import { randomFrom, SEED } from '../support/random.ts';
import { readTable, readText } from './read-table.ts';

const POINT = '{"type":"Point","coordinates":[1,2]}';
const feature = (properties: string, more = '') =>
  `{"type":"Feature",${more}"properties":${properties},"geometry":${POINT}}`;
const collection = (features: string[], more = '') =>
  `{"type":"FeatureCollection","features":[${features.join(',')}]${more}}`;
const crs = (name: string) => `"crs":{"type":"name","properties":{"name":"${name}"}}`;

describe('every container gives the same rows, wherever it is cut', () => {
  const random = randomFrom(SEED);
  // Text and nested values that look like features make tasks guess wrongly.
  const decoy = JSON.parse(feature('{}'));
  const notes = ['plain', `},${feature('{}')},{`, 'é\\"\n]}', '\\'];
  const features = Array.from({ length: 60 }, (_, n) => ({
    geometry: { coordinates: [n, 0.5], type: 'Point' },
    properties: { n, note: notes[random.below(4)], inner: random.below(2) ? [decoy, decoy, decoy] : null },
    type: 'Feature',
  }));
  const lines = features.map((each) => JSON.stringify(each));
  const indented = features.map((each) => JSON.stringify(each, null, 1));

  it.each<[string, string | Uint8Array]>([
    ['one-line.geojson', collection(lines)],
    ['indented.json', JSON.stringify({ features, type: 'FeatureCollection' }, null, 2)],
    ['array.json', `[${lines.join(',\n')}]`],
    ['lines.geojsonl', `${lines.join('\n')}\n`],
    ['windows.ndjson', `\ufeff${lines.join('\r\n\r\n')}`],
    ['sequence.geojsons', indented.map((each) => `\x1e${each}\n`).join('')],
    ['jq-output', indented.join('\n')],
    ['collection.geojson.gz', gzipSync(collection(lines))],
    ['no-extension', gzipSync(lines.join('\n'))],
    ['utf16.geojson', Buffer.from(`\ufeff${collection(lines)}`, 'utf16le')],
  ])('%s', async (name, content) => {
    const table = await readText(name, content, {
      taskBytes: 333 + random.below(400),
      inputOptions: { multi: 'true' },
    });
    expect(table.rows.map(({ inner, ...row }) => ({ ...row, inner: JSON.parse(inner) }))).toEqual(
      features.map(({ properties }) => ({
        ...properties,
        geom_0: `POINT (${properties.n} 0.5)`,
        geom_0_srid: '4326',
        geom_0_srid_proj: '',
      })),
    );
    expect(table.splits.length).toBeGreaterThan(10);
    expect(table.hints).toEqual({ column: 'geom_0', crs: { srid: '4326', proj: '' }, types: [1] });
  });
});

describe('values', () => {
  it.each<[string[], string, unknown[], string?]>([
    [
      ['1', '9007199254740993', '-9223372036854775808'],
      'int64',
      [1n, 9007199254740993n, -9223372036854775808n],
    ],
    [['18446744073709551615', '1'], 'decimal', ['18446744073709551615', '1']],
    [['12345678901234567.89', '1E2'], 'decimal', ['12345678901234567.89', '100']],
    [['1', '1.0', 'null', '1e300', '-Infinity'], 'float64', [1, 1, null, 1e300, -Infinity]],
    [['1', '"a"', 'true', '1.50'], 'text', ['1', 'a', 'true', '1.50'], 'valuesMadeText'],
    [['1e999'], 'text', ['1e999'], 'valuesMadeText'],
    [['"\\u00e9\\ud83d\\ude00"', '""'], 'text', ['é😀', '']],
    [['"\\ud83d"'], 'text', ['\ufffd'], 'brokenCharacters'],
    [
      ['{ "id": 9007199254740993, "a b": [ 1.10 ] }', '"x"', '2'],
      'json',
      ['{"id":9007199254740993,"a b":[1.10]}', '"x"', '2'],
    ],
    [['[NaN,"NaN"]'], 'json', ['[null,"NaN"]'], 'nonFiniteNumbers'],
    [['1,"v":2'], 'int32', [2], 'repeatedKeys'],
  ])('%j is %s', async (values, type, wanted, reason) => {
    const table = await readText('a.geojsonl', values.map((value) => feature(`{"v":${value}}`)).join('\n'));
    expect([table.types.v, table.column('v'), Object.keys(table.warnings)]).toEqual([
      type,
      wanted,
      reason ? [reason] : [],
    ]);
  });

  it('a key and a wider type in the last row of the last shard are in the schema', async () => {
    const folder = tempFolder();
    writeFile(`${folder}/part-a.geojsonl`, `${feature('{"n":1}')}\n`.repeat(50));
    writeFile(
      `${folder}/part-b.geojsonl`,
      `${feature('null')}\n${feature('{"__proto__":true,"n":0.5,"geom_0":1}')}`,
    );
    writeFile(`${folder}/part-c.geojsonl`, '');
    writeFile(`${folder}/_SUCCESS`, '{}');
    const { schema, rows } = await readTable(folder, { taskBytes: 500 });
    expect(schema.slice(0, 4).map(({ name, type }) => `${name} ${type}`)).toEqual([
      'n float64',
      '__proto__ boolean',
      'geom_0 int32',
      'geom_1 binary',
    ]);
    expect(rows).toHaveLength(52);
  });

  it("a feature's id is kept, once", async () => {
    const read = (properties: string) => readText('a.geojson', feature(properties, '"id":9007199254740993,'));
    expect((await read('{}')).column('id')).toEqual([9007199254740993n]);
    expect(Object.keys((await read('{"id":9007199254740993}')).types)).not.toContain('feature_id');
    expect(await read('{"id":"a"}')).toMatchObject({
      rows: [{ id: 'a', feature_id: 9007199254740993n }],
      warnings: { columnsRenamed: 1 },
    });
  });

  it('members that GeoJSON does not define are reported', async () => {
    const { warnings } = await readText(
      'a.geojson',
      collection([feature('{}', '"bbox":[1,2,1,2],"style":1,')], ',"links":[]'),
    );
    expect(warnings).toEqual({ foreignMembersIgnored: 2 });
  });

  it('so are those of a geometry, in a feature or in a column', async () => {
    const circle = '{"type":"Point","bbox":[1,2,1,2],"coordinates":[1,2],"radius":5}';
    const tables = [
      await readText('a.geojson', feature('{}').replace(POINT, circle)),
      await readText('a.ndjson', `{"geom":${circle}}`, { inputOptions: { geometryEncoding: 'geojson' } }),
    ];
    for (const { warnings } of tables) expect(warnings).toEqual({ foreignMembersIgnored: 1 });
  });

  it('plain rows are a plain table, even with a column named features', async () => {
    const text = `{"features":[1,2],"type":"Point","g":${POINT}}\n{"g":null}\n`;
    expect((await readText('a.jsonl', text)).types).toEqual({ features: 'json', type: 'text', g: 'json' });
    const converted = await readText('a.jsonl', text, {
      inputOptions: { geomCol: 'g', geometryEncoding: 'geojson' },
    });
    expect(converted.rows).toMatchObject([{ g: 'POINT (1 2)', g_srid: '4326' }, { g: null }]);
  });
});

describe('the CRS', () => {
  it.each<[string, string, string[], object?, object?]>([
    [
      'before the features',
      `{${crs('urn:ogc:def:crs:EPSG::27700')},"type":"FeatureCollection","features":[${feature('{}')}]}`,
      ['27700'],
    ],
    [
      'after the features',
      collection(Array(9).fill(feature('{}')), `,${crs('EPSG:3857')}`),
      Array(9).fill('3857'),
    ],
    ['CRS84', collection([feature('{}')], `,${crs('urn:ogc:def:crs:OGC:1.3:CRS84')}`), ['4326']],
    ['null', collection([feature('{}')], ',"crs":null'), ['0']],
    ['on each feature', `${feature('{}', `${crs('EPSG:2154')},`)}\n${feature('{}')}`, ['2154', '4326']],
    ['given', collection([feature('{}')]), ['32633'], { srid: 32633 }],
    [
      'stated and given',
      collection([feature('{}')], `,${crs('EPSG:3857')}`),
      ['3857'],
      { srid: 32633 },
      { sridIgnored: 1 },
    ],
    [
      'implied, but impossible',
      '{"type":"Point","coordinates":[500000,4000000]}',
      ['4326'],
      {},
      { coordinatesNotDegrees: 1 },
    ],
  ])('%s', async (_, text, srids, inputOptions = {}, warnings = {}) => {
    const table = await readText('a.geojson', text, { inputOptions: { ...inputOptions }, taskBytes: 200 });
    expect([table.column('geom_0_srid'), table.warnings]).toEqual([srids, warnings]);
    expect(table.hints?.crs?.srid).toBe(new Set(srids).size === 1 ? srids[0] : undefined);
  });
});

describe('bad input', () => {
  it('a bad line is one bad row, even the first', async () => {
    const good = feature('{"n":1}');
    const lines = [
      good.slice(0, 30),
      good,
      'oops',
      `${good} oops`,
      '{"type":"Feature","properties":{"n":"x"},"geometry":{"type":"Point"}}',
      good,
    ];
    const table = await readText('a.ndjson', lines.join('\n'), { taskBytes: 100 });
    expect(table.column('n')).toEqual([1, 1]);
    expect(table.faults.map(({ row, source }) => [row, source])).toEqual(
      [1, 3, 4, 5].map((row) => [row, lines[row - 1]]),
    );
  });

  it.each([
    [collection(Array(9).fill(feature('{}'))).slice(0, -30), /a\.geojson, row 9: the file ends/],
    [collection([feature('{}')]).slice(0, -1), /it ends where/],
    ['{"type":"FeatureCollection","features":[', /the file ends/],
    [collection([feature('{}') + feature('{}')]), /row 1: this is not valid JSON.*"," or "]"/],
    [`${collection([])}\n${collection([])}`, /more follows/],
    ['{"type":"Topology","arcs":[]}', /TopoJSON/],
    ['<html>Not found</html>', /not valid JSON/],
    ['', /empty/],
  ])('%.50j is refused', (text, message) =>
    expect(readText('a.geojson', text, { taskBytes: 200 })).rejects.toThrow(message),
  );

  it('deep nesting is a bad row, and endless keys are refused', async () => {
    const { faults } = await readText(
      'a.geojsonl',
      feature(`{"a":${'['.repeat(50_000)}${']'.repeat(50_000)}}`),
    );
    expect(faults[0].problem).toMatch(/nests more than 100 deep/);
    const keys = Array.from({ length: 10_001 }, (_, index) => `{"k${index}":1}`);
    await expect(readText('a.ndjson', keys.join('\n'))).rejects.toThrow(/over 10000 columns/);
  });

  it('an empty collection is a table with no rows', async () => {
    expect(await readText('a.geojson', collection([]))).toMatchObject({
      rows: [],
      types: { geom_0: 'binary' },
    });
  });

  it('damaged text gives the same rows however it is cut, or an error of ours', async () => {
    const random = randomFrom(SEED);
    const features = Array.from({ length: 5 }, (_, n) => feature(`{"n":${n}.5,"t":"é\\"","l":[{},{}]}`));
    const samples = {
      'a.geojson': collection(features),
      'a.geojsonl': features.join('\n'),
      'a.csv': `n,t,wkt\n${'1.5,"é\n""",POINT (1 2)\n'.repeat(15)}`,
    };
    const outcome = (file: string, taskBytes: number) =>
      readTable(file, { taskBytes }).then(
        ({ rows, faults }) => ({ rows, faults }),
        (error) => (isUserError(error) ? error.message : Promise.reject(error)),
      );
    const folder = tempFolder();
    for (let round = 0; round < Number(process.env.GEOSHARD_FUZZ_ROUNDS ?? 15); round++) {
      for (const [name, text] of Object.entries(samples)) {
        const file = writeFile(`${folder}/${name}`, mutate(random, Buffer.from(text)));
        expect(await outcome(file, 150)).toEqual(await outcome(file, 2 ** 20));
      }
    }
  });
});

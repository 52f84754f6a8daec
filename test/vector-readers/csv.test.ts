import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { tempFolder, writeFile } from '../support/files.ts';
import { randomFrom, SEED } from '../support/random.ts';
import { readTable, readText } from './read-table.ts';

const CLEAN = 'name,zip,área,lon,lat\nZoë’s café,00501,1234.5,-73.5,40.25\nOslo,10001,0.25,10.75,59.913\n';
const point = { geom_0_srid: '0', geom_0_srid_proj: '' };
const ROWS = [
  {
    name: 'Zoë’s café',
    zip: '00501',
    área: 1234.5,
    lon: -73.5,
    lat: 40.25,
    geom_0: 'POINT (-73.5 40.25)',
    ...point,
  },
  {
    name: 'Oslo',
    zip: '10001',
    área: 0.25,
    lon: 10.75,
    lat: 59.913,
    geom_0: 'POINT (10.75 59.913)',
    ...point,
  },
];
const EUROPEAN = CLEAN.replaceAll(',', ';').replaceAll('.', ',');

describe('files as people save them', () => {
  it.each<[string, string | Uint8Array, string[]?]>([
    ['clean', CLEAN],
    ['a byte-order mark', `\ufeff${CLEAN}`],
    ['UTF-16', iconv.encode(CLEAN, 'utf-16le', { addBOM: true })],
    ['big-endian UTF-16 with no mark', iconv.encode(CLEAN, 'utf-16be')],
    ['Windows-1252', iconv.encode(CLEAN, 'windows-1252'), ['encodingGuessed']],
    ['gzipped Windows-1252', gzipSync(iconv.encode(CLEAN, 'windows-1252')), ['encodingGuessed']],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['CR and no last line break', CLEAN.trim().replaceAll('\n', '\r')],
    ['tabs', CLEAN.replaceAll(',', '\t')],
    ['spaces after commas', CLEAN.replaceAll(',', ', ')],
    ['every cell quoted', CLEAN.replace(/[^,\n]+/g, '"$&"')],
    ['a delimiter ending each row', CLEAN.replaceAll('\n', ',\n')],
    ['semicolons and decimal commas', EUROPEAN],
    ["Excel's sep line", `sep=;\r\n${EUROPEAN}`],
    ['a title', `Places by lon, lat\n\nAs of March, 2020\n${CLEAN}`, ['titleRowsIgnored']],
    ['a padded title', `Places;;;;\n;;;;\n${EUROPEAN}`, ['titleRowsIgnored']],
    ['empty rows', `\n${CLEAN.replaceAll('\n', '\n\n,,,,\n')}`, ['emptyRowsIgnored']],
  ])('%s', async (_, content, reasons = []) => {
    const { rows, warnings } = await readText('places.csv', content);
    expect(rows).toEqual(ROWS);
    expect(Object.keys(warnings).sort()).toEqual([...reasons, 'unknownCrs']);
  });

  it('finds a Windows-1252 byte far down the file', async () => {
    const text = `name,x,y\n${'plain,1,2\n'.repeat(300)}café,1,2\n`;
    const table = await readText('a.csv', iconv.encode(text, 'windows-1252'), { taskBytes: 500 });
    expect(table.rows.at(-1).name).toBe('café');
  });

  it('refuses to guess another alphabet, and reads it when it is named', async () => {
    const content = iconv.encode('name,x,y\nМосква,1,2\n', 'windows-1251');
    await expect(readText('a.csv', content)).rejects.toThrow(/neither UTF-8 nor windows-1252.*-i encoding=/);
    expect(
      (await readText('a.csv', content, { inputOptions: { encoding: 'cp1251' } })).column('name'),
    ).toEqual(['Москва']);
  });

  it('takes a stray byte among UTF-8 for damage to its row', async () => {
    const { faults, column } = await readText(
      'a.csv',
      Buffer.concat([Buffer.from('n,x,y\nplain,1,2\nZoë'), Buffer.from('\xff,1,2\n', 'latin1')]),
    );
    expect(column('n')).toEqual(['plain']);
    expect(faults).toMatchObject([{ row: 2, problem: expect.stringContaining('not valid UTF-8') }]);
  });

  it("reads Spark's backslash escapes", async () => {
    expect((await readText('a.csv', 'n,x,y\n"a \\"b\\", c",1,2\n')).column('n')).toEqual(['a "b", c']);
    expect((await readText('a.csv', 'n,x,y\n"C:\\",1,2\n"b ""c""",1,2\n')).column('n')).toEqual([
      'C:\\',
      'b "c"',
    ]);
  });
});

describe('types', () => {
  it.each<[string[], string, unknown[], string?]>([
    [['1', '', '-2'], 'int32', [1, null, -2]],
    [['1', '9007199254740993'], 'int64', [1n, 9007199254740993n]],
    [['1', '2.5', '1e-3', '.5', 'NaN'], 'float64', [1, 2.5, 0.001, 0.5, Number.NaN]],
    [['0.10000000000000001', '-122.84000000000003'], 'float64', [0.1, -122.84000000000003]],
    [['9007199254740993', '0.5', '1.5e2', '1e-3'], 'decimal', ['9007199254740993', '0.5', '150', '0.001']],
    [
      ['123456789012345678901234567890', '0.123456789012345678'],
      'decimal',
      ['123456789012345678901234567890', '0.123456789012345678'],
    ],
    [['12', '00501'], 'text', ['12', '00501']],
    [['+4412', '12E3'], 'text', ['+4412', '12E3']],
    [['1', '2', 'n/a'], 'text', ['1', '2', 'n/a'], 'numbersKeptAsText'],
    [['"1,234.5"'], 'text', ['1,234.5'], 'numbersKeptAsText'],
    [['"1,234"', '7'], 'text', ['1,234', '7'], 'ambiguousNumbers'],
    [['TRUE', 'false'], 'boolean', [true, false]],
    [['2020-02-29', '0001-01-01'], 'date', ['2020-02-29', '0001-01-01']],
    [['2021-02-29'], 'text', ['2021-02-29']],
    [['1969-12-31 23:59:59.5'], 'timestamp', ['1969-12-31T23:59:59.500']],
    [['2020-01-01T00:00:00.123456789Z'], 'timestamp', ['2020-01-01T00:00:00.123456789Z']],
    [['2020-01-01T10:00Z', '2020-01-01T10:00'], 'text', ['2020-01-01T10:00Z', '2020-01-01T10:00']],
  ])('%j is %s', async (cells, type, values, reason) => {
    const table = await readText('a.csv', `v,x,y\n${cells.map((cell) => `${cell},1,2\n`).join('')}`, {
      inputOptions: { srid: 4326 },
    });
    expect([table.types.v, table.column('v'), Object.keys(table.warnings)]).toEqual([
      type,
      values,
      reason ? [reason] : [],
    ]);
  });

  it('1.234 beside decimal commas stays text until the mark is named', async () => {
    const text = 'n;x;y\n1.234;1,5;2,5\n';
    expect(await readText('a.csv', text)).toMatchObject({
      rows: [{ n: '1.234', x: 1.5 }],
      warnings: { ambiguousNumbers: 1 },
    });
    const named = await readText('a.csv', 'n,x,y\n"1,234",1,2\nNA,1,2\n', {
      inputOptions: { decimalMark: ',', nullValue: 'NA' },
    });
    expect(named.column('n')).toEqual([1.234, null]);
  });

  it('keeps repeated, missing and hostile names apart', async () => {
    const { rows, warnings } = await readText('a.csv', ',a,a,__proto__,A,wkt\n0,1,2,3,4,POINT (1 2)\n');
    expect(Object.entries(rows[0]).slice(0, 5)).toEqual([
      ['_c0', 0],
      ['a', 1],
      ['a_3', 2],
      ['__proto__', 3],
      ['A', 4],
    ]);
    expect(warnings.columnsRenamed).toBe(1);
  });
});

describe('geometry', () => {
  const HEX = '0101000000000000000000F03F0000000000000040';
  it.each<[string, string, Record<string, unknown>?]>([
    ['id,WKT\n1,point(1 2)\n', 'WKT'],
    ['id,where\n1,POINT (1 2)\n', 'where'],
    [`id,blob\n1,\\x${HEX}\n`, 'blob'],
    ['wkt\nPOINT (1 2)\n', 'wkt'],
    ['LATITUDE,LONGITUDE\n2,1\n', 'geom_0'],
    ['id,POINT_X,POINT_Y\n7,1,2\n', 'geom_0'],
    ['decimalLatitude,decimalLongitude,x,y\n2,1,8,9\n', 'geom_0'],
    ['e,n,geom_0\n1,2,a\n', 'geom_1', { xCol: 'E', yCol: 'n' }],
    ['7,POINT (1 2)\n', '_c1', { header: false }],
    ['id,g\n1,"{""type"":""Point"",""coordinates"":[1,2]}"\n', 'g', { geometryEncoding: 'geojson' }],
  ])('is found in %j', async (text, name, inputOptions) => {
    const table = await readText('a.csv', text, { inputOptions });
    expect([table.hints?.column, table.column(name)]).toEqual([name, ['POINT (1 2)']]);
  });

  it('takes its CRS from a companion, from EWKT or from the option', async () => {
    const srids = async (text: string, inputOptions = {}) =>
      (await readText('a.csv', text, { inputOptions })).column('g_srid');
    expect(await srids('g,g_srid\nPOINT (1 2),27700\nPOINT (1 2),\n', { srid: 'EPSG:4326' })).toEqual([
      '27700',
      '4326',
    ]);
    expect(await srids('g\nSRID=3857;POINT (1 2)\nPOINT (1 2)\n', { geometryEncoding: 'ewkt' })).toEqual([
      '3857',
      '0',
    ]);
  });

  it('bad rows are handed on with their place and text, and have no say in the types', async () => {
    const table = await readText(
      'a.csv',
      'id,wkt\n1,POINT (1 2)\n2,POINT (1)\nx\n4,LINESTRING (1 2, 3 4)\n"5"x,POINT (1 2)\n6,SRID=1;POINT (1 2)\n7,\n',
    );
    expect(table.column('id')).toEqual([1, 7]);
    expect(table.faults).toMatchObject([
      { row: 2, column: 'wkt', source: '2,POINT (1)', problem: expect.stringContaining('not valid WKT') },
      { row: 3, problem: expect.stringContaining('1 cell where the header has 2') },
      { row: 4, problem: expect.stringContaining('Put quotes') },
      { row: 5, problem: expect.stringContaining('closing quote') },
      { row: 6, problem: expect.stringContaining('-i geometryEncoding=ewkt') },
    ]);
  });

  it.each([
    ['a,b\nPOINT (1 2),POINT (3 4)\n', /could be a or b.*-i geomCol=/],
    ['from_lon,from_lat,to_lon,to_lat\n1,2,3,4\n', /from_lon with from_lat or to_lon with to_lat.*-i xCol=/],
    ['1,POINT (1 2)\n2,POINT (3 4)\n', /-i header=false/],
    ['n,x,y\na,1,2\n"b,1,2\nc,1,2\n', /a\.csv, row 2: a quote opens/],
    ['', /empty/],
  ])('%j is refused', (text, message) => expect(readText('a.csv', text)).rejects.toThrow(message));
});

describe('splitting', () => {
  it.each([1, 2, 3, 4])('any cut gives the rows that csv-parse gives (%i)', async (round) => {
    const random = randomFrom(SEED + round);
    const ending = ['\n', '\r\n'][round % 2];
    // Quoted text that looks like rows of the table makes tasks guess wrongly.
    const bits = ['é', '""', ',', '\n', '\r\n', ' x', `${ending}1,a,2,3`.repeat(12)];
    const cell = () =>
      random.below(3)
        ? `t${random.below(99)}`
        : `"q${Array.from({ length: random.below(5) }, () => bits[random.below(bits.length)]).join('')}"`;
    const text = ['id,note,x,y', ...Array.from({ length: 150 }, (_, id) => `${id},${cell()},1,2`)].join(
      ending,
    );
    const wanted = parse<any>(text, { columns: true }).map(({ id, note }) => [Number(id), note]);
    const table = await readText('a.csv', text, { taskBytes: 40 + random.below(200) });
    expect(table.rows.map(({ id, note }) => [id, note])).toEqual(wanted);
    expect(table.splits.length).toBeGreaterThan(10);
  });

  it('a wider type in the last row is in the schema, and a bad row has its own number', async () => {
    const table = await readText('a.csv', `n,x,y\n${'1,1,2\n'.repeat(400)}1,a,2\n0.5,1,2\n`, {
      taskBytes: 300,
    });
    expect([table.types.n, table.faults[0].row, table.faults[0].column]).toEqual(['float64', 401, 'x']);
  });

  it('a folder is one table, whatever the order and case of its columns, with its partition keys', async () => {
    const folder = tempFolder();
    writeFile(`${folder}/a`, 'Name,WKT\na,POINT (1 2)\n');
    writeFile(`${folder}/a.csv.metadata`, Buffer.of(10, 0, 1));
    writeFile(`${folder}/b=07/b.gz`, gzipSync('wkt;name;n\nPOINT (3 4);b;1\n'));
    writeFile(`${folder}/c`, '');
    const { rows, warnings } = await readTable(folder, { inputOptions: { srid: 0 } });
    expect(rows).toMatchObject([
      { Name: 'a', WKT: 'POINT (1 2)', n: null, b: null },
      { Name: 'b', WKT: 'POINT (3 4)', n: 1, b: '07' },
    ]);
    expect(warnings).toEqual({ filesIgnored: 1 });
  });

  it('no cell is lost when a later file tells two spellings apart', async () => {
    const folder = tempFolder();
    const files = ['Name\n1', 'name\nabc', 'NAme\n2', 'name,NAME\n3,4'];
    for (const [index, text] of files.entries())
      writeFile(`${folder}/${index}.csv`, `x,y,${text.replace('\n', '\n1,2,')}`);
    expect((await readTable(folder)).rows.map(({ Name, name, NAME }) => [Name, name, NAME])).toEqual([
      [1, null, null],
      [null, 'abc', null],
      [2, null, null],
      [null, '3', 4],
    ]);
  });

  it('a cut gzip is refused, and so is one too large for a function', async () => {
    const whole = gzipSync(CLEAN);
    await expect(readText('a.csv.gz', whole.subarray(0, -12))).rejects.toThrow(
      /a\.csv\.gz: it cannot be unpacked/,
    );
    const limits = { seconds: 1e-5, memoryBytes: 2 ** 30, diskBytes: 2 ** 30 };
    await expect(readText('a.csv.gz', whole, { limits })).rejects.toThrow(
      /one function must unpack.*locally/,
    );
  });
});

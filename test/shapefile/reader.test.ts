import { readFileSync, renameSync, rmSync } from 'node:fs';
import { zipSync } from 'fflate';
import { expect, it } from 'vitest';
import { askGdal, expectOwnErrors, readLayer } from '../gpkg/support.ts';
import { runJob } from '../support/engine.ts';
import { filesIn, tempFolder, writeFile } from '../support/files.ts';
import { describeWith, gdal } from '../support/needs.ts';
import { randomFrom, SEED } from '../support/random.ts';
import { feature, points, writeTo } from '../vector-writers/support.ts';

function patch(path: string, change: (bytes: Buffer) => unknown): void {
  const bytes = readFileSync(path);
  change(bytes);
  writeFile(path, bytes);
}

const replaceText = (path: string, from: string, to: string) =>
  patch(path, (bytes) => bytes.write(to, bytes.indexOf(from, 0, 'latin1'), 'latin1'));

describeWith([gdal], 'the Shapefile reader', () => {
  it('reads the shapes and attributes that GDAL wrote as GDAL does', async () => {
    const folder = tempFolder();
    const ring = (low: number, high: number) =>
      `(${low} ${low},${low} ${high},${high} ${high},${high} ${low},${low} ${low})`;
    // The hole touches its shell, and lies within the box of the smaller L, which does not hold it.
    const corner = '((0 0,0 10,1 10,1 1,10 1,10 0,0 0)),((2 2,2 9,9 9,9 2,2 2),(2 2,5 3,3 5,2 2))';
    const layers = {
      wkbPoint: ['POINT (0.1 -0.2)', null],
      wkbPoint25D: ['POINT Z (1 2 3)'],
      wkbPointM: ['POINT M (1 2 3)'],
      wkbMultiPointZM: ['MULTIPOINT ZM (1 2 3 4, 5 6 7 8)'],
      wkbLineStringM: ['LINESTRING M (0 0 1, 1 1 2)', 'MULTILINESTRING M ((0 0 1, 1 1 2), (2 2 3, 3 3 4))'],
      wkbPolygon25D: ['POLYGON Z ((0 0 1, 0 1 2, 1 1 3, 0 0 1))'],
      wkbPolygon: [
        `MULTIPOLYGON ((${ring(0, 9)},${ring(1, 8)}),(${ring(2, 7)},${ring(3, 4)}))`,
        `MULTIPOLYGON (${corner})`,
      ],
    };
    const fields = { small: 'int32', big: 'int64', real: 'float64', text: 'text', day: 'date' };
    const values = { small: -5, big: '9007199254740993', real: 0.125, text: 'Zürich', day: '1999-12-31' };
    const paths = Object.keys(layers).map((type) => `${folder}/${type}.shp`);
    const made = Object.entries(layers).map(([type, wkts], index): any => [
      'make',
      paths[index],
      [
        {
          type,
          fields,
          crs: 'EPSG:25832',
          options: ['ENCODING=UTF-8'],
          rows: wkts.map((wkt, row) => ({ wkt, ...(row === 0 && values) })),
        },
      ],
    ]);
    const patches = [
      'TIN Z (((0 0 0, 0 1 0, 1 0 1, 0 0 0)), ((0 1 0, 1 0 1, 1 1 2, 0 1 0)))',
      'POLYGON Z ((0 0 1, 0 1 2, 1 1 3, 0 0 1))',
    ];
    const answers = await askGdal(
      ...made,
      [
        'make',
        `${folder}/patch.shp`,
        [{ options: ['SHPT=MULTIPATCH'], rows: patches.map((wkt) => ({ wkt })) }],
      ],
      ['dump', folder],
    );
    for (const type of Object.keys(layers)) {
      const layer = await readLayer(`${folder}/${type}.shp`);
      expect(layer).toMatchObject({ wkbs: answers.at(-1)[type].wkbs, srid: '25832' });
      expect(layer.rows[0]).toEqual({ ...values, big: 9007199254740993n });
      expect([layer.warnings, Object.values(layer.rows[1] ?? {}).filter((value) => value !== null)]).toEqual([
        {},
        [],
      ]);
    }
    expect(await readLayer(`${folder}/patch.shp`)).toMatchObject({
      wkts: [patches[0].replace('TIN', 'MULTIPOLYGON'), 'MULTIPOLYGON Z (((0 0 1, 0 1 2, 1 1 3, 0 0 1)))'],
      warnings: { multipatch: 2 },
    });
  });

  it('decodes text by the option, the .cpg, the header or its own bytes', async () => {
    const folder = tempFolder();
    const texts = {
      CP1251: 'Москва',
      CP932: '東京',
      'ISO-8859-2': 'Łódź',
      CP1252: 'Café €',
      'UTF-8': 'Ελλάδα',
    };
    await askGdal(
      ...Object.entries(texts).map(([encoding, text]): any => [
        'make',
        `${folder}/${encoding}.shp`,
        [{ fields: { [text]: 'text' }, options: [`ENCODING=${encoding}`], rows: [{ [text]: text }] }],
      ]),
    );
    const expectText = async (name: keyof typeof texts, options = {}, warnings = {}) => {
      const layer = await readLayer(`${folder}/${name}.shp`, options);
      expect([layer.rows.map((row) => Object.values(row)), layer.warnings]).toEqual([
        [[texts[name]]],
        warnings,
      ]);
    };
    for (const name of ['CP1251', 'CP932', 'ISO-8859-2', 'CP1252'] as const) await expectText(name);
    for (const cpg of ['1251', 'ANSI 1251\r\n', '\ufeffwindows-1251', Buffer.from('\ufeff1251', 'utf16le')]) {
      writeFile(`${folder}/CP1251.cpg`, cpg);
      await expectText('CP1251');
    }
    writeFile(`${folder}/ISO-8859-2.cpg`, '88592');
    await expectText('ISO-8859-2');
    writeFile(`${folder}/CP1251.cpg`, 'Klingon');
    await expect(readLayer(`${folder}/CP1251.shp`)).rejects.toThrow(/CP1251.cpg: "Klingon".*-i encoding=/);
    await expectText('CP1251', { encoding: 'cp1251' });
    expect((await readLayer(`${folder}/CP1251.shp`, { encoding: 'utf8' })).warnings).toEqual({
      invalidText: 1,
    });
    for (const name of ['CP1251', 'CP1252']) rmSync(`${folder}/${name}.cpg`);
    patch(`${folder}/CP1251.dbf`, (bytes) => bytes.writeUInt8(201, 29));
    await expectText('CP1251');
    await expectText('CP1252', {}, { encodingGuessed: 1 });
    const own = await writeTo('x.shp', [feature(null, { text: texts['UTF-8'] })]);
    rmSync(`${own.folder}/x.cpg`);
    expect(await readLayer(own.folder)).toMatchObject({
      rows: [{ text: texts['UTF-8'] }],
      warnings: { encodingGuessed: 1 },
    });
  });

  it('splits across tasks, passing over deleted records', async () => {
    const { folder } = await writeTo('in.shp', points(2000));
    patch(`${folder}/in.dbf`, (bytes) => [0, 700, 1999].map((row) => bytes.write('*', 65 + row * 10)));
    const report = await runJob(
      { input: `${folder}/in.shp`, output: `${folder}/out.gpkg` },
      { taskBytes: 9000 },
    );
    expect([report.rounds.encode > 5, report.warnings]).toEqual([true, { deletedRecords: 3 }]);
    const kept = points(2000).filter((_, id) => ![0, 700, 1999].includes(id));
    expect(await readLayer(`${folder}/out.gpkg`)).toMatchObject({
      rows: kept.map(({ id }: any) => ({ id })),
      wkts: kept.map((row) => row.geom_0),
    });
  });

  it('reads zips as people make them, names in capitals, and a bundle that lacks files', async () => {
    const { folder } = await writeTo('in.shp', points(50));
    const whole = await readLayer(`${folder}/in.shp`);
    const members = filesIn(folder).flatMap((name) => [
      [`data/${name.toUpperCase()}`, readFileSync(`${folder}/${name}`)],
      [`__MACOSX/data/._${name}`, Buffer.from('x')],
    ]);
    for (const level of [0, 6] as const) {
      const zip = writeFile(`${tempFolder()}/download.zip`, zipSync(Object.fromEntries(members), { level }));
      expect(await readLayer(zip)).toEqual(whole);
      patch(zip, (bytes) => bytes.writeUInt8(1, bytes.indexOf('IN.DBF') + 90));
      await expect(readLayer(zip)).rejects.toThrow(/not a whole zip/);
    }
    for (const name of filesIn(folder)) renameSync(`${folder}/${name}`, `${folder}/${name.toUpperCase()}`);
    expect(await readLayer(`${folder}/IN.SHP`)).toEqual(whole);
    rmSync(`${folder}/IN.SHX`);
    expect(await readLayer(folder)).toEqual({ ...whole, warnings: { missingFile: 1 } });
    writeFile(`${folder}/IN.PRJ`, 'Projection UTM');
    await expect(readLayer(folder)).rejects.toThrow(/IN.PRJ.*-i srid=/);
    rmSync(`${folder}/IN.DBF`);
    expect(await readLayer(folder, { srid: 3857 })).toMatchObject({
      wkts: whole.wkts,
      srid: '3857',
      warnings: { missingFile: 2, filesIgnored: 1 },
    });
  });

  it('reads a download once, though it lies beside its unzipped files', async () => {
    const { folder } = await writeTo('in.shp', points(5));
    await runJob({ input: points(5), output: `${folder}/in.shp.zip` });
    const { rows, warnings } = await readLayer(folder);
    expect([rows.length, warnings]).toEqual([5, { filesIgnored: 1 }]);
  });

  it('types a number field by its values, and names a value that is no number', async () => {
    const { folder } = await writeTo(
      'in.shp',
      [111, 222].map((n) => feature(null, { n, wide: '9'.repeat(22), real: n + 0.5 })),
    );
    const dbf = `${folder}/in.dbf`;
    patch(dbf, (bytes) => bytes.write('N', 64 + 11));
    replaceText(dbf, '222', '2.5');
    replaceText(dbf, '111.5', '111,5');
    expect((await readLayer(folder)).rows).toEqual([
      { n: 111, wide: '9'.repeat(22), real: 111.5 },
      { n: 2.5, wide: '9'.repeat(22), real: 222.5 },
    ]);
    replaceText(dbf, '222.5', 'about');
    await expect(readLayer(folder)).rejects.toThrow(/in.shp, row 2, column "real": "about"/);
  });

  it('reads text wider than 255 bytes, and the fields after it', async () => {
    const [a, b] = ['a'.repeat(200), 'b'.repeat(100)];
    const { folder } = await writeTo('in.shp', [feature(null, { a, b, n: 7 })]);
    // The first field takes in the second, whose descriptor goes.
    patch(`${folder}/in.dbf`, (bytes) => {
      bytes.writeUInt16LE(300, 32 + 16);
      bytes.copyWithin(64, 96, 129);
    });
    expect((await readLayer(folder)).rows).toEqual([{ a: a + b, n: 7 }]);
  });

  it('reports the vertical CRS that a code leaves out', async () => {
    const { folder } = await writeTo('in.shp', [feature('POINT Z (1 2 3)', { n: 1 }, '26918')]);
    const vertical =
      'VERTCS["NAVD_1988",VDATUM["North_American_Vertical_Datum_1988"],PARAMETER["Direction",1.0],UNIT["Meter",1.0]]';
    writeFile(`${folder}/in.prj`, `${readFileSync(`${folder}/in.prj`)},${vertical}`);
    expect(await readLayer(folder)).toMatchObject({ srid: '26918', warnings: { droppedVerticalCrs: 1 } });
  });

  it('refuses files that are cut short or do not belong together', async () => {
    const [a, b] = [await writeTo('x.shp', points(5)), await writeTo('x.shp', points(6))];
    writeFile(`${a.folder}/x.dbf`, readFileSync(`${b.folder}/x.dbf`));
    await expect(readLayer(a.folder)).rejects.toThrow(/5 shapes, but its .dbf has 6/);
    writeFile(`${b.folder}/x.shp`, readFileSync(`${b.folder}/x.shp`).subarray(0, 200));
    await expect(readLayer(b.folder)).rejects.toThrow(/x.shp: .*truncated/);
    await expect(readLayer(`${b.folder}/x.dbf`)).rejects.toThrow(/no .shp file here/);
  });

  it('ends in rows or its own error on a damaged file', async () => {
    const wkt =
      'MULTIPOLYGON ZM (((0 0 1 2, 0 9 1 2, 9 9 1 2, 0 0 1 2), (1 2 1 2, 2 3 1 2, 1 3 1 2, 1 2 1 2)), ((20 0 1 2, 20 1 1 2, 21 1 1 2, 20 0 1 2)))';
    const input = [feature(wkt, { n: 1, text: 'é', real: 0.5, flag: true })];
    const { folder } = await writeTo('x.shp', input);
    await runJob({ input, output: `${folder}/z.shp.zip` });
    const names = ['x.shp', 'x.shp', 'x.shx', 'x.dbf', 'z.shp.zip'];
    const originals = names.map((name) => readFileSync(`${folder}/${name}`));
    const random = randomFrom(SEED);
    await expectOwnErrors(150, (round) => {
      const chosen = round % names.length;
      for (const [index, name] of names.entries()) writeFile(`${folder}/${name}`, originals[index]);
      patch(`${folder}/${names[chosen]}`, (bytes) => {
        // A shape's counts lie in its first bytes.
        const [start, length] = chosen === 0 ? [100, 64] : [0, bytes.length];
        for (let hits = 0; hits < 3; hits++)
          bytes[start + random.below(length)] = [0, 1, 31, 255, random.below(256)][random.below(5)];
      });
      return `${folder}/${chosen === 4 ? 'z.shp.zip' : 'x.shp'}`;
    });
  });
});

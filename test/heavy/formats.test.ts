// What only the heavy tier writes and reads.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { beforeAll, expect, it } from 'vitest';
import { pathsIn } from '../raster/support.ts';
import { run } from '../support/cli.ts';
import { runJob } from '../support/engine.ts';
import { filesIn, snapshot, writeFile } from '../support/files.ts';
import { CORPUS, corpus, describeWith, gdal } from '../support/needs.ts';
import { askPython, binding, feature, ON_LAMBDA, readRows, usePaths } from './support.ts';

const nextPath = usePaths();
const towns = [
  feature('POINT (16.37 48.21)', { name: 'Wien', people: 2 }),
  feature('POINT (8.54 47.37)', { name: 'Zürich', people: 1 }),
];
const ogrinfo = (path: string) => run('ogrinfo', '-al', path);

describeWith([binding, gdal], 'a File Geodatabase', () => {
  it('follows the naming contract', async () => {
    const cases = [
      ['roads.gdb', {}, 'roads.gdb'],
      ['roads', {}, 'roads.gdb'],
      ['roads.gdb.zip', {}, 'roads.gdb.zip'],
      ['roads.gdb', { zip: true }, 'roads.gdb.zip'],
      ['in', { fileName: 'roads' }, 'in/roads.gdb'],
    ] as const;
    for (const [name, options, made] of cases) {
      const folder = nextPath();
      const report = await runJob({
        input: towns,
        output: `${folder}/${name}`,
        format: 'file_gdb_gbx',
        options,
      });
      expect(report.output).toBe(`${folder}/${made}`);
      expect(await ogrinfo(report.output)).toMatch(
        /OpenFileGDB.*Layer name: roads.*Count: 2.*Geometry Column = SHAPE.*Zürich/s,
      );
    }
    await expect(runJob({ input: towns, output: `${nextPath()}.gpkg`, format: 'filegdb' })).rejects.toThrow(
      /ends in .gpkg/,
    );
  });

  it("fits names to Esri's limits, keeps every value, and says so", async () => {
    const values = {
      OBJECTID: 1,
      shape: 2,
      select: 3,
      '2nd': 4,
      'a b': 5,
      ['x'.repeat(70)]: 6,
      ['x'.repeat(71)]: 7,
      small: 8n,
      wide: 2n ** 53n,
      wider: 2n ** 53n + 1n,
      bytes: Uint8Array.of(0, 255),
      long: 'é'.repeat(70_000),
      none: Number.NaN,
    };
    const report = await runJob({
      input: [feature('POINT (1 2)', values)],
      output: `${nextPath()}/9 lives.gdb`,
    });
    const [[layer]] = await askPython('layers', [`${report.output}/..`]);
    const number = (value: unknown) => ({ number: String(value) });
    expect([layer.name, layer.crs]).toEqual(['layer_9_lives', '4326']);
    expect(Object.entries(layer.records[0].values).map(([key, value]) => [key.slice(4), value])).toEqual([
      ...[
        'OBJECTID_',
        'shape_1',
        'select_',
        'f2nd',
        'a_b',
        'x'.repeat(64),
        `${'x'.repeat(62)}_1`,
        'small',
      ].map((name, index) => [name, number(index + 1)]),
      ['wide', '9007199254740992'],
      ['wider', '9007199254740993'],
      ['bytes', '00ff'],
      ['long', values.long],
      ['none', number('nan')],
    ]);
    expect(report.warnings).toMatchObject({
      renamedField: 7,
      renamedLayer: 1,
      narrowedType: 3,
      gdalLimit: 1,
    });
  });

  it('splits mixed shapes into feature classes, and keeps rows without one', async () => {
    const shapes = [
      null,
      'LINESTRING Z (0 0 1, 1 1 2)',
      'POINT (1 2)',
      'MULTIPOINT ((3 4))',
      'POLYGON EMPTY',
      'POLYGON ((0 0, 1 0, 1 1, 0 0))',
    ];
    const report = await runJob({
      input: shapes.map((shape, id) => feature(shape, { id })),
      output: `${nextPath()}/all.gdb`,
    });
    const text = await ogrinfo(report.output);
    expect(
      [...text.matchAll(/Layer name: (\w+)\nGeometry: (.*)\nFeature Count: (\d)/g)].map((found) =>
        found.slice(1).join(),
      ),
    ).toEqual(['all_point,Multi Point,4', 'all_line,3D Multi Line String,1', 'all_polygon,Multi Polygon,1']);
    expect(report.warnings).toMatchObject({ splitByType: 1, emptyToNull: 1 });
    await expect(readRows(report.output)).rejects.toThrow(/several layers.*layerName/);
    expect(await readRows(report.output, { inputOptions: { layerName: 'ALL_LINE' } })).toMatchObject([
      { id: 1, SHAPE_srid: '4326' },
    ]);
  });

  it('keeps degrees fine even when the CRS is unknown', async () => {
    const { output } = await runJob({
      input: [feature('POINT (16.123456789 48.5)', {}, '0')],
      output: `${nextPath()}.gdb`,
    });
    expect(await ogrinfo(output)).toContain('POINT (16.123456789 48.5');
  });

  it('is replaced whole by an overwrite, and otherwise left alone', async () => {
    const output = `${nextPath()}/a.gdb`;
    await runJob({ input: [...towns, feature('LINESTRING (0 0, 1 1)')], output });
    writeFile(`${output}/notes.txt`, 'mine');
    const before = snapshot(output);
    await expect(runJob({ input: towns, output })).rejects.toThrow(/already exists/);
    await expect(
      runJob({ input: [feature('GEOMETRYCOLLECTION (POINT (1 2))')], output, mode: 'overwrite' }),
    ).rejects.toThrow(/row 1.*GeometryCollection/);
    expect(snapshot(output)).toEqual(before);
    await runJob({ input: towns, output, mode: 'overwrite' });
    const fresh = await runJob({ input: towns, output: `${nextPath()}/a.gdb` });
    expect(filesIn(output)).toEqual([...filesIn(fresh.output), 'notes.txt'].sort());
  });

  it('is refused at planning beyond what one function can write', async () => {
    const limits = { ...ON_LAMBDA.limits, diskBytes: 100 };
    await expect(runJob({ input: towns, output: `${nextPath()}.gdb` }, { limits })).rejects.toThrow(
      /One function can write at most.*geojsonl shards/,
    );
  });
});

describeWith([binding], 'GeoJSON lines from OGR', () => {
  it('are refused at planning in shards that only the light tier could finish', async () => {
    const job = { input: Array(200).fill(towns).flat(), partitions: 1 };
    const setting = { limits: { ...ON_LAMBDA.limits, seconds: 0.004 } };
    expect((await runJob({ ...job, output: nextPath(), format: 'geojsonl' }, setting)).rowsWritten).toBe(400);
    await expect(runJob({ ...job, output: nextPath(), format: 'geojsonl_ogr' }, setting)).rejects.toThrow(
      /Set partitions to/,
    );
  });
});

describeWith([binding, gdal, corpus], 'the vector samples as File Geodatabases', () => {
  it('are read back by ogrinfo, with every row that has a place in one', async () => {
    const refusals = new Set<string>();
    for (const name of readdirSync(`${CORPUS}/vector`)) {
      const folder = nextPath();
      const inputOptions = name === 'list_nested_struct_file.parquet' ? { srid: 4326 } : {};
      const report = await runJob({
        input: `${CORPUS}/vector/${name}`,
        output: `${folder}/a.gdb`,
        inputOptions,
        options: { onError: 'skip' },
      });
      const text = await ogrinfo(report.output);
      expect(text, name).toContain('Geometry Column = SHAPE');
      expect((text.match(/^OGRFeature/gm) ?? []).length, name).toBe(report.rowsRead - report.rowsSkipped);
      if (report.rowsSkipped === 0) continue;
      for (const line of readFileSync(`${folder}/_a.gdb.rejects.ndjson`, 'utf8').trim().split('\n'))
        refusals.add(JSON.parse(line).reason.split(/[,.]/)[0]);
    }
    expect([...refusals].sort()).toEqual([
      'a File Geodatabase cannot hold a GeometryCollection',
      'a coordinate is NaN or infinite',
    ]);
  });
});

describeWith([binding, gdal], 'other OGR drivers', () => {
  it.each([
    ['a.gml', undefined, ['a.gml', 'a.xsd']],
    ['a', 'kml', ['a.kml']],
    ['a.mif', undefined, ['a.mid', 'a.mif']],
    ['a', 'MapInfo File', ['a.dat', 'a.id', 'a.map', 'a.tab']],
    ['a.gpx', undefined, ['a.gpx']],
  ])('write %s by %s, replace it, and read it back', async (name, driverName, files) => {
    const folder = nextPath();
    const job = {
      input: towns,
      output: `${folder}/${name}`,
      ...(driverName && { format: 'vector_gbx', options: { driverName } }),
    };
    await runJob(job);
    const { output, tierReason } = await runJob({ ...job, mode: 'overwrite' });
    expect([filesIn(folder), tierReason]).toEqual([files, expect.stringMatching(/driver .* needs GDAL/)]);
    expect(await ogrinfo(output)).toMatch(/Wien.*POINT \(16.37 48.21\)/s);
    const back = await runJob({ input: folder, output: `${nextPath()}.geojson` });
    const { features } = JSON.parse(readFileSync(back.output, 'utf8'));
    expect(
      features.map(({ geometry }: any) => geometry.coordinates.map((each: number) => +each.toFixed(5))),
    ).toEqual([
      [16.37, 48.21],
      [8.54, 47.37],
    ]);
    expect(back.tierReason).toMatch(/input format .* needs GDAL/);
  });

  it('take dataset and layer options, and refuse one that the driver lacks', async () => {
    const gml = await runJob({
      input: towns,
      output: `${nextPath()}.gml`,
      options: { datasetOptions: 'FORMAT=GML2;PREFIX=towns' },
    });
    expect(readFileSync(gml.output, 'utf8')).toMatch(/<towns:name>.*<\/towns:name>/);
    const gpkg = await runJob({
      input: towns,
      output: `${nextPath()}.gpkg`,
      options: { layerOptions: { GEOMETRY_NAME: 'place' } },
    });
    expect([gpkg.tierReason, await ogrinfo(gpkg.output)]).toEqual([
      'Creation options need GDAL.',
      expect.stringContaining('Geometry Column = place'),
    ]);
    await expect(
      runJob({ input: towns, output: `${nextPath()}.gml`, options: { datasetOptions: 'NOPE=1' } }),
    ).rejects.toThrow(/does not support creation option NOPE/);
    for (const driverName of ['GLM', 'PostgreSQL', 'Memory', 'GTiff'])
      await expect(
        runJob({ input: towns, output: nextPath(), format: 'vector', options: { driverName } }),
      ).rejects.toThrow(/has no driver .* that writes vector files/);
  });

  it("are compared even when the layer's name looks like an argument", async () => {
    const { warnings } = await runJob({
      input: [feature('POINT (1 2)', { text: 'x'.repeat(300) })],
      output: `${nextPath()}/-a.tab`,
    });
    expect([warnings.changedValue, warnings.unverified]).toEqual([1, undefined]);
  });

  it('have what they drop or change reported, and fail rather than lose a row', async () => {
    const dxf = await runJob({ input: towns, output: `${nextPath()}.dxf` });
    expect(dxf.warnings).toMatchObject({ droppedField: 2 });
    const input = [feature('POINT (1.123456789012 2)', { text: 'x'.repeat(300), when: new Date(0) })];
    expect((await runJob({ input, output: `${nextPath()}.tab` })).warnings).toMatchObject({
      changedValue: expect.any(Number),
      changedGeometry: 1,
    });
    const output = `${nextPath()}.gpx`;
    await expect(runJob({ input: [feature('POLYGON ((0 0, 1 0, 1 1, 0 0))')], output })).rejects.toThrow(
      /GDAL could not write GPX/,
    );
    expect(existsSync(output)).toBe(false);
  });
});

describeWith([binding, gdal], "OGR's readers", () => {
  it('keep 64-bit integers, milliseconds, bytes and nulls, and count NaN', async () => {
    const values = {
      id: 2n ** 62n + 1n,
      at: new Date('2024-02-29T12:00:00.123Z'),
      bytes: Uint8Array.of(0, 1),
      real: Number.NaN,
      fid: 'mine',
    };
    const { output: input } = await runJob({
      input: [feature('POINT ZM (1 2 3 4)', values, '2154')],
      output: `${nextPath()}.fgb`,
    });
    const warnings: string[] = [];
    const [row] = await readRows(input, {
      inputOptions: { format: 'ogr' },
      onWarning: (reason: string) => warnings.push(reason),
    });
    const [light] = await readRows(input);
    const plain = (each: any) =>
      JSON.stringify(each, (_, value) =>
        typeof value === 'bigint' ? `${value}` : value?.type === 'Buffer' ? { ...value.data } : value,
      );
    expect([plain(row), warnings]).toEqual([plain(light), ['gdalLimit']]);
  });

  it('refuse a curve unless told to approximate it', async () => {
    const input = `${nextPath()}.gdb`;
    await run(
      'ogr2ogr',
      '-f',
      'OpenFileGDB',
      '-nlt',
      'MULTICURVE',
      '-nln',
      'arcs',
      input,
      writeFile(`${nextPath()}.csv`, 'id,WKT\n1,"MULTICURVE (CIRCULARSTRING (0 0,1 1,2 0))"\n'),
    );
    const job = { input, output: `${nextPath()}.gpkg` };
    await expect(runJob(job)).rejects.toThrow(/row 1.*curve/);
    expect((await runJob({ ...job, inputOptions: { linearize: true } })).warnings).toMatchObject({
      linearized: 1,
    });
    expect(await ogrinfo(job.output)).toContain('MULTILINESTRING ((0 0,');
  });

  it('blame a damaged file by name', async () => {
    const { output } = await runJob({ input: Array(50).fill(towns).flat(), output: `${nextPath()}.gml` });
    const whole = readFileSync(output);
    for (const bytes of [whole.subarray(0, whole.length / 2), Buffer.from('not GML')]) {
      writeFile(output, bytes);
      await expect(readRows(output)).rejects.toMatchObject({ name: 'InputError', place: { file: output } });
    }
  });
});

describeWith([binding, gdal], "GDAL's raster drivers", () => {
  let scene: string;
  let original: any;
  beforeAll(async () => {
    const cells = Array.from({ length: 40 }, (_, y) =>
      Array.from({ length: 50 }, (_, x) => (x * 997 + y * y * 31) % 60_000).join(' '),
    );
    const grid = writeFile(
      `${nextPath()}/grid.asc`,
      `ncols 50\nnrows 40\nxllcorner 500000\nyllcorner 5000000\ncellsize 10\n${cells.join('\n')}\n`,
    );
    scene = grid.replace('grid.asc', 'scene.tif');
    await run('gdal_translate', '-ot', 'UInt16', '-a_srs', 'EPSG:32633', grid, scene);
    [original] = await askPython('raster', [scene]);
  });
  const encode = (settings: string, ext: string, more: object = {}) =>
    runJob({
      input: scene,
      output: nextPath(),
      format: 'gdal',
      transforms: [`asFormat:driver=${settings}`],
      select: { source: "'scene'", tile: 'tile' },
      options: { ext, nameCol: 'source' },
      ...more,
    });

  it.each([
    ['HFA', 'img', []],
    ['JP2OpenJPEG', 'jp2', []],
    ['netCDF', 'nc', []],
    ['PNG', 'png', ['scene.png.aux.xml']],
    ['EHdr', 'bil', ['scene.hdr', 'scene.prj']],
  ])('write %s with its sidecars and lose nothing, and it is read back', async (driver, ext, sidecars) => {
    const { output } = await encode(driver, ext);
    expect(filesIn(output)).toEqual(expect.arrayContaining([`scene.${ext}`, ...sidecars]));
    const back = await runJob({ input: output, output: nextPath(), format: 'gtiff_gbx' });
    const [written, again] = await askPython('raster', [`${output}/scene.${ext}`, ...pathsIn(back.output)]);
    for (const each of [written, again])
      expect(each).toMatchObject({
        content: original.content,
        transform: original.transform,
        crs: original.crs,
      });
    expect(written.driver).toBe(driver);
  });

  it('really encode, with the settings in the metadata', async () => {
    const plain = await runJob({ input: scene, output: nextPath(), format: 'gtiff_gdal' });
    const tuned = await encode('GTiff,compression=ZSTD,blocksize=20,creationOptions=PREDICTOR=2', 'tif');
    expect(await askPython('raster', [...pathsIn(plain.output), ...pathsIn(tuned.output)])).toMatchObject([
      { structure: { COMPRESSION: 'DEFLATE' }, block: [64, 48], content: original.content },
      { structure: { COMPRESSION: 'ZSTD', PREDICTOR: '2' }, block: [16, 16], content: original.content },
    ]);
    await expect(encode('GTiff,compression=SQUASH', 'tif')).rejects.toThrow(
      /scene.tif, row 1: GDAL cannot write it as GTiff.*SQUASH/,
    );
    await expect(encode('WEBP', 'webp')).rejects.toThrow(/GDAL cannot write it as WEBP/);
    await expect(encode('VRT', 'vrt')).rejects.toMatchObject({ name: 'JobError' });
  });

  it('report lossy compression and dropped overviews, as the light tier does', async () => {
    const input = `${nextPath()}.tif`;
    const toCog = '-of COG -ot Byte -scale -b 1 -b 1 -b 1 -outsize 300 300 -co BLOCKSIZE=128';
    await run('gdal_translate', ...toCog.split(' '), scene, input);
    for (const [settings, isLossy, keepsOverviews] of [
      ['COG', false, true],
      ['COG,compression=JPEG', true, true],
      ['COG,compression=WEBP,quality=100', false, true],
      ['COG,compression=LERC,creationOptions=MAX_Z_ERROR=2', true, true],
      ['GTiff', false, false],
      ['GTiff,creationOptions=copy_src_overviews=yes;compress=jpeg', true, true],
      ['GTiff,compression=WEBP', true, false],
      ['GTiff,compression=WEBP,creationOptions=WEBP_LOSSLESS=YES', false, false],
      ['JPEG', true, false],
      ['WEBP', false, false],
      ['WEBP,quality=50', true, false],
      ['JP2OpenJPEG', false, false],
      ['JP2OpenJPEG,quality=5', true, false],
    ] as const) {
      const { warnings } = await encode(settings, 'bin', { input });
      expect
        .soft([warnings.lossyCompression === 1, !warnings.overviewsDropped], settings)
        .toEqual([isLossy, keepsOverviews]);
    }
  });

  it('remove old sidecars with an overwrite, and nothing else', async () => {
    const { output } = await encode('EHdr', 'bil');
    writeFile(`${output}/mine.prj`, '');
    await encode('EHdr', 'bil', { output, mode: 'overwrite', select: { source: "'other'", tile: 'tile' } });
    expect(filesIn(output).filter((name) => !name.startsWith('other.'))).toEqual(['mine.prj']);
  });

  it('give bytes to a reader of the table, and take them from one', async () => {
    const [{ tile }] = await readRows(scene, { transforms: ['asFormat:driver=HFA'] });
    expect(Buffer.from(tile.raster).toString('latin1', 0, 15)).toBe('EHFA_HEADER_TAG');
    const { output } = await runJob({
      input: [{ source: 'a', tile }],
      output: nextPath(),
      format: 'gtiff_gdal',
    });
    expect(await askPython('raster', pathsIn(output))).toMatchObject([
      { driver: 'GTiff', content: original.content },
    ]);
  });

  it('read each variable of a netCDF as a row, or the one that is named', async () => {
    const input = `${nextPath()}.nc`;
    await run('gdal_translate', '-b', '1', '-b', '1', '-ot', 'Int32', scene, input);
    expect((await readRows(input)).map(({ source }) => source)).toEqual([`${input}:Band1`, `${input}:Band2`]);
    expect(await readRows(input, { inputOptions: { subdataset: 'Band2' } })).toHaveLength(1);
    await expect(readRows(input, { inputOptions: { subdataset: 'Band3' } })).rejects.toThrow(
      /no subdataset "Band3"/,
    );
  });
});

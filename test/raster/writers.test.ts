import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { read } from '../../index.ts';
import { collect } from '../../layers/core/concurrency.ts';
import { finishCommit } from '../../layers/core/pipeline/commit.ts';
import { advance, runTask, startJob } from '../../layers/core/pipeline/steps.ts';
import { Workspace } from '../../layers/core/pipeline/workspace.ts';
import { asFormat, asPNG, fromGeoTiff } from '../../layers/core/raster/functions.ts';
import { RoutingStore } from '../../layers/core/store/routing-store.ts';
import { intercept, planJob, runJob } from '../support/engine.ts';
import { filesIn, readJson, sha256, snapshot, tempFolder, writeFile } from '../support/files.ts';
import { describeWith, python } from '../support/needs.ts';
import { useS3 } from '../support/s3.ts';
import { rasterOf, smallTiff, tileRow, valuesOf } from './support.ts';

const [a, b] = [await smallTiff(0), await smallTiff(100)];
const named = { format: 'raster', options: { nameCol: 'source' } };
const PART = /^part-\d{5}-[\da-f-]{36}-c000\//;

function scenes(count = 3): string {
  const folder = tempFolder();
  for (let index = 0; index < count; index++) writeFile(join(folder, `${index}.tif`), index % 2 ? b : a);
  return folder;
}

function recordingUploads(seen: string[]) {
  return intercept(new RoutingStore(), ({ method, args }, proceed) => {
    if (method === 'upload') seen.push(args[0]);
    return proceed();
  });
}

describe('the raster writer', () => {
  it('shows the shape found, the shape wanted and the select between them', async () => {
    const input = [{ id: 'x', scene: tileRow('', a).tile, extra: 1 }];
    const job = { input, output: tempFolder(), ...named };
    await expect(runJob(job)).rejects.toThrow(
      /exactly the columns \(source: text, tile: .*has \(id: text, scene: \{.*extra: int32\).*--select source=id,tile=scene$/,
    );
    await runJob({ ...job, select: { source: 'id', tile: 'scene' } });
    expect(filesIn(job.output)).toEqual(['x.tif']);
    await expect(runJob({ ...job, input: [{ ...tileRow('y', a), extra: 1 }] })).rejects.toThrow(
      /exactly the columns/,
    );
    await expect(runJob({ ...job, input: [tileRow('y', a)], options: { nameCol: 'tile' } })).rejects.toThrow(
      /nameCol must be a text column/,
    );
  });

  it('appends by default, under names that never clash', async () => {
    const job = {
      input: scenes(),
      output: tempFolder(),
      format: 'raster_gbx',
      partitions: 2,
      options: { ext: 'jp2' },
    };
    await runJob(job);
    await runJob(job);
    expect(filesIn(job.output).filter((name) => /^\w+\.jp2$/.test(name))).toHaveLength(6);
    expect(new Set(Object.values(snapshot(job.output)))).toEqual(new Set([sha256(a), sha256(b)]));
  });

  it('keeps every name inside the output', async () => {
    const folder = tempFolder();
    const names = ['../../up', '/etc/abs.tif', 'c:\\x\\win', '__proto__', 'v1.2 "é"', null];
    const report = await runJob({
      input: names.map((name) => tileRow(name, a)),
      output: join(folder, 'out'),
      ...named,
    });
    expect(report.warnings).toEqual({ folderDropped: 3, nullName: 1 });
    expect(filesIn(folder).filter((name) => !/^out\/[\da-f]{16}_/.test(name))).toEqual(
      ['__proto__', 'abs', 'up', 'v1.2 "é"', 'win'].map((name) => `out/${name}.tif`),
    );
    for (const name of ['..', '', 'a/', 'a\0b', 'x'.repeat(252)])
      await expect(runJob({ input: [tileRow(name, a)], output: folder, ...named })).rejects.toThrow(
        /row 1: .*cannot name a file/,
      );
    await expect(
      runJob({ input: [], output: folder, format: 'raster', options: { ext: '/../x' } }),
    ).rejects.toThrow(/plain suffix/);
  });

  it('refuses equal names and appending over a file, and changes nothing', async () => {
    const output = tempFolder();
    await runJob({ input: [tileRow('one', a)], output, ...named });
    await expect(runJob({ input: [tileRow('two', a), tileRow('two', b)], output, ...named })).rejects.toThrow(
      /same name.*two\.tif/,
    );
    await expect(runJob({ input: [tileRow('new', b), tileRow('one', b)], output, ...named })).rejects.toThrow(
      /replace existing.*one\.tif/,
    );
    await expect(runJob({ input: [tileRow('new', b)], output, ...named, mode: 'error' })).rejects.toThrow(
      /already exists/,
    );
    expect(snapshot(output)).toEqual({ 'one.tif': sha256(a) });
  });

  it('overwrites only top-level files of its suffix, and never its input', async () => {
    const output = tempFolder();
    for (const name of ['old.tif', 'notes.txt', 'deep/kept.tif']) writeFile(join(output, name), a);
    await expect(runJob({ input: output, output, ...named, mode: 'overwrite' })).rejects.toThrow(
      /this job's input/,
    );
    await runJob({ input: [tileRow('new', b)], output, ...named, mode: 'overwrite' });
    expect(filesIn(output)).toEqual(['deep/kept.tif', 'new.tif', 'notes.txt']);
  });

  it('takes the format from the metadata, unless it is gtiff', async () => {
    const metadata = {
      same: { driver: 'gtiff', compression: 'LZW' },
      cog: { DRIVER: 'COG' },
      png: { format: 'PNG' },
      grid: { driver: 'AAIGrid' },
    };
    const input = Object.entries(metadata).map(([name, each]) => tileRow(name, a, each));
    const [free, forced] = [tempFolder(), tempFolder()];
    const report = await runJob({ input, output: free, ...named });
    await runJob({ input, output: forced, ...named, format: 'gtiff' });
    const start = (folder: string) =>
      ['cog', 'png', 'grid'].map(
        (name) =>
          /GDAL_STRUCT|PNG|ncols|$/.exec(
            readFileSync(join(folder, `${name}.tif`), 'latin1').slice(0, 20),
          )![0],
      );
    expect([start(free), start(forced)]).toEqual([
      ['GDAL_STRUCT', 'PNG', 'ncols'],
      ['', '', ''],
    ]);
    expect(snapshot(free)['same.tif']).toBe(sha256(a));
    expect(report.warnings).toEqual({ georeferencingDropped: 1, crsDropped: 1 });
  });

  it('refuses on the light tier a driver that needs GDAL: at planning if the job names it, else at its row', async () => {
    const job = { input: scenes(), output: tempFolder(), format: 'raster', tier: 'light' };
    const uploads: string[] = [];
    await expect(
      runJob({ ...job, transforms: ['asFormat:driver=HFA'] }, { store: recordingUploads(uploads) }),
    ).rejects.toMatchObject({ name: 'JobError', message: expect.stringMatching(/"HFA" needs GDAL/) });
    expect(uploads).toEqual([]);
    await expect(
      runJob({ ...job, input: [tileRow('x', a), tileRow('y', a, { driver: 'netCDF' })] }),
    ).rejects.toThrow(/row 2: .*"netCDF" needs GDAL/);
  });

  it('refuses at planning a raster that one function could not encode', async () => {
    const limits = { seconds: 900, memoryBytes: 2 ** 30, diskBytes: 2 ** 20 };
    const input = writeFile(
      join(tempFolder(), 'a.tif'),
      await asFormat(rasterOf({ width: 1000, height: 1000 }), 'GTiff'),
    );
    const job = { input, output: tempFolder(), format: 'raster' };
    const toCog = { ...job, transforms: ['asFormat:driver=COG'] };
    await expect(runJob(toCog, { limits })).rejects.toThrow(/more than one function can encode.*sizeInMB/);
    expect((await runJob({ ...toCog, inputOptions: { sizeInMB: 0.25 } }, { limits })).files).toBe(4);
    expect((await runJob(job, { limits })).files).toBe(1);
  });

  it('never takes a row of an input for a reference to a file', async () => {
    const location = writeFile(join(tempFolder(), 'a.tif'), a);
    const input = [tileRow('x', { file: { location, size: a.length } } as any)];
    await expect(runJob({ input, output: tempFolder(), format: 'raster' })).rejects.toThrow(
      /with a file's bytes/,
    );
  });
});

describe('the raster transforms', () => {
  const bytesOf = async (input: any, transforms: string[]): Promise<any[]> =>
    collect(read(input, { transforms }));

  it('compose, whether a tile is a file or bytes', async () => {
    const bytes = await asFormat(
      rasterOf({ width: 2, height: 1, bands: 3, scales: [1, 2, 3], offsets: [0, 0, 0] }),
      'GTiff',
    );
    for (const input of [writeFile(join(tempFolder(), 'a.tif'), bytes), [tileRow('a', bytes)]]) {
      const [{ tile }] = await bytesOf(input, [
        'band:indexes=3,1,2',
        'tryOpen',
        'band:indexes=1,2',
        'asFormat:driver=cog,compression=zstd',
      ]);
      const raster = await fromGeoTiff(tile.raster);
      expect([await valuesOf(raster), raster.scales]).toEqual([
        [2, 0, 5, 3],
        [3, 1],
      ]);
      expect(tile.metadata).toEqual({ driver: 'COG', compression: 'zstd' });
      expect(Buffer.from(tile.raster).includes('IFDS_BEFORE_DATA')).toBe(true);
    }
  });

  it('re-encode a GeoTIFF when asFormat asks for GTiff', async () => {
    const output = tempFolder();
    await runJob({
      input: scenes(1),
      output,
      ...named,
      transforms: ['asFormat:driver=GTiff,compression=NONE'],
    });
    expect(snapshot(output)['0.tif']).toBe(sha256(await asFormat(a, 'GTiff', { compression: 'NONE' })));
  });

  it('replace the tile with a named binary column, null for null', async () => {
    for (const [transform, column] of [
      ['asGeoTiff', 'geotiff'],
      ['asArcGrid', 'arcgrid'],
      ['asPNG', 'png'],
    ]) {
      expect(await bytesOf([tileRow('x', a), tileRow('y', null)], [transform])).toEqual([
        { source: 'x', [column]: expect.any(Uint8Array) },
        { source: 'y', [column]: null },
      ]);
    }
  });

  it('make tiles from bytes, or from nothing', async () => {
    const [grid] = await bytesOf([tileRow('x', b)], ['asArcGrid', 'fromArcGrid']);
    expect((await valuesOf(await fromGeoTiff(grid.tile.raster)))[0]).toBe(100);
    expect(sha256((await bytesOf([{ content: a }], ['fromGeoTiff']))[0].tile.raster)).toBe(sha256(a));
    await expect(bytesOf([{ content: Buffer.from('no') }], ['fromGeoTiff'])).rejects.toThrow(
      /row 1: this is not a TIFF/,
    );
    const [empty] = await bytesOf(
      [{ source: 'x' }],
      ['makeEmptyRaster:width=2,height=3,upperLeftX=5,upperLeftY=6,cellSize=2'],
    );
    expect(await fromGeoTiff(empty.tile.raster)).toMatchObject({
      width: 2,
      height: 3,
      transform: [5, 2, 0, 6, 0, -2],
    });
  });

  it('keep the rows of a text input through tryOpen', async () => {
    const input = writeFile(join(tempFolder(), 'a.csv'), 'source\none\ntwo\n');
    const transforms = ['makeEmptyRaster:width=1,height=1,upperLeftX=0,upperLeftY=0,cellSize=1', 'tryOpen'];
    expect((await bytesOf(input, transforms)).map(({ source }) => source)).toEqual(['one', 'two']);
  });

  it('filter out and count what cannot be decoded, with tryOpen', async () => {
    const [input, output] = [scenes(2), tempFolder()];
    writeFile(join(input, 'short.tif'), a.subarray(0, 50));
    writeFile(join(input, 'garbled.tif'), a.slice().fill(255, -12));
    writeFile(join(input, 'grid.asc'), 'ncols 1');
    const report = await runJob({ input, output, ...named, transforms: ['tryOpen'] });
    expect(report).toMatchObject({
      rowsRead: 5,
      rowsWritten: 2,
      rowsSkipped: 3,
      warnings: { unreadableRaster: 3 },
    });
    expect(report.notes.join()).toMatch(/garbled\.tif.*grid\.asc.*short\.tif/);
    expect(snapshot(output)).toEqual({ '0.tif': sha256(a), '1.tif': sha256(b) });
  });
});

describe('the binary writer', () => {
  const rows = [
    { path: '/in/one.tif', data: a },
    { path: 'two', data: b },
    { path: 'three', data: null },
  ];
  const flat = { format: 'binary', options: { pathField: 'path', layout: 'flat' } };

  it('writes part folders and a _SUCCESS with checksums, and counts nulls', async () => {
    const output = tempFolder();
    const report = await runJob({ input: rows, output, format: 'binary', options: { pathField: 'path' } });
    expect(report).toMatchObject({ rowsWritten: 2, rowsSkipped: 1, warnings: { nullRaster: 1 } });
    expect(filesIn(output).map((name) => name.replace(PART, 'part/'))).toEqual([
      '_SUCCESS',
      'part/one.tiff',
      'part/two.tiff',
    ]);
    const listed = readJson(join(output, '_SUCCESS')).files.map((file: any) => [file.path, file.sha256]);
    expect(Object.fromEntries(listed)).toEqual(snapshot(output, PART));
    expect(Object.values(snapshot(output, PART))).toEqual([sha256(a), sha256(b)]);
  });

  it('needs to know its column', async () => {
    const job = { input: [{ x: a, y: b }], output: tempFolder(), format: 'binary' };
    await expect(runJob(job)).rejects.toThrow(/several binary columns: x, y.*rasterField/);
    await expect(runJob({ ...job, input: scenes() })).rejects.toThrow(/-t asGeoTiff/);
    await expect(runJob({ ...job, options: { rasterField: 'y', pathField: 'z' } })).rejects.toThrow(
      /no column "z"/,
    );
    await runJob({ ...job, options: { rasterField: 'y', fileExtension: 'png' } });
    expect(Object.values(snapshot(job.output, /\/[\da-f-]{36}\.png$/))).toEqual([sha256(b)]);
  });

  it.each([false, true])('follows each mode, with useDirectCommitter=%s', async (useDirectCommitter) => {
    for (const layout of ['parts', 'flat']) {
      const output = tempFolder();
      writeFile(join(output, 'notes.txt'), 'kept');
      const job = {
        input: scenes(),
        output,
        format: 'binary',
        transforms: ['asPNG'],
        partitions: 3,
        options: { layout, useDirectCommitter },
      };
      const counts = () => [filesIn(output).length - 2, readJson(join(output, '_SUCCESS')).files.length];
      await runJob(job);
      await expect(runJob(job)).rejects.toThrow(/already exists/);
      expect((await runJob({ ...job, mode: 'ignore' })).status).toBe('ignored');
      await runJob({ ...job, mode: 'append' });
      expect(counts()).toEqual([6, 6]);
      await runJob({ ...job, mode: 'overwrite' });
      expect(counts()).toEqual([3, 3]);
      expect(filesIn(output)).toContain('notes.txt');
    }
  });

  it.each([false, true])('refuses clashing names, with useDirectCommitter=%s', async (useDirectCommitter) => {
    const job = { ...flat, output: tempFolder(), options: { ...flat.options, useDirectCommitter } };
    await runJob({ ...job, input: rows });
    const before = snapshot(job.output);
    await expect(runJob({ ...job, mode: 'append', input: [{ path: 'one', data: b }] })).rejects.toThrow(
      /replace existing.*one\.tiff/,
    );
    await expect(runJob({ ...job, mode: 'overwrite', input: [rows[1], rows[1]] })).rejects.toThrow(
      /same name: two\.tiff/,
    );
    expect(snapshot(job.output)).toEqual(before);
  });

  it("leaves finished tasks' files after a failure only with useDirectCommitter", async () => {
    const input = scenes(2);
    writeFile(
      join(input, '2.tif'),
      await asFormat(rasterOf({ width: 1, height: 1, sampleType: 'float32' }), 'GTiff'),
    );
    for (const useDirectCommitter of [false, true]) {
      const job = {
        input,
        output: tempFolder(),
        format: 'binary',
        transforms: ['asPNG'],
        partitions: 3,
        options: { pathField: 'source', useDirectCommitter },
      };
      await expect(runJob(job)).rejects.toThrow(/2\.tif.*rescale/);
      expect(filesIn(job.output).map((name) => basename(name))).toEqual(
        useDirectCommitter ? ['0.tiff', '1.tiff'] : [],
      );
      if (useDirectCommitter) await expect(runJob(job)).rejects.toThrow(/already exists/);
    }
  });
});

describe('a task that runs twice at once', () => {
  it.each([
    ['raster', [], {}],
    ['binary', ['asPNG'], {}],
    ['binary', ['asPNG'], { useDirectCommitter: true }],
  ])('stages the same names and publishes each once: %s %j %j', async (format, transforms, options) => {
    const [output, uploads] = [tempFolder(), [] as string[]];
    const { runtime, plan } = await planJob(
      { input: scenes(2), output, format, transforms, options, partitions: 1 },
      { store: recordingUploads(uploads) },
    );
    const job = { runtime, plan, workspace: new Workspace(runtime.store, tempFolder()) };
    await startJob(job);
    await Promise.all([runTask(job, 0, 0), runTask(job, 0, 0)]);
    expect([uploads.length, new Set(uploads).size]).toEqual([4, 2]);
    expect(await finishCommit(job, (await advance(job, 0)).step)).toMatchObject({ rowsWritten: 2 });
    expect(filesIn(output).filter((name) => /tiff?$/.test(name))).toHaveLength(2);
  });
});

describeWith([python], 'on S3', () => {
  const s3 = useS3();

  it('writes what it writes on disk', async () => {
    const [bucket, input] = [await s3.bucket(), scenes(2)];
    writeFile(join(input, 'grid.asc'), 'ncols 2 nrows 1 xllcorner 0 yllcorner 0 cellsize 1 7 8');
    for (const name of filesIn(input)) await s3.put(`${bucket}/in/${name}`, readFileSync(join(input, name)));
    const jobs = [
      named,
      {
        ...named,
        transforms: ['asFormat:driver=COG'],
        inputOptions: { sizeInMB: 0.00001 },
        select: { source: '{source:stem}_{row}', tile: 'tile' },
      },
    ];
    for (const [index, job] of jobs.entries()) {
      const output = tempFolder();
      await runJob({ ...job, input, output });
      await runJob({ ...job, input: `${bucket}/in`, output: `${bucket}/${index}` });
      expect(snapshot(await s3.download(`${bucket}/${index}`, tempFolder()))).toEqual(snapshot(output));
      expect(filesIn(output).length).toBeGreaterThan(2 + index);
    }
    expect(await s3.openUploads(bucket)).toEqual([]);
  });

  it.each([false, true])(
    'overwrites binary parts, with useDirectCommitter=%s',
    async (useDirectCommitter) => {
      const output = `${await s3.bucket()}/out`;
      const job = {
        output,
        format: 'binary',
        transforms: ['asPNG'],
        options: { useDirectCommitter, pathField: 'source', fileExtension: '.png' },
      };
      await runJob({ ...job, input: scenes(3) });
      await runJob({ ...job, input: scenes(1), mode: 'overwrite' });
      const keys = await s3.keys(output);
      expect(keys.map((key) => key.replace(PART, 'part/'))).toEqual(['_SUCCESS', 'part/0.png']);
      expect(sha256(await s3.get(`${output}/${keys[1]}`))).toBe(sha256(await asPNG(a)));
      expect(await s3.openUploads(output)).toEqual([]);
    },
  );
});

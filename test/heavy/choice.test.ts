// Which tier a job gets, what it is told without GDAL, and heavy tasks on several workers.

import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { describe, expect, it } from 'vitest';
import { write } from '../../index.ts';
import { reasonToEscalate } from '../../layers/core/pipeline/tier.ts';
import { openRaster } from '../../layers/core/raster/open.ts';
import { memorySource } from '../../layers/core/store/bytes.ts';
import { needsGdal } from '../../layers/gdal/input/tiffs.ts';
import { separateRows } from '../../local/write.ts';
import { pathsIn, smallTiff, tileRow } from '../raster/support.ts';
import { CLI, run, start } from '../support/cli.ts';
import { runJob } from '../support/engine.ts';
import { filesIn, readJson, writeFile } from '../support/files.ts';
import { describeWith, gdal, ROOT } from '../support/needs.ts';
import { askPython, binding, feature, readRows, usePaths } from './support.ts';

const nextPath = usePaths();
const places = (count = 2) =>
  writeFile(
    `${nextPath()}.csv`,
    ['id,wkt', ...Array.from({ length: count }, (_, id) => `${id},POINT (${id % 90} 1)`)].join('\n'),
  );
/** In a projection that proj4 lacks. */
const ODD_CRS = '+proj=wag4 +R=6371000';
const oddRows = [{ ...feature('POINT (1000000 2000000)', {}, '0'), geom_0_srid_proj: ODD_CRS }];

describe('without GDAL', () => {
  const geoshard = (...args: string[]) =>
    start(process.execPath, [CLI, ...args], { env: { ...process.env, GEOSHARD_GDAL: nextPath() } }).finished;

  it('a job that needs it fails at planning, and says how to get it and what would do', async () => {
    const odd = writeFile(`${nextPath()}.ndjson`, JSON.stringify(oddRows[0]));
    for (const [input, name, ...flags] of [
      [places(), 'a.gdb'],
      [places(), 'a.gpkg', '--tier', 'heavy'],
      [writeFile(`${nextPath()}.gml`, '<'), 'a.gpkg'],
      [odd, 'a.geojsonl'],
    ]) {
      const folder = nextPath();
      const { code, stderr } = await geoshard('write', input, `${folder}/${name}`, ...flags);
      expect([code, existsSync(folder)], stderr).toEqual([2, false]);
      expect(stderr).toMatch(/needs the heavy tier.*npm install gdal-async.*light tier writes .*gpkg/);
    }
  });

  it('light jobs run, and every option can be listed', async () => {
    expect((await geoshard('write', places(), `${nextPath()}.gpkg`, '-i', 'srid=4326')).code).toBe(0);
    expect((await geoshard('formats')).stdout).toMatch(/filegdb.*layerOptions/s);
  });

  it('the light Lambda layer holds none of its code', () => {
    const holds = (folder: string, text: string) =>
      filesIn(`${ROOT}/dist/lambda/${folder}`).some((name) =>
        readFileSync(`${ROOT}/dist/lambda/${folder}/${name}`, 'utf8').includes(text),
      );
    for (const text of ['gdal-async', 'vectorTranslate', 'CoordinateTransformation'])
      expect([holds('engine', text), holds('image', text)], text).toEqual([false, true]);
  });
});

describeWith([binding, gdal], 'the tier', () => {
  it('is light unless the job needs GDAL, and the report says why', async () => {
    const tierOf = async (name: string, job: object = {}) => {
      const report = await write(
        { input: places(), inputOptions: { srid: 4326 }, output: `${nextPath()}/${name}`, ...job },
        { dryRun: true },
      );
      return [report.tier, report.tierReason];
    };
    expect(await tierOf('a.gpkg')).toEqual(['light', undefined]);
    expect(await tierOf('a', { format: 'vector_gbx', options: { driverName: 'GPKG' } })).toEqual([
      'light',
      undefined,
    ]);
    expect(await tierOf('a.gpkg', { tier: 'heavy' })).toEqual(['heavy', 'The job asks for it.']);
    expect(await tierOf('a.gdb')).toEqual(['heavy', 'The format filegdb needs GDAL.']);
    expect(await tierOf('a', { format: 'geojsonl_ogr' })).toEqual([
      'heavy',
      'The format geojsonl_ogr needs GDAL.',
    ]);
    for (const name of ['a.gdb', 'a.kml'])
      await expect(tierOf(name, { tier: 'light' })).rejects.toThrow(/needs GDAL. Use --tier heavy or auto/);
    await expect(tierOf('a', { format: 'gpkg_gbx', tier: 'heavy' })).rejects.toThrow(/of the light tier/);
  });

  it('becomes heavy when a row is in a CRS that only PROJ has, while a light job beside it stays light', async () => {
    const [auto, light] = await Promise.allSettled([
      write({ input: oddRows, output: `${nextPath()}.geojson`, options: { targetSrid: 4326 } }),
      write({
        input: oddRows,
        output: `${nextPath()}.geojson`,
        options: { targetSrid: 4326 },
        tier: 'light',
      }),
    ]);
    expect(light).toMatchObject({ reason: { message: expect.stringContaining('--tier heavy') } });
    const { value: report } = auto as any;
    expect(report).toMatchObject({
      tier: 'heavy',
      rowsRead: 1,
      tierReason: expect.stringMatching(/^Cannot transform .* not built in\.$/),
    });
    const [wanted] = await askPython('moved', [{ between: [ODD_CRS, 'EPSG:4326'], point: [1e6, 2e6] }]);
    expect(readJson(report.output).features[0].geometry.coordinates).toEqual(wanted);
  });

  it('becomes heavy for a TIFF that only GDAL decodes, or a tile that names another driver', async () => {
    const input = `${nextPath()}.tif`;
    await run(
      'gdal_create',
      ...'-outsize 64 64 -burn 7 -a_srs EPSG:4326 -a_ullr 0 1 1 0 -co COMPRESS=LZMA'.split(' '),
      input,
    );
    const tiles = await write({ input, output: `${nextPath()}.pmtiles` });
    expect([tiles.rowsWritten > 0, tiles.tierReason]).toEqual([
      true,
      expect.stringContaining('cannot decode'),
    ]);
    const tile = { cellid: -1n, raster: readFileSync(input), metadata: { driver: 'HFA' } };
    const { output } = await write({
      input: [{ source: 'a', tile }],
      output: nextPath(),
      format: 'raster',
      options: { ext: 'img' },
    });
    expect(await askPython('raster', pathsIn(output).slice(0, 1))).toMatchObject([{ driver: 'HFA' }]);
  });

  it('becomes heavy for a codec that an option names, or a CRS met on another thread', async () => {
    const transforms = ['asFormat:driver=GTiff,compression=LZMA'];
    const input = [tileRow('a', await smallTiff())];
    expect(await write({ input, output: nextPath(), format: 'raster', transforms })).toMatchObject({
      tierReason: 'asFormat: the light tier has no compression "LZMA".',
    });
    const lines = writeFile(`${nextPath()}.ndjson`, `${JSON.stringify(oddRows[0])}\n`.repeat(50));
    const job = { input: lines, output: `${nextPath()}.geojsonl`, partitions: 2 };
    const failure = await runJob(job, { workers: 2, tuning: { inProcessBytes: 0 } }).catch((error) => error);
    expect(reasonToEscalate(separateRows(job).job, failure)).toMatch(/^Cannot transform .* not built in\.$/);
  });

  it("stays light when only users' text names the remedy", async () => {
    const text = 'x. Use --tier heavy.';
    const { tile } = tileRow('a', await smallTiff());
    for (const job of [
      { input: writeFile(`${nextPath()}/${text}.tif`, 'II*\0') },
      { input: [tileRow('a', tile.raster, { compression: text })] },
      { input: [{ id: 'a', [text]: tile }] },
    ]) {
      const description = { ...job, output: nextPath(), format: 'raster' };
      const failure = await runJob(description).catch((error) => error);
      expect(failure.message).toContain(text);
      expect(reasonToEscalate(separateRows(description).job, failure), failure.message).toBeUndefined();
    }
    const cutShort = memorySource(Buffer.from('II*\0'), text);
    expect(await needsGdal(() => openRaster(cutShort))).toBe(false);
  });

  it('does not start again with rows that can be read only once', () =>
    expect(write({ input: oddRows.values(), output: `${nextPath()}.geojsonl` })).rejects.toThrow(
      /--tier heavy/,
    ));

  it('runs tasks in processes, with the same result and the same errors', async () => {
    const job = {
      input: places(600),
      inputOptions: { srid: 4326 },
      partitions: 4,
      tier: 'heavy',
      options: { targetSrid: 3857 },
    } as const;
    const several = { workers: 2, tuning: { inProcessBytes: 0 } };
    const [one, two] = [
      await runJob({ ...job, output: `${nextPath()}.gdb` }),
      await runJob({ ...job, output: `${nextPath()}.gdb` }, several),
    ];
    expect(two.rounds.park).toBeGreaterThan(1);
    expect(await readRows(two.output)).toEqual(await readRows(one.output));
    const input = writeFile(`${nextPath()}.csv`, `${readFileSync(job.input)}\n600,POINT (1 95)`);
    await expect(runJob({ ...job, input, output: `${nextPath()}.gdb` }, several)).rejects.toMatchObject({
      name: 'InputError',
      place: { file: input },
    });
  });

  it('says that it cannot be called from a worker thread', async () => {
    const job = JSON.stringify({ input: places(), output: `${nextPath()}.gdb` });
    const code = `import('${ROOT}/dist/index.js').then(({ write }) => write(${job})).catch(({ message }) => require('node:worker_threads').parentPort.postMessage(message))`;
    expect((await once(new Worker(code, { eval: true }), 'message'))[0]).toMatch(
      /cannot run in a worker thread/,
    );
  });
});

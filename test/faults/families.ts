// One small job for each family of writer, in two versions whose files differ in content and in number.
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { asGeoTiff, makeEmptyRaster, read } from '../../index.ts';
import { collect } from '../../layers/core/concurrency.ts';
import { binding } from '../heavy/support.ts';
import { run as runProgram } from '../support/cli.ts';
import { filesIn, sha256, tempFolder, writeFile } from '../support/files.ts';
import { describeWith, gdal, python } from '../support/needs.ts';
import { type S3Fixture, useS3 } from '../support/s3.ts';
import { png, pyramid, toParquet } from '../support/tiles.ts';

export type Version = 'a' | 'b';
export const other = (version: Version): Version => (version === 'a' ? 'b' : 'a');

export interface Family {
  name: string;
  /** Below the output's folder. */
  output: string;
  job: object;
  input(version: Version): Promise<[name: string, content: Uint8Array | string][]>;
  /** Whether the files' names and bytes are the same in every job; otherwise the rows are compared. */
  isRepeatable: boolean;
  /** The rows of an output that `read` cannot give at once. */
  readRows?(path: string): Promise<object[]>;
}

const tiles: Family['input'] = async (version) => [
  [
    'tiles.parquet',
    toParquet(pyramid(1, (address) => png(version + address)).slice(0, version === 'a' ? 3 : 2), 2),
  ],
];
const features: Family['input'] = async (version) => {
  const rows = [
    `POINT (1 2),${version}`,
    `POINT (3 4),${version}`,
    ...(version === 'a' ? ['"LINESTRING (0 0, 1 1)",a'] : []),
  ];
  return [['places.csv', ['wkt,name', ...rows].join('\n')]];
};
const rasters: Family['input'] = (version) =>
  Promise.all(
    (version === 'a' ? ['one', 'two'] : ['one']).map(
      async (name) =>
        [`${name}.tif`, await asGeoTiff(makeEmptyRaster(1, 'B', version === 'a' ? 4 : 5, 4, 0, 0, 1))] as [
          string,
          Uint8Array,
        ],
    ),
  );
const vector = { inputOptions: { srid: 4326 } };

const namedBySource = { select: { source: '{source:stem}', tile: 'tile' }, options: { nameCol: 'source' } };

export const LIGHT_FAMILIES: Family[] = [
  {
    name: 'sharded tiles',
    output: 'set',
    job: { format: 'pmtiles', options: { shardZoom: 1 } },
    input: tiles,
    isRepeatable: false,
  },
  { name: 'one archive', output: 'one.pmtiles', job: {}, input: tiles, isRepeatable: true },
  {
    name: 'vector shards',
    output: 'parts',
    job: { ...vector, format: 'geojsonl', options: { maxRecordsPerFile: 2 } },
    input: features,
    isRepeatable: false,
  },
  {
    name: 'a joined file',
    output: 'one.fgb',
    job: { ...vector, partitions: 2 },
    input: features,
    isRepeatable: true,
  },
  { name: 'a database', output: 'one.gpkg', job: vector, input: features, isRepeatable: false },
  {
    name: 'a bundle',
    output: 'roads',
    job: { ...vector, format: 'shapefile' },
    input: features,
    isRepeatable: false,
  },
  {
    name: 'raster files',
    output: 'scenes',
    job: { ...namedBySource, format: 'gtiff' },
    input: rasters,
    isRepeatable: true,
  },
  {
    name: 'binary files',
    output: 'blobs',
    job: { format: 'binary', transforms: ['asGeoTiff'] },
    input: rasters,
    isRepeatable: false,
  },
];

const geodatabase = {
  job: vector,
  input: features,
  isRepeatable: false,
  readRows: async (path: string) => [{ layers: await runProgram('ogrinfo', '-ro', '-al', '-q', path) }],
};

/** OGR's other formats stage their files as the first or the third does, or through a light writer. */
export const HEAVY_FAMILIES: Family[] = [
  { name: 'a geodatabase', output: 'city.gdb', ...geodatabase },
  { name: 'a zipped geodatabase', output: 'city.gdb.zip', ...geodatabase },
  { name: 'a file from OGR', output: 'one.kml', job: vector, input: features, isRepeatable: true },
  {
    name: 'rasters from GDAL, with sidecars',
    output: 'scenes',
    job: {
      ...namedBySource,
      format: 'gdal',
      transforms: ['asFormat:driver=EHdr'],
      options: { ...namedBySource.options, ext: 'bil' },
    },
    input: rasters,
    isRepeatable: true,
  },
];

export const IS_THOROUGH = process.env.GEOSHARD_THOROUGH === 'true';

/**
 * Like `it.each`, over the families. GDAL and the emulator together are slow, so unless the run is thorough, each suite
 * takes a different one of the heavy families to S3: the one whose output is `sample`.
 */
export function itForEachFamily({ s3 }: Pick<Backend, 's3'>, sample?: string) {
  const heavy = HEAVY_FAMILIES.filter(({ output }) => IS_THOROUGH || !s3 || output === sample);
  return (title: string, test: (family: Family) => Promise<void>, timeout?: number): void => {
    it.each(LIGHT_FAMILIES)(title, test, timeout);
    describeWith([binding, gdal], 'on the heavy tier', () => it.each(heavy)(title, test, timeout));
  };
}

export interface Backend {
  s3?: S3Fixture;
  newRoot(): Promise<string>;
  put(location: string, content: Uint8Array | string): Promise<unknown>;
  /** The folder, or a copy of it, on disk. */
  toDisk(folder: string): Promise<string>;
  openUploads(root: string): Promise<string[]>;
}

export const diskBackend: Backend = {
  newRoot: async () => tempFolder(),
  put: async (location, content) => writeFile(location, content),
  toDisk: async (folder) => folder,
  openUploads: async () => [],
};

export function s3Backend(s3: S3Fixture): Backend {
  return {
    s3,
    newRoot: () => s3.bucket(),
    put: (location, content) => s3.put(location, content),
    toDisk: (folder) => s3.download(folder, tempFolder()),
    openUploads: (root) => s3.openUploads(root),
  };
}

export function onBothStores(name: string, suite: (backend: Backend) => void): void {
  describe(`${name}, on disk`, () => suite(diskBackend));
  describeWith([python], `${name}, on S3`, () => suite(s3Backend(useS3())));
}

/** Uploads both versions' inputs and learns what each looks like when written undisturbed. The output ends as version a. */
export async function setUp(backend: Backend, family: Family, run: (job: any) => Promise<unknown>) {
  const root = await backend.newRoot();
  const job = (version: Version, more = {}): any => ({
    ...family.job,
    input: `${root}/in-${version}`,
    output: `${root}/out/${family.output}`,
    mode: 'overwrite',
    ...more,
  });

  /** Every visible file with its hash, and what the files hold. */
  async function look() {
    const folder = await backend.toDisk(`${root}/out`);
    const all = existsSync(folder) ? filesIn(folder) : [];
    const names = all.filter((name) => !name.includes('.geoshard/'));
    const files = names.map((name) => `${name} ${sha256(readFileSync(`${folder}/${name}`))}`);
    const content = async () => {
      if (family.isRepeatable) return JSON.stringify(files);
      const { readRows = (path) => collect(read(path)) } = family;
      const rows = await readRows(`${folder}/${family.output}`).catch((error) => [{ error: String(error) }]);
      const texts = rows.map((row) =>
        JSON.stringify({ ...row, source: null }, (key, value) =>
          key === 'metadata' ? null : typeof value === 'bigint' ? `${value}` : value,
        ),
      );
      return JSON.stringify([names.length, texts.sort()]);
    };
    return { files, scratch: all.filter((name) => !names.includes(name)), content };
  }

  const expected = new Map<string, Version>();
  for (const version of ['b', 'a'] as const) {
    for (const [name, content] of await family.input(version))
      await backend.put(`${root}/in-${version}/${name}`, content);
    await run(job(version));
    const content = await (await look()).content();
    expect(content).not.toContain('"error');
    expected.set(content, version);
  }
  expect(expected.size).toBe(2);

  /** The output is wholly one version, with nothing left over. Gives that version. */
  async function settled(context = ''): Promise<Version> {
    const { scratch, content } = await look();
    expect([...scratch, ...(await backend.openUploads(root))], context).toEqual([]);
    const found = await content();
    expect([...expected.keys()], context).toContain(found);
    return expected.get(found)!;
  }
  return { root, job, look, settled };
}

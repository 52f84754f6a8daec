// Each limit of docs/limits.md, with input that passes it and, where that is cheap, input just within it.
import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, it } from 'vitest';
import { loadCodec } from '../../layers/core/formats/parquet/codecs.ts';
import { decompress } from '../../layers/core/formats/pmtiles/archive/decompress.ts';
import { openDatabase } from '../../layers/core/formats/sqlite/database.ts';
import { pieceOf, writeZip } from '../../layers/core/formats/zip/zip-writer.ts';
import { parseCrs, WGS84 } from '../../layers/core/geometry/crs/crs.ts';
import { toEsriWkt } from '../../layers/core/geometry/crs/wkt-writer.ts';
import { wkbToWkt } from '../../layers/core/geometry/wkt-format.ts';
import { wktToWkb } from '../../layers/core/geometry/wkt-parse.ts';
import {
  asFormat,
  asGeoTiff,
  fromArcGrid,
  fromGeoTiff,
  makeEmptyRaster,
} from '../../layers/core/raster/functions.ts';
import { loadZstd } from '../../layers/core/zstd.ts';
import { withFittedWindows } from '../../layers/core/zstd-frames.ts';
import { read } from '../../local/read.ts';
import { verify } from '../../local/verify.ts';
import { plainArchive, zstdFrame } from '../fuzz/archives.ts';
import { varint } from '../fuzz/mutate.ts';
import { geoshard } from '../support/cli.ts';
import { runJob, type Setting } from '../support/engine.ts';
import { tempFolder, writeFile } from '../support/files.ts';
import { mvt, png, pyramid, toParquet, writeMbtiles } from '../support/tiles.ts';

const MIB = 2 ** 20;
const GIB = 2 ** 30;
const LAMBDA = { seconds: 900, memoryBytes: 2 * GIB, diskBytes: 10 * GIB };
const POINT_ROW = { n: 1, geom: 'POINT (1 2)', geom_srid: '4326' };
const file = (name: string, content: string | Uint8Array) => writeFile(join(tempFolder(), name), content);
const refusal = (message: RegExp) => ({
  name: expect.stringMatching(/^(Input|Job)Error$/),
  message: expect.stringMatching(message),
});
const grid = (width: number, height: number) =>
  `ncols ${width}\nnrows ${height}\nxllcorner 0\nyllcorner 0\ncellsize 20\n1 2\n3 4\n`;
/** Gzip members, one after another, are one stream. */
const gzipOf = (mebibytes: number, fill: string | number) =>
  Buffer.concat(Array(mebibytes).fill(gzipSync(Buffer.alloc(MIB, fill))));

async function firstRow(input: string) {
  for await (const row of read(input)) return row;
  return undefined;
}

async function writePoint(name: string, options = {}): Promise<string> {
  return (await runJob({ input: [POINT_ROW], output: join(tempFolder(), name), options })).output;
}

function execute(path: string, sql: string): string {
  const database = openDatabase(path, { readOnly: false });
  database.exec(sql);
  database.close();
  return path;
}

describe('geometry', () => {
  const nested = (depth: number) => `${'GEOMETRYCOLLECTION ('.repeat(depth)}POINT (1 2)${')'.repeat(depth)}`;

  it('nests 32 deep, and no deeper', async () => {
    expect(wkbToWkt(wktToWkb(nested(32)))).toBe(nested(32));
    expect(() => wktToWkb(nested(33))).toThrow(/32/);
    const collection = Buffer.from('010700000001000000', 'hex');
    expect(() => wkbToWkt(Buffer.concat([collection, wktToWkb(nested(32))]))).toThrow(/32/);
    const json = `${'{"type":"GeometryCollection","geometries":['.repeat(33)}{"type":"Point","coordinates":[1,2]}${']}'.repeat(33)}`;
    await expect(
      firstRow(file('a.geojsonl', `{"type":"Feature","properties":{},"geometry":${json}}\n`)),
    ).rejects.toMatchObject(refusal(/32/));
  });

  it('takes at most 256 MiB as WKB', () => {
    const line = `LINESTRING ZM (${'0 0 0 0,'.repeat((256 * MIB) / 32)}0 0 0 0)`;
    expect(() => wktToWkb(line)).toThrow(/256 MiB/);
  });
});

describe('text', () => {
  it('nests JSON at most 100 deep', async () => {
    const record = (depth: number) => file('a.ndjson', `{"a":${'['.repeat(depth)}${']'.repeat(depth)}}\n`);
    expect(await firstRow(record(90))).toHaveProperty('a');
    await expect(firstRow(record(100_000))).rejects.toMatchObject(refusal(/100/));
  });

  it.each([
    ['a.csv', 'a,b\n1,2\n3,"'],
    ['a.ndjson', '{"a":1}\n{"a":"'],
  ])('has no record over 256 MiB in %s', async (name, start) => {
    const path = file(name, start + 'x'.repeat(MIB));
    truncateSync(path, 300 * MIB);
    expect(await geoshard('read', path)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('256 MiB'),
    });
  });

  it('has at most 10,000 columns in CSV', async () => {
    const table = (columns: number) =>
      file(
        'a.csv',
        `${Array.from({ length: columns }, (_, index) => `c${index}`)}\n${Array(columns).fill(1)}\n`,
      );
    expect(await firstRow(table(10_000))).toHaveProperty('c9999', 1);
    await expect(firstRow(table(10_001))).rejects.toMatchObject(refusal(/over 10000 columns/));
  });

  it('unpacks to 400 times its size, past 256 MiB', async () => {
    await expect(firstRow(file('a.csv.gz', gzipOf(300, 'a,b\n')))).rejects.toMatchObject(
      refusal(/400 times/),
    );
  });
});

it('a CRS definition has at most 2^20 characters', async () => {
  const definition = (length: number) => {
    const text = String(toEsriWkt(WGS84));
    return text.replace(',', ','.padEnd(length - text.length + 1));
  };
  expect(parseCrs(definition(MIB))).toEqual(WGS84);
  const path = await writePoint('a.shp');
  writeFile(path.replace(/shp$/, 'prj'), definition(MIB + 1));
  await expect(firstRow(path)).rejects.toMatchObject(refusal(/a\.prj: .*longer than 1048576 characters/));
});

describe('a file in a zip', () => {
  /** A .shp of 1,000 bytes, for which the zip states another size. */
  async function claiming(size: number): Promise<string> {
    const parts: Uint8Array[] = [];
    const sink: any = { write: (bytes: Uint8Array) => parts.push(bytes) };
    await writeZip(sink, [{ name: 'a.shp', pieces: [{ ...pieceOf(Buffer.alloc(1000)), size }] }]);
    return file('a.zip', Buffer.concat(parts));
  }

  it('unzips to at most 8 GiB', async () => {
    await expect(firstRow(await claiming(8 * GIB + 1))).rejects.toMatchObject(
      refusal(/a\.shp: .*over 8 GiB/),
    );
    await expect(firstRow(await claiming(8 * GIB))).rejects.toMatchObject(refusal(/not a whole zip/));
  });

  it('unzips to no more than its directory says', async () => {
    await expect(firstRow(await claiming(999))).rejects.toMatchObject(refusal(/not a whole zip/));
    await expect(firstRow(await claiming(1000))).rejects.toMatchObject(refusal(/not a whole file of shapes/));
  });

  it('is refused on Lambda if one function could not unzip it', async () => {
    const job = { input: await claiming(GIB), output: join(tempFolder(), 'a.fgb') };
    await expect(runJob(job, { limits: { ...LAMBDA, seconds: 50 } })).rejects.toMatchObject(
      refusal(/more than one function can unzip/),
    );
  });
});

describe('FlatGeobuf', () => {
  const HEADER_AT = 12;
  const featuresAt = (bytes: Buffer, indexBytes: number) => HEADER_AT + bytes.readUInt32LE(8) + indexBytes;
  /** One feature's index is its leaf and a root. */
  const INDEX_BYTES = 80;

  it('has a header of at most 10 MiB', async () => {
    const bytes = readFileSync(await writePoint('a.fgb'));
    const withHeader = (length: number) => {
      const end = featuresAt(bytes, 0);
      const padded = Buffer.concat([bytes.subarray(0, end)], HEADER_AT + length);
      padded.writeUInt32LE(length, 8);
      return file('a.fgb', Buffer.concat([padded, bytes.subarray(end)]));
    };
    expect(await firstRow(withHeader(10 * MIB))).toMatchObject({ n: 1 });
    await expect(firstRow(withHeader(10 * MIB + 1))).rejects.toMatchObject(refusal(/its header/));
  });

  /** A sparse file whose one feature claims all of `featureBytes`, as far as 32 bits can. */
  async function stretched(featureBytes: number): Promise<string> {
    const bytes = readFileSync(await writePoint('a.fgb'));
    const start = featuresAt(bytes, INDEX_BYTES);
    bytes.writeUInt32LE(Math.min(featureBytes - 4, 2 ** 32 - 1), start);
    const path = file('a.fgb', bytes);
    truncateSync(path, start + featureBytes);
    return path;
  }

  it('has no feature over 512 MiB', async () => {
    await expect(firstRow(await stretched(512 * MIB + 5))).rejects.toMatchObject(refusal(/over 512 MiB/));
  });

  it('is indexed on Lambda up to 16 GiB of features', async () => {
    const [within, over] = [await stretched(16 * GIB), await stretched(16 * GIB + 1)];
    const write = (input: string, setting: Setting, options = {}) =>
      runJob({ input, output: join(tempFolder(), 'b.fgb'), options }, setting);
    await expect(write(over, { limits: LAMBDA })).rejects.toMatchObject(
      refusal(/cannot index more than 16 GiB.*spatialIndex=false/),
    );
    // These get past planning, as far as the feature itself.
    const unread = refusal(/a feature is over 512 MiB/);
    await expect(write(within, { limits: LAMBDA })).rejects.toMatchObject(unread);
    await expect(write(over, { limits: LAMBDA }, { spatialIndex: false })).rejects.toMatchObject(unread);
    await expect(write(over, {})).rejects.toMatchObject(unread);
  });
});

describe('rasters', () => {
  it('have at most 65,535 bands', () => {
    expect(() => makeEmptyRaster(65_535, 'B', 1, 1, 0, 0, 1)).not.toThrow();
    expect(() => makeEmptyRaster(65_536, 'B', 1, 1, 0, 0, 1)).toThrow(/65535/);
  });

  /** A compressed GeoTIFF whose tags are then given other values. */
  async function retagged(tags: Record<number, number>): Promise<Buffer> {
    const tiff = Buffer.from(await asGeoTiff(makeEmptyRaster(1, 'B', 2, 2, 0, 0, 1), 'Deflate', 1));
    const directory = tiff.readUInt32LE(4);
    for (let entry = 0; entry < tiff.readUInt16LE(directory); entry++) {
      const at = directory + 2 + 12 * entry;
      const value = tags[tiff.readUInt16LE(at)];
      if (value === undefined) continue;
      tiff.writeUInt16LE(4, at + 2);
      tiff.writeUInt32LE(value, at + 8);
    }
    return tiff;
  }

  /** The tags for one block: width, height, rows in a strip, and a tile's width and height. */
  const square = (side: number) => Object.fromEntries([256, 257, 278, 322, 323].map((tag) => [tag, side]));

  it('have no compressed block over 1 GiB', async () => {
    const raster = await fromGeoTiff(await retagged(square(2 ** 15 + 16)));
    await expect(raster.read({ left: 0, top: 0, width: 1, height: 1 })).rejects.toMatchObject(
      refusal(/over 1073741824 bytes each/),
    );
  });

  it('are one value only up to 1 GiB', async () => {
    const path = file('a.tif', await retagged({}));
    truncateSync(path, GIB + 1);
    await expect(firstRow(path)).rejects.toMatchObject(refusal(/too large to hold as one value/));
  });

  it('are cut into at most 2^20 pieces', async () => {
    const input = file('a.tif', await retagged(square(1040)));
    const job = { input, inputOptions: { sizeInMB: 2 ** -20 }, output: tempFolder(), format: 'raster' };
    await expect(runJob(job)).rejects.toMatchObject(refusal(/over 1048576 pieces/));
  });

  it('are written in at most 2^22 tiles', async () => {
    const raster = makeEmptyRaster(1, 'B', 2 ** 15 + 1, 2 ** 15, 0, 0, 1);
    await expect(asFormat(raster, 'COG', { blocksize: 16 })).rejects.toMatchObject(
      refusal(/over 4194304 tiles/),
    );
  });

  it('have at most 2^36 pixels, and 2^24 to a side', async () => {
    await expect(fromArcGrid(grid(2 ** 18, 2 ** 18 + 1))).rejects.toMatchObject(refusal(/68719476736|2\^36/));
    await expect(fromGeoTiff(await retagged({ 256: 2 ** 24 + 1 }))).rejects.toMatchObject(
      refusal(/16777217/),
    );
  });

  it('make a pyramid of at most 100 million tiles', async () => {
    const input = file('a.asc', grid(2, 2));
    const job = {
      input,
      inputOptions: { srid: 4326 },
      output: join(tempFolder(), 'a.pmtiles'),
      transforms: ['xyzPyramid:minZoom=0,maxZoom=20'],
    };
    await expect(runJob(job)).rejects.toMatchObject(refusal(/100,?000,?000/));
  });
});

describe('tiles', () => {
  const tile = png('sea');
  const archive = (runLength: number, tiles: number) =>
    file(
      'a.pmtiles',
      plainArchive({ entries: [{ tileId: 0, runLength, offset: 0, length: tile.length }], tile, tiles }),
    );

  it('come in long runs, but not in runs of billions from a few bytes', async () => {
    expect(await firstRow(archive(2 ** 26, 2 ** 26))).toMatchObject({ z: 0 });
    for (const counted of [0, 4e9])
      await expect(firstRow(archive(4e9, counted))).rejects.toMatchObject(refusal(/claims 4000000000 tiles/));
    await expect(firstRow(archive(6, 5))).rejects.toMatchObject(
      refusal(/the 5 tiles that its header counts/),
    );
  });

  it('have no directory or metadata over 32 MiB', async () => {
    const withMetadata = (mebibytes: number) => {
      const metadata = Buffer.concat([gzipSync('{}'), gzipOf(mebibytes, ' ')]);
      const root = gzipSync(Buffer.of(1, 0, 1, tile.length, 1));
      const bytes = plainArchive({ entries: [], tile, tiles: 1 });
      for (const [at, number] of [
        [8, bytes.length],
        [16, root.length],
        [24, bytes.length + root.length],
        [32, metadata.length],
      ])
        bytes.writeUInt32LE(number, at);
      bytes[97] = 2;
      return file('a.pmtiles', Buffer.concat([bytes, root, metadata]));
    };
    expect(await firstRow(withMetadata(31))).toMatchObject({ z: 0 });
    await expect(firstRow(withMetadata(33))).rejects.toMatchObject(refusal(/33554432 bytes/));
  });

  it('are carried, but not searched for layers, beyond 32 MiB', async () => {
    const layers = Buffer.concat(Array(2 ** 15).fill(mvt({ roads: { name: 'x'.repeat(1024) } })));
    const job = {
      input: [{ z: 0, x: 0, y: 0, bytes: gzipSync(layers) }],
      output: join(tempFolder(), 'a.pmtiles'),
    };
    const { rowsWritten, notes } = await runJob(job);
    expect([rowsWritten, notes.join()]).toEqual([1, expect.stringMatching(/vector/)]);
  });

  it('are verified as vector tiles only up to 32 MiB', async () => {
    const faultsWith = async (bytes: number) => {
      const junk = gzipSync(Buffer.alloc(bytes, 0xff), { level: 1 });
      const entries = [{ tileId: 0, runLength: 1, offset: 0, length: junk.length }];
      const archive = plainArchive({ entries, tile: junk, tiles: 1 });
      // Gzipped vector tiles.
      archive.set([2, 1], 98);
      return JSON.stringify((await verify(file('a.pmtiles', archive))).faults);
    };
    expect(await faultsWith(32 * MIB)).toContain('not the declared mvt');
    expect(await faultsWith(32 * MIB + 1)).not.toContain('not the declared mvt');
  });

  it('decompress to at most 256 MiB', () => {
    expect(() => decompress(gzipOf(257, 0), 'gzip')).toThrow(/268435456 bytes/);
  });
});

describe('Zstandard', () => {
  it('gets no larger a window than its blocks can fill, in any frame', () => {
    const frames = (windowLog: number) =>
      Buffer.concat([zstdFrame(Buffer.from('a'), 10), zstdFrame(Buffer.from('b'), windowLog)]);
    const given = frames(27);
    expect(withFittedWindows(given, MIB)).toEqual(frames(10));
    expect(given).toEqual(frames(27));
    expect(() => decompress(frames(30), 'zstd')).toThrow(/too much memory/);
    expect(Buffer.from(decompress(given, 'zstd')).toString()).toBe('ab');
  });

  it('cannot state a size that its blocks do not hold', async () => {
    const text = Buffer.from(Array.from({ length: 60_000 }, (_, index) => index).join());
    const frame = Buffer.from((await loadZstd()).compress(text, 3));
    expect(text.equals(decompress(frame, 'zstd'))).toBe(true);
    frame.writeUInt32LE(200 * MIB, 5);
    expect(() => decompress(frame, 'zstd')).toThrow(/too much memory/);
  });
});

describe('Parquet', () => {
  // Lists within lists, each of which claims 30 million items.
  const lists = Buffer.concat([
    Buffer.of(0x19),
    ...Array(30).fill(Buffer.concat([Buffer.of(0xf9), varint(3e7)])),
  ]);

  it('takes no memory for the lists that a footer claims', async () => {
    const trailer = Buffer.concat([Buffer.from(Uint32Array.of(lists.length).buffer), Buffer.from('PAR1')]);
    await expect(
      firstRow(file('a.parquet', Buffer.concat([Buffer.from('PAR1'), lists, trailer]))),
    ).rejects.toMatchObject(refusal(/a header/));
  });

  it('blames the file for a footer with a field of the wrong type', async () => {
    const whole = Buffer.from(toParquet(pyramid(1)));
    // Column z's metadata becomes the boolean false, and its struct an unknown field.
    const at = whole.lastIndexOf(0x1c, whole.lastIndexOf(Buffer.of(0x19, 0x18, 0x01, 0x7a)));
    const bytes = Buffer.concat([whole.subarray(0, at), Buffer.of(0x12, 0xfc), whole.subarray(at + 1)]);
    bytes.writeUInt32LE(bytes.readUInt32LE(bytes.length - 8) + 1, bytes.length - 8);
    await expect(firstRow(file('a.parquet', bytes))).rejects.toMatchObject(refusal(/not a whole Parquet/));
  });

  it('has at most 2^27 values in a page', async () => {
    const claiming = (values: number) => {
      const bytes = Buffer.from(toParquet(pyramid(4)));
      // Thrift: a data page of 1 byte, with its count of values, PLAIN, and levels in RLE.
      const header = [
        0x15,
        0,
        0x15,
        2,
        0x15,
        2,
        0x2c,
        0x15,
        ...varint(2 * values),
        0x15,
        0,
        0x15,
        6,
        0x15,
        6,
        0,
        0,
      ];
      bytes.set(header, 4);
      return file('a.parquet', bytes);
    };
    await expect(firstRow(claiming(2 ** 27 + 1))).rejects.toMatchObject(refusal(/claims 134217729 values/));
    await expect(firstRow(claiming(2 ** 27))).rejects.toMatchObject(refusal(/more values than its column/));
  });

  it.each([
    ['SNAPPY', 22 * 100 + 1],
    ['LZ4_RAW', 256 * 100 + 1],
    ['GZIP', 2 * GIB],
    ['BROTLI', 2 * GIB],
  ] as const)('does not try to expand 100 bytes of %s to a page of %i', async (codec, length) => {
    const expand = await loadCodec(codec);
    // The codec itself has other words for these bytes.
    const junk = Buffer.alloc(100, 0xff);
    expect(() => expand(junk, length)).toThrow(/not of the size that its header gives/);
    expect(() => expand(junk, length - 1)).toThrow(/^(?!a page is not of the size)/);
  });

  it('nests at most 100 deep', async () => {
    const nested = (depth: number) => {
      const group = { name: 'a', repetition_type: 'OPTIONAL', num_children: 1 } as const;
      const schema: any[] = [
        { name: 'root', num_children: 1 },
        ...Array(depth - 1).fill(group),
        { name: 'a', repetition_type: 'OPTIONAL', type: 'INT32' },
      ];
      return file(
        'a.parquet',
        new Uint8Array(parquetWriteBuffer({ columnData: [{ name: 'a', data: [null] }], schema })),
      );
    };
    expect(await firstRow(nested(100))).toEqual({ a: null });
    await expect(firstRow(nested(101))).rejects.toMatchObject(refusal(/nests more than 100 deep/));
  });

  it('takes no memory for the lists that a page header claims', async () => {
    const bytes = toParquet(pyramid(2));
    bytes.set(lists, 4);
    await expect(firstRow(file('a.parquet', bytes))).rejects.toMatchObject(refusal(/a header/));
  });
});

it('finds fault with a manifest that lists a name too long for a disk', async () => {
  const files = [{ path: 'a'.repeat(256), size: 1, sha256: '0', rows: 1 }];
  const path = file(
    '_SUCCESS',
    JSON.stringify({ 'geoshard:manifest': 1, format: 'geojsonl', rows: 1, files }),
  );
  expect((await verify(path)).faults).toMatchObject([
    { problem: expect.stringContaining('not a plain name') },
  ]);
});

describe('a SQLite view', () => {
  const ENDLESS = 'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)';
  const mbtiles = (sql: string) => execute(writeMbtiles(join(tempFolder(), 'a.mbtiles'), pyramid(2)), sql);

  it.each([
    [
      `ALTER TABLE tiles RENAME TO t; CREATE VIEW tiles AS ${ENDLESS} SELECT t.* FROM n, t WHERE i < 0`,
      /recursive/,
    ],
    [
      `DROP TABLE metadata; CREATE VIEW metadata AS ${ENDLESS} SELECT i AS name, i AS value FROM n`,
      /recursive/,
    ],
    ['ALTER TABLE tiles RENAME TO t; CREATE VIEW tiles AS SELECT t.* FROM t, t a, t b', /joins 3 tables/],
  ])('that may never end is refused: %s', async (sql, message) => {
    await expect(firstRow(mbtiles(sql))).rejects.toMatchObject(refusal(message));
  });

  it('is refused in a GeoPackage too', async () => {
    const output = await writePoint('a.gpkg');
    execute(output, `DROP TABLE a; CREATE VIEW a AS ${ENDLESS} SELECT i AS fid, NULL AS geom FROM n`);
    await expect(firstRow(output)).rejects.toMatchObject(refusal(/recursive/));
  });

  it('that is not read does no harm', async () => {
    expect(await firstRow(mbtiles(`CREATE VIEW other AS ${ENDLESS} SELECT i FROM n`))).toMatchObject({
      z: 0,
    });
  });
});

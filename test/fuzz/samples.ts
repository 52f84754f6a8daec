// Makes the undamaged files. Each sample has a folder of its own.
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import wkx from 'wkx';
import { encodeDirectory } from '../../layers/core/formats/pmtiles/archive/directory.ts';
import { wktToWkb } from '../../layers/core/geometry/wkt-parse.ts';
import { randomWkt } from '../geometry/shapes.ts';
import { run } from '../support/cli.ts';
import { runJob } from '../support/engine.ts';
import { filesIn, writeFile } from '../support/files.ts';
import { PYTHON } from '../support/needs.ts';
import { randomFrom } from '../support/random.ts';
import { mvt, pyramid, writeMbtiles } from '../support/tiles.ts';
import { plainArchive, zstdFrame } from './archives.ts';
import type { Sample } from './cases.ts';

type Exercise = Sample['exercise'];

const SHAPES = [
  'POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 1 2, 2 2, 1 1))',
  'MULTILINESTRING Z ((0 0 1, 1 1 2), (2 2 3, 3 3 4))',
  'MULTIPOINT ((1 2), (3 4))',
];
const CRS_TEXTS = [
  'PROJCS["Local",GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137,298.257223563]],PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],PARAMETER["Central_Meridian",14],PARAMETER["Scale_Factor",0.9996],UNIT["Meter",1]]',
  '+proj=lcc +lat_1=33 +lat_2=45 +lon_0=-96 +ellps=GRS80 +towgs84=1,2,3 +units=m',
  'COMPOUNDCRS["Local",GEOGCRS["Local",DATUM["Local",ELLIPSOID["E",6378137,298.25,LENGTHUNIT["metre",1]]],CS[ellipsoidal,2],AXIS["lat",north],AXIS["lon",east],ANGLEUNIT["degree",0.0174532925199433]],VERTCRS["Height",VDATUM["Sea"],CS[vertical,1],AXIS["H",up],LENGTHUNIT["metre",1]]]',
  '{"type":"GeographicCRS","name":"Local","datum":{"name":"Local","ellipsoid":{"name":"E","semi_major_axis":6378137,"inverse_flattening":298.25}},"coordinate_system":{"axis":[{"direction":"east","unit":"degree"},{"direction":"north","unit":"degree"}]}}',
];
const GRID =
  'ncols 4\nnrows 3\nxllcorner 10\nyllcorner 20\ncellsize 0.5\nNODATA_value -9999\n1 2 3 4\n5 -9999 7.5 8\n9 10 11 12\n';

const TILE_METADATA = {
  name: 'a',
  bounds: '-1,-1,1,1',
  center: '0,0,1',
  json: '{"vector_layers":[{"id":"a","fields":{}}]}',
};
const JOBS = [
  {
    format: 'pmtiles',
    select: { source: '{source:stem:lower}_{{{row}}}', tile: 'tile' },
    transforms: [
      'band:indexes=3,2,1',
      'asRaster:cellSize=2,value=1e3,noDataValue=NaN',
      { name: 'asFormat', driver: 'COG', blocksize: 64 },
      'xyzPyramid:rescale=0,3000',
    ],
    options: { shardZoom: 3 },
  },
  { format: 'filegdb', options: { datasetOptions: 'A=1;B=two', layerOptions: '{"XYSCALE":100}' } },
].map((job) => JSON.stringify({ input: ['in/*.tif'], output: 'out', mode: 'overwrite', ...job }));
/** Each is a character away from naming another file. */
const HEADERS = {
  'a.xsd': '<xs:schema><xs:include2 schemaLocation="b.xsd"/></xs:schema>',
  'a.tab': '!table\n!version 300\nOpen  2Table "b"',
  'a.kml': '<!DOCTYPE kml [<!ENTIT"Y x SYSTEM "b">]><kml/>',
  'a.nc': '\x0e\x03\x13\x02',
};

function rowsOf(geom: string) {
  return [1, 2, 3, 4].map((id) => ({
    ...{ id, big: BigInt(id) << 40n, size: id / 3, name: id === 2 ? null : `név "${id}"`, flag: id > 2 },
    ...{ at: new Date(id * 1e11), tags: { list: [id] }, geom, geom_srid: '4326' },
  }));
}

const geometries = () => Array.from({ length: 24 }, (_, seed) => randomWkt(randomFrom(seed)));
const features = () =>
  SHAPES.map((shape, id) => ({
    ...{
      type: 'Feature',
      id,
      properties: { name: `né\n${id}`, size: id / 3, day: '2020-01-02', tags: { a: [id] } },
    },
    geometry: wkx.Geometry.parse(shape).toGeoJSON(),
  }));
const lines = (records: object[]) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
const table = (gap: string) =>
  [
    ['id', 'name', 'day', 'wkt', 'wkt_srid'],
    ...SHAPES.map((shape, id) => [id, '"a ""b""\nc"', '2020-01-02', `"${shape}"`, 4326]),
  ]
    .map((cells) => `${cells.join(gap)}\r\n`)
    .join('');

/** For each parser, what makes its samples. */
export function sampleMakers(root: () => string): Record<string, () => Promise<Sample[]> | Sample[]> {
  let made = 0;
  function newFolder(): string {
    const folder = join(root(), `sample-${made++}`);
    mkdirSync(folder);
    return folder;
  }
  function sample(exercise: Exercise, folder: string, input: string, only = /./): Sample {
    const paths = filesIn(folder)
      .filter((name) => only.test(name))
      .map((name) => join(folder, name));
    return {
      exercise,
      input: join(folder, input),
      files: paths.map((path) => [path, readFileSync(path, 'base64')]),
    };
  }
  function file(exercise: Exercise, name: string, content: string | Uint8Array, input = name): Sample {
    const folder = newFolder();
    writeFile(join(folder, name), content);
    return sample(exercise, folder, input);
  }
  function folderOf(exercise: Exercise, files: Record<string, string | Uint8Array>, only?: RegExp): Sample {
    const folder = newFolder();
    for (const [name, content] of Object.entries(files)) writeFile(join(folder, name), content);
    return sample(exercise, folder, '', only);
  }
  async function written(exercise: Exercise, name: string, job: object, only?: RegExp): Promise<Sample> {
    const folder = newFolder();
    await runJob({ input: rowsOf(SHAPES[0]), output: join(folder, name), ...job });
    return sample(exercise, folder, name, only);
  }
  async function eachShape(name: string): Promise<Sample[]> {
    const samples = [];
    for (const shape of SHAPES) samples.push(await written('features', name, { input: rowsOf(shape) }));
    return samples;
  }
  let foreignFolder: string | undefined;
  async function foreign(exercise: Exercise, extension: string): Promise<Sample[]> {
    if (!foreignFolder) {
      foreignFolder = newFolder();
      await run(PYTHON, join(import.meta.dirname, 'make_samples.py'), foreignFolder);
    }
    const folder = foreignFolder;
    const names = readdirSync(folder).filter((name) => name.endsWith(extension));
    return names.sort().map((name) => file(exercise, name, readFileSync(join(folder, name))));
  }
  const tile = mvt({ roads: { name: 'a', lanes: 2, paved: true }, water: { depth: 1.5 } });
  const tiles = pyramid(2, (address) => (address < '2/2' ? mvt({ roads: { address } }) : tile));
  const tileset = (catalog: string) =>
    written(
      'tiles',
      'set',
      { input: tiles, format: 'pmtiles', options: { shardZoom: 1, catalog } },
      /catalog/,
    );
  const mbtiles = (asView: boolean) => {
    const folder = newFolder();
    writeMbtiles(join(folder, 'a.mbtiles'), tiles, { metadata: TILE_METADATA, asView });
    return sample('tiles', folder, 'a.mbtiles');
  };
  const leaf = gunzipSync(encodeDirectory([{ tileId: 5, runLength: 9, offset: 0, length: tile.length }]));
  const entries = [
    { tileId: 0, runLength: 3, offset: 0, length: tile.length },
    { tileId: 5, runLength: 0, offset: 0, length: leaf.length },
  ];

  return {
    WKB: () => geometries().map((wkt) => file('wkb', 'a.wkb', wktToWkb(wkt))),
    EWKB: () =>
      SHAPES.map((wkt) =>
        file('ewkb', 'a.ewkb', wkx.Geometry.parse(`SRID=4326;${wkt.replaceAll(', ', ',')}`).toEwkb()),
      ),
    WKT: () =>
      geometries().map((wkt, index) =>
        index % 2 ? file('wkt', 'a.wkt', wkt) : file('ewkt', 'a.wkt', `SRID=4326;${wkt}`),
      ),
    'GeoJSON geometry': () =>
      features().map(({ geometry }) => file('geojson', 'a.json', JSON.stringify(geometry))),
    CRS: () => CRS_TEXTS.map((text) => file('crs', 'a.prj', text)),
    Parquet: () => foreign('features', '.parquet'),
    MBTiles: () => [mbtiles(false), mbtiles(true)],
    PMTiles: async () => [
      await written('tiles', 'a.pmtiles', { input: tiles, options: { shardZoom: 0 } }),
      file('tiles', 'plain.pmtiles', plainArchive({ entries, leaf, tile, tiles: 12 })),
      file(
        'tiles',
        'zstd.pmtiles',
        plainArchive({ entries: entries.slice(0, 1), tile, tiles: 3, isZstd: true }),
      ),
    ],
    'vector tiles': () =>
      [tile, gzipSync(tile), zstdFrame(tile)].map((bytes) => file('vectorTiles', '1/0/1.pbf', bytes, '')),
    catalogs: async () => [await tileset('stac'), await tileset('tilejson')],
    manifests: async () => [await written('manifest', 'a', { format: 'geojsonl' }, /_SUCCESS/)],
    FlatGeobuf: () => eachShape('a.fgb'),
    GeoPackage: () => eachShape('a.gpkg'),
    Shapefile: () => eachShape('a.shp'),
    zip: async () => {
      const { files } = await written('features', 'a.shp', {});
      const members = Object.fromEntries(
        files.map(([path, content]) => [path.slice(-5), Buffer.from(content, 'base64')]),
      );
      return ([0, 6] as const).map((level) =>
        file('features', 'a.zip', zipSync(members, { level, mtime: '2020-01-01' })),
      );
    },
    CSV: () => [
      file('features', 'a.csv', table(',')),
      file('features', 'a.tsv', table('\t')),
      file('features', 'a.csv.gz', gzipSync(table(';'))),
      file('features', 'wide.csv', Buffer.from(`\ufeff${table(',')}`, 'utf16le')),
    ],
    JSON: () => [
      file(
        'features',
        'a.geojson',
        JSON.stringify(
          {
            type: 'FeatureCollection',
            crs: { type: 'name', properties: { name: 'EPSG:4326' } },
            features: features(),
          },
          null,
          1,
        ),
      ),
      file('features', 'a.geojsonl', lines(features())),
      file(
        'features',
        'a.ndjson',
        lines(SHAPES.map((geom, id) => ({ id, list: [id], geom, geom_srid: '4326' }))),
      ),
      file('features', 'a.json', JSON.stringify(SHAPES.map((geom, id) => ({ id, geom, geom_srid: 4326 })))),
    ],
    GeoTIFF: () => foreign('raster', '.tif'),
    'GeoTIFF keys': () => foreign('geoKeys', '.keys'),
    ArcGrid: () => [
      file('raster', 'a.asc', GRID),
      file('raster', 'wide.asc', Buffer.from(`\ufeff${GRID}`, 'utf16le')),
      folderOf('rows', { 'a.asc': GRID, 'a.prj': CRS_TEXTS[0] }),
    ],
    'tile folders': () => [
      folderOf('tiles', { '1/0/1.pbf': tile, 'metadata.json': JSON.stringify(TILE_METADATA) }, /json/),
    ],
    jobs: () => [
      ...JOBS.map((job) => file('job', 'job.json', job)),
      file('job', 'wide.json', Buffer.from(`\ufeff${JOBS[1]}`, 'utf16le')),
    ],
    'links for GDAL': () => Object.entries(HEADERS).map(([name, text]) => file('links', name, text)),
  };
}

// The heavy tier's vector formats. Each has the options, names and modes of its light twin.
import { statSync } from 'node:fs';
import type * as z from 'zod';
import { JobError } from '../../core/errors.ts';
import type { Target, TargetContext, Writer } from '../../core/formats/contract.ts';
import { type JsonOptions, jsonOptions } from '../../core/formats/geojson/layer-json.ts';
import { geojsonlWriterWith } from '../../core/formats/geojsonl/writer.ts';
import {
  bundleName,
  existingBundle,
  isZipped,
  refuseStrangers,
  shapefileTarget,
} from '../../core/formats/shapefile/target.ts';
import { fileNameOption, singleFileTarget, withoutGeoExtension } from '../../core/formats/single-file.ts';
import { delegatingWriter } from '../../core/formats/vector/drivers.ts';
import { existingFileAndRejects } from '../../core/formats/vector/fragments.ts';
import type { VectorContext } from '../../core/formats/vector/layer.ts';
import { vectorOptions } from '../../core/formats/vector/options.ts';
import { existingRejects } from '../../core/formats/vector/rejects.ts';
import { flag, text } from '../../core/job/options.ts';
import { extensionOf, join, nameOf, stemOf } from '../../core/store/location.ts';
import type { FileInfo } from '../../core/store/store.ts';
import { writableDriver } from '../binding.ts';
import { DRIVERS_BY_EXTENSION, type WriterName } from '../catalog.ts';
import { creationOptions } from '../creation-options.ts';
import { filesBelow, pour, stageZipped } from '../local-files.ts';
import { type DatasetOptions, datasetWriter } from './dataset-writer.ts';
import { ogrLineEncoder, precisionOptions } from './lines.ts';
import {
  FILE_GEODATABASE,
  FLATGEOBUF,
  GEOJSON,
  GEOPACKAGE,
  gdbLayerName,
  profileOf,
  SHAPEFILE,
} from './profiles.ts';

const CONTENT_TYPES = new Map([
  ['.geojson', 'application/geo+json'],
  ['.gpkg', 'application/geopackage+sqlite3'],
  ['.gml', 'application/gml+xml'],
  ['.kml', 'application/vnd.google-earth.kml+xml'],
]);
/** What drivers write beside the file that they are asked for, and what would be stale after an overwrite. */
const COMPANIONS = new Map([
  ['.gml', ['.xsd', '.gfs']],
  ['.tab', ['.dat', '.id', '.map', '.ind']],
  ['.mif', ['.mid']],
  ['.csv', ['.csvt', '.prj']],
]);
const LINES_SLOWER_BY = 6;
const GEODATABASE_FILE = /^(?:gdb|timestamps|a[0-9a-f]{8}\..*|.*\.lock)$/i;

const own = {
  fileName: fileNameOption,
  datasetOptions: creationOptions()
    .optional()
    .describe("OGR's dataset creation options, as NAME=VALUE;NAME=VALUE."),
  layerOptions: creationOptions().optional().describe("OGR's layer creation options, in the same form."),
};
const options = vectorOptions.extend(own);
const indexedOptions = options.extend({
  spatialIndex: flag().default(true).describe('Writes the spatial index.'),
});
const zipOption = (ending: string): z.ZodType<boolean | undefined> =>
  flag()
    .optional()
    .describe(`Writes one ${ending}.zip in place of a folder. True by default when the name ends so.`);
const indexOptions = ({ spatialIndex }: { spatialIndex: boolean }): string[] => [
  `SPATIAL_INDEX=${spatialIndex ? 'YES' : 'NO'}`,
];

async function stageFiles({ output }: VectorContext, folder: string): Promise<void> {
  for (const name of filesBelow(folder)) {
    const path = join(folder, name);
    const contentType = CONTENT_TYPES.get(extensionOf(name)) ?? 'application/octet-stream';
    const staging = { contentType, expectedBytes: statSync(path).size };
    await output.stage(join(output.target.folder, name), staging, (sink) => pour(path, sink));
  }
}

function oneFile(extension: string) {
  return {
    target: (context: TargetContext<{ fileName?: string }>) => singleFileTarget(context, extension),
    existing: existingFileAndRejects,
    datasetName: (_: unknown, { location }: Target) => nameOf(location),
    stage: stageFiles,
  };
}

const geojson = datasetWriter<JsonOptions & DatasetOptions>({
  ...oneFile('.geojson'),
  options: jsonOptions.extend(own),
  profile: GEOJSON,
  check: 'none',
  layerOptions: precisionOptions,
});

const gpkg = datasetWriter<z.output<typeof indexedOptions>>({
  ...oneFile('.gpkg'),
  options: indexedOptions,
  profile: GEOPACKAGE,
  check: 'count',
  layerName: (_, name) => name.replaceAll('\0', '_').replace(/^(?=gpkg|sqlite_)/i, 'layer_'),
  layerOptions: indexOptions,
});

const flatgeobuf = datasetWriter<z.output<typeof indexedOptions>>({
  ...oneFile('.fgb'),
  options: indexedOptions,
  profile: FLATGEOBUF,
  check: 'count',
  // With neither rows nor an index, GDAL 3.6 leaves an empty file.
  layerOptions: ({ spatialIndex }, rows) => indexOptions({ spatialIndex: spatialIndex || rows === 0 }),
});

const shapefile = datasetWriter({
  options: options.extend({ zip: zipOption('.shp') }),
  profile: SHAPEFILE,
  check: 'count',
  target: shapefileTarget,
  existing: existingBundle,
  layerName: (context) => bundleName(context, context.output.target),
  datasetName: (_context, _target, layerName) => `${layerName}.shp`,
  async stage(context, folder) {
    if (isZipped(context)) return stageZipped(context, folder);
    const stems = new Set(filesBelow(folder).map(stemOf));
    if (stems.size > 1) await refuseStrangers(context, context.output.target, [...stems]);
    return stageFiles(context, folder);
  },
});

const isZip = ({ location }: Target): boolean => /\.zip$/i.test(location);

const filegdb = datasetWriter({
  options: options.extend({ zip: zipOption('.gdb') }),
  profile: FILE_GEODATABASE,
  check: 'count',
  target(context) {
    const { zip = /\.gdb\.zip$/i.test(context.options.fileName ?? context.job.output) } = context.options;
    return singleFileTarget(context, zip ? '.gdb.zip' : '.gdb');
  },
  async *existing(context, target) {
    yield* existingFileAndRejects(context, target);
    if (isZip(target) || !(await context.store.isFolder(target.location))) return;
    for await (const file of context.store.list(target.location, { shallow: true }))
      if (GEODATABASE_FILE.test(nameOf(file.location))) yield file;
  },
  layerName: (_, name) => gdbLayerName(name),
  datasetName: (_, target) =>
    isZip(target) ? `${withoutGeoExtension(nameOf(target.location))}.gdb` : nameOf(target.location),
  stage: (context, folder) => (isZip(context.output.target) ? stageZipped : stageFiles)(context, folder),
});

const lines = geojsonlWriterWith(ogrLineEncoder);
const geojsonl: typeof lines = {
  ...lines,
  // The writer refuses shards that one function could not finish at the light tier's pace.
  start({ capacity, ...context }) {
    const limits = capacity.limits && {
      ...capacity.limits,
      seconds: capacity.limits.seconds / LINES_SLOWER_BY,
    };
    return lines.start({ ...context, capacity: { ...capacity, limits } });
  },
};

function anyDriver(wanted: string): { name: string; writer: Writer } {
  const facts = writableDriver(wanted, 'vector');
  const writer = datasetWriter({
    ...oneFile(''),
    options,
    profile: profileOf(facts),
    check: 'compare',
    target(context) {
      const name = (context.options.fileName ?? context.job.output).toLowerCase();
      const { extensions } = facts;
      return singleFileTarget(
        context,
        extensions.find((ending) => name.endsWith(ending)) ?? extensions[0] ?? '',
      );
    },
    existing: existingDataset,
  });
  return { name: facts.name, writer };
}

async function* existingDataset(context: TargetContext<unknown>, target: Target): AsyncIterable<FileInfo> {
  const { location, folder } = target;
  const companions = (COMPANIONS.get(extensionOf(location)) ?? []).map((ending) =>
    join(folder, stemOf(location) + ending),
  );
  for (const each of [location, ...companions]) {
    const file = await context.store.stat(each);
    if (file) yield file;
  }
  yield* existingRejects(context, target);
}

const KNOWN: { name: string; format: string; ending: RegExp; writer: Writer }[] = [
  { name: 'GeoJSON', format: 'geojson', ending: /\.geojson$/i, writer: geojson },
  { name: 'GeoJSONSeq', format: 'geojsonl', ending: /\.geojsonl$/i, writer: geojsonl },
  { name: 'ESRI Shapefile', format: 'shapefile', ending: /\.shp(?:\.zip)?$/i, writer: shapefile },
  { name: 'GPKG', format: 'gpkg', ending: /\.gpkg$/i, writer: gpkg },
  { name: 'FlatGeobuf', format: 'flatgeobuf', ending: /\.fgb$/i, writer: flatgeobuf },
  { name: 'OpenFileGDB', format: 'filegdb', ending: /\.gdb(?:\.zip)?$/i, writer: filegdb },
];

const vector = delegatingWriter({
  writers: KNOWN.map(({ writer }) => writer),
  driverName: text()
    .optional()
    .describe(
      "Any OGR driver that writes files, such as GML, KML or DXF. By default, the output's extension decides.",
    ),
  choose(driverName, output) {
    const wanted = driverName?.trim().toLowerCase();
    const known = KNOWN.find(({ name, format, ending }) =>
      wanted === undefined ? ending.test(output) : wanted === name.toLowerCase() || wanted === format,
    );
    const other = driverName ?? DRIVERS_BY_EXTENSION.get(extensionOf(output));
    if (known) return known;
    if (other === undefined)
      throw new JobError('The vector format needs -o driverName=, such as GML or GPKG.');
    return anyDriver(other);
  },
});

export const vectorWriters: Record<Exclude<WriterName, 'raster' | 'gtiff'>, Writer> = {
  geojsonl,
  geojson,
  gpkg,
  shapefile,
  flatgeobuf,
  filegdb,
  vector,
};

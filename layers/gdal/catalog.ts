// The heavy tier's names, and when a job needs them. This is all of layers/gdal that a light planner holds.
import type { Reader, Sample, Transform, Writer } from '../core/formats/contract.ts';
import { lightRegistry } from '../core/formats/registry.ts';
import type { Job } from '../core/job/job.ts';
import type { RawOptions } from '../core/job/options.ts';
import type { HeavyTier, TieredRegistry, TierFacts } from '../core/pipeline/tier.ts';
import { hasSignature } from '../core/store/bytes.ts';

interface HeavyStages {
  reader(name: 'ogr' | 'gdal' | 'gtiff'): Promise<Reader>;
  writer(name: WriterName): Promise<Writer>;
  transform(name: 'asFormat' | 'xyzPyramid'): Promise<Transform>;
}

export type WriterName =
  'geojsonl' | 'geojson' | 'gpkg' | 'shapefile' | 'flatgeobuf' | 'filegdb' | 'vector' | 'raster' | 'gtiff';

/** The endings of an output that imply an OGR driver. */
export const DRIVERS_BY_EXTENSION: ReadonlyMap<string, string> = new Map([
  ['.gml', 'GML'],
  ['.kml', 'KML'],
  ['.dxf', 'DXF'],
  ['.gpx', 'GPX'],
  ['.tab', 'MapInfo File'],
  ['.mif', 'MapInfo File'],
]);

const LIGHT_VECTOR_DRIVER = /^(?:geojson(?:seq|l)?|(?:esri )?shapefile|gpkg|flatgeobuf)$/i;
const LIGHT_RASTER_DRIVER = /^(?:g(?:eo)?tiff|cog|png|aaigrid|arcgrid)$/i;
const VECTOR_NAME = /\.(?:gml|kml|kmz|dxf|dgn|gpx|mif|gmt|e00|osm|sxf|ods|xlsx)$/i;
const RASTER_NAME =
  /\.(?:img|jp2|j2k|nc4?|grib2?|grb2?|hdf|h5|he5|bil|bip|bsq|flt|dem|dt[012]|hgt|ntf|sdat|rst|grd|ers|pix|vrt|png|jpe?g|gif|bmp)$/i;

function optionOf(options: RawOptions, ...names: string[]): string | undefined {
  const value = Object.entries(options).find(([name]) => names.includes(name.toLowerCase()))?.[1];
  return value === undefined || value === null ? undefined : String(value).trim();
}

function creationNeeds(options: RawOptions): string | undefined {
  const given = optionOf(options, 'datasetoptions', 'layeroptions', 'creationoptions');
  return given === undefined ? undefined : 'Creation options need GDAL.';
}

function vectorNeeds(options: RawOptions, { output }: Job): string | undefined {
  const driver =
    optionOf(options, 'drivername') ??
    (/\.gdb(?:\.zip)?$/i.test(output) ? 'OpenFileGDB' : undefined) ??
    DRIVERS_BY_EXTENSION.get(output.slice(output.lastIndexOf('.')).toLowerCase());
  if (driver === undefined || LIGHT_VECTOR_DRIVER.test(driver)) return creationNeeds(options);
  return `The driver ${JSON.stringify(driver)} needs GDAL.`;
}

function asFormatNeeds(options: RawOptions): string | undefined {
  const driver = optionOf(options, 'driver', 'format', 'newformat');
  if (!driver || LIGHT_RASTER_DRIVER.test(driver)) return creationNeeds(options);
  return `The driver ${JSON.stringify(driver)} needs GDAL.`;
}

const isGeodatabase = ({ location }: Sample): boolean => /\.gdb\.zip$|\.gdb(?:table|tablx)$/i.test(location);
/** Its extension is also that of tab-separated text. */
const isMapInfo = ({ head }: Sample): boolean => hasSignature(head, '!table');
const isVectorVrt = ({ head }: Sample): boolean => Buffer.from(head).includes('<OGRVRTDataSource');

/** Both tiers' entries. A planner that has no GDAL never calls `stages`, since `heavy` says so first. */
export function registryWith(heavy: HeavyTier, stages: HeavyStages): TieredRegistry {
  const tier = 'heavy' as const;
  const vectorReader = (name: string, recognises: (sample: Sample) => boolean) => {
    return { name, tier, recognises, load: () => stages.reader('ogr') };
  };
  type Naming = { aliases?: string[]; extensions?: string[] };
  const writer = (name: WriterName, facts: Omit<TierFacts, 'tier'> & Naming) => {
    return { name, tier, ...facts, load: () => stages.writer(name) };
  };
  const readers = [
    vectorReader('filegdb', isGeodatabase),
    vectorReader('mapinfo', isMapInfo),
    ...lightRegistry.readers,
    { name: 'gtiff', tier, isWider: true, recognises: () => false, load: () => stages.reader('gtiff') },
    vectorReader('ogr', (sample) => VECTOR_NAME.test(sample.location) || isVectorVrt(sample)),
    {
      name: 'gdal',
      tier,
      recognises: ({ location }: Sample) => RASTER_NAME.test(location),
      load: () => stages.reader('gdal'),
    },
  ];
  const writers = [
    writer('geojsonl', { aliases: ['geojsonl_ogr'] }),
    ...(['geojson', 'gpkg', 'shapefile', 'flatgeobuf'] as const).map((name) =>
      writer(name, { needs: creationNeeds }),
    ),
    writer('filegdb', { aliases: ['file_gdb_gbx'], extensions: ['.gdb', '.gdb.zip'] }),
    writer('vector', {
      aliases: ['vector_gbx'],
      extensions: [...DRIVERS_BY_EXTENSION.keys()],
      needs: vectorNeeds,
    }),
    writer('raster', { aliases: ['gdal'], isWider: true }),
    writer('gtiff', { aliases: ['gtiff_gdal'], isWider: true }),
  ];
  const transforms = [
    { name: 'asFormat', tier, isWider: true, needs: asFormatNeeds, load: () => stages.transform('asFormat') },
    { name: 'xyzPyramid', tier, isWider: true, load: () => stages.transform('xyzPyramid') },
  ];
  return {
    heavy,
    readers,
    writers: [...lightRegistry.writers, ...writers],
    transforms: [...lightRegistry.transforms, ...transforms],
  };
}

/** For a process that only plans or names heavy jobs. `remedy` says how to get the tier. */
export function registryWithoutGdal(remedy: string): TieredRegistry {
  const refuse = (): Promise<never> => Promise.reject(new Error('This process holds no heavy tier.'));
  return registryWith(
    { whyMissing: async () => remedy, within: refuse },
    { reader: refuse, writer: refuse, transform: refuse },
  );
}

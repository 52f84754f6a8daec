// What is done with a damaged file. Each exercise must return, or throw an InputError or a JobError.
import { readFileSync, rmSync } from 'node:fs';
import { isUserError } from '../../layers/core/errors.ts';
import { parseTemplate } from '../../layers/core/formats/select/template.ts';
import { crsToColumns, isWgs84, parseCrs, WGS84 } from '../../layers/core/geometry/crs/crs.ts';
import { createTransformer } from '../../layers/core/geometry/crs/transform.ts';
import { ewkbToWkb, ewktToWkb } from '../../layers/core/geometry/ewkb.ts';
import { geojsonToWkb } from '../../layers/core/geometry/geojson-parse.ts';
import { mapCoordinates } from '../../layers/core/geometry/wkb-map.ts';
import { wkbToWkt } from '../../layers/core/geometry/wkt-format.ts';
import { wktToWkb } from '../../layers/core/geometry/wkt-parse.ts';
import { decodeDocument } from '../../layers/core/job/document.ts';
import { parseJob } from '../../layers/core/job/job.ts';
import { parseOptions } from '../../layers/core/job/options.ts';
import { crsTextOf } from '../../layers/core/raster/crs.ts';
import { fromGeoTiff } from '../../layers/core/raster/functions.ts';
import { findFault, openRaster } from '../../layers/core/raster/open.ts';
import { memorySource } from '../../layers/core/store/bytes.ts';
import { valueToJson } from '../../layers/core/table/value-text.ts';
import { refuseReferences } from '../../layers/gdal/input/datasets.ts';
import { definitionOf } from '../../layers/gdal/proj.ts';
import { fullRegistry } from '../../layers/gdal/registry.ts';
import { info } from '../../local/info/info.ts';
import { openTable } from '../../local/open-table.ts';
import { verify } from '../../local/verify.ts';
import { write } from '../../local/write.ts';

/** A few bytes may rightly stand for millions of rows. Those stream, so the first of them are enough. */
const MAX_ROWS = 20_000;
const VECTOR_OUTPUTS = ['out.geojson', 'out.geojsonl', 'out.fgb', 'out.gpkg', 'out.shp'];

export interface Case {
  input: string;
  /** A folder to write in. */
  output: string;
  /** Chooses among the slower things to try. */
  turn: number;
}

/** Looks at every value, and says whether it came to the end. */
async function readRows(input: string): Promise<boolean> {
  const { table, close } = await openTable({ input });
  try {
    let rows = 0;
    for (const split of await table.splits()) {
      for await (const batch of table.read(split)) {
        for (const [index, field] of table.schema.entries()) {
          for (let row = 0; row < batch.length; row++) valueToJson(batch.columns[index].at(row), field);
        }
        rows += batch.length;
        if (rows > MAX_ROWS) return false;
      }
    }
    return true;
  } finally {
    await close();
  }
}

async function convert({ input, output }: Case, name: string, more = {}): Promise<void> {
  try {
    await write({ input, output: `${output}/${name}`, ...more }, { workers: 1 });
  } finally {
    rmSync(output, { recursive: true, force: true });
  }
}

async function refusedOrDone(work: Promise<unknown>): Promise<void> {
  await work.catch((error) => {
    if (!isUserError(error)) throw error;
  });
}

async function useCrs(text: string | undefined): Promise<unknown> {
  const crs = parseCrs(text);
  await refusedOrDone(createTransformer(crs, WGS84));
  return [isWgs84(crs), crsToColumns(crs), definitionOf(crs)];
}

/** On each tier that has a stage of this name. */
async function checkOptions(entries: any[], name: string | undefined, given: any): Promise<void> {
  for (const entry of entries.filter((each) => each.name === name))
    parseOptions((await entry.load()).options, given, 'option');
}

const bytesOf = ({ input }: Case) => readFileSync(input);
const textOf = ({ input }: Case) => readFileSync(input, 'utf8');

export const EXERCISES = {
  wkb: (each: Case) => wkbToWkt(mapCoordinates(bytesOf(each), () => {})),
  ewkb: (each: Case) => wkbToWkt(ewkbToWkb(bytesOf(each)).wkb),
  wkt: (each: Case) => wkbToWkt(wktToWkb(textOf(each))),
  ewkt: (each: Case) => wkbToWkt(ewktToWkb(textOf(each)).wkb),
  geojson: (each: Case) => wkbToWkt(geojsonToWkb(textOf(each)).wkb),
  crs: (each: Case) => useCrs(textOf(each)),
  geoKeys: async (each: Case) => useCrs(await crsTextOf((await fromGeoTiff(bytesOf(each))).crs)),
  /** Only parses, since a damaged job could name any location. */
  async job(each: Case) {
    const job = parseJob(decodeDocument(bytesOf(each), each.input));
    for (const [, template] of job.select ?? []) parseTemplate(template);
    for (const { name, options } of job.transforms)
      await checkOptions(fullRegistry.transforms, name, options);
    await checkOptions(fullRegistry.writers, job.format, job.options);
  },
  links: (each: Case) => refuseReferences(memorySource(bytesOf(each), each.input)),
  rows: ({ input }: Case) => readRows(input),
  async features(each: Case) {
    if (!(await readRows(each.input))) return;
    const name = VECTOR_OUTPUTS[each.turn % 12];
    if (name) await convert(each, name);
    else if (each.turn % 12 === 11) await info(each.input);
  },
  async tiles(each: Case) {
    if (each.turn % 4 === 0) await refusedOrDone(verify(each.input));
    if (!(await readRows(each.input))) return;
    if (each.turn % 4 === 1) await convert(each, 'out.pmtiles');
    if (each.turn % 4 === 2) await info(each.input);
  },
  vectorTiles: (each: Case) => convert(each, 'out.pmtiles'),
  async manifest({ input }: Case) {
    await refusedOrDone(verify(input));
    await info(input);
  },
  async raster(each: Case) {
    const fault = await findFault(() => openRaster(memorySource(bytesOf(each), each.input)));
    if (fault) throw fault;
    if (each.turn % 8 === 0) await info(each.input);
    // Even an undamaged raster is refused a PNG if it holds floats.
    if (each.turn % 8 === 1)
      await refusedOrDone(convert(each, 'out', { format: 'binary', transforms: ['asPNG:maxWidth=16'] }));
    if (each.turn % 8 === 2)
      await convert(each, 'out', { format: 'raster', transforms: ['asFormat:driver=COG'] });
  },

  // These misbehave on purpose, to show that the harness notices.
  spins() {
    for (;;);
  },
  stalls: () => new Promise(() => {}),
  crashes: () => process.kill(process.pid, 'SIGKILL'),
  throwsAnother: (each: Case) => bytesOf(each).readUInt8(2 ** 20),
  reserves: () => new Float64Array(2 ** 27),
  hoards() {
    for (const kept = []; ; ) kept.push(Buffer.alloc(2 ** 24, 1));
  },
};

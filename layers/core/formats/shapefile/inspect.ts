// Reads one Shapefile's headers, index and attribute records, and cuts it into splits whose rows are counted.
import { InputError } from '../../errors.ts';
import { crsToColumns, MAX_DEFINITION_LENGTH, parseCrs } from '../../geometry/crs/crs.ts';
import {
  LINE_STRING,
  MULTI_LINE_STRING,
  MULTI_POINT,
  MULTI_POLYGON,
  POINT,
  POLYGON,
} from '../../geometry/wkb-types.ts';
import { bufferOf, readingAhead, viewOf } from '../../store/bytes.ts';
import type { ByteSource } from '../../store/store.ts';
import { type StatedCrs, UNKNOWN_CRS } from '../../table/geometry-columns.ts';
import type { Split } from '../../table/table.ts';
import { ByteWriter } from '../byte-writer.ts';
import type { ReaderContext } from '../contract.ts';
import type { LayerShape, PlannedLayer } from '../vector-input/layer-table.ts';
import { encodingNamed, sidecarText } from './code-pages.ts';
import { type DbfTable, DELETED, readDbfHeader } from './dbf-reader.ts';
import { DbfSurvey } from './dbf-survey.ts';
import {
  FILE_CODE,
  HEADER_BYTES,
  INDEX_ENTRY_BYTES,
  LINE_SHAPE,
  MULTIPOINT_SHAPE,
  POINT_SHAPE,
  POLYGON_SHAPE,
  RECORD_HEADER_BYTES,
} from './shp-layout.ts';
import { type Found, openReadable, type Readable, toReadable } from './sources.ts';

export const CHUNK_BYTES = 4 * 2 ** 20;
/** Types with Z or M are left out, since each record decides whether it has measures. */
const WKB_TYPES = new Map([
  [POINT_SHAPE, [POINT]],
  [MULTIPOINT_SHAPE, [MULTI_POINT]],
  [LINE_SHAPE, [LINE_STRING, MULTI_LINE_STRING]],
  [POLYGON_SHAPE, [POLYGON, MULTI_POLYGON]],
]);

export interface ShapefilePart extends LayerShape {
  shp: Readable;
  shx: Readable;
  dbf?: Readable;
  table: DbfTable;
  encoding: string;
  /** Records, counted from 0, with the deleted ones. */
  start: number;
  end: number;
}

type Context = ReaderContext<{ encoding?: string; srid?: string }>;

export async function inspect(
  context: Context,
  found: Found,
  splitBytes: number,
): Promise<PlannedLayer<ShapefilePart>> {
  const { name, location } = found;
  const { tally } = context;
  const { shp, dbf, prj, cpg, ...files } = await toReadable(context, found);
  const open = (file: Readable): ByteSource => openReadable(context, file);
  const { shapeType } = await readShpHeader(open(shp));
  const shx = files.shx ?? (await rebuildIndex(context, open(shp)));
  const shapes = Math.floor(((await readShpHeader(open(shx))).fileBytes - HEADER_BYTES) / INDEX_ENTRY_BYTES);
  if (!dbf) tally.warn('missingFile', `${location} has no .dbf, so its rows have no attributes.`);
  const table = dbf
    ? await readDbfHeader(open(dbf))
    : { records: shapes, headerBytes: 0, recordBytes: 1, driverId: 0, stored: [] };
  if (table.records !== shapes) {
    throw new InputError(
      `it has ${shapes} shapes, but its .dbf has ${table.records} records, so they cannot be paired. Get a fresh copy.`,
      { file: location },
    );
  }

  const label = context.options.encoding ?? (cpg && (await readSidecar(open(cpg))));
  const survey = new DbfSurvey(
    table,
    await encodingNamed(label ?? '', context.options.encoding ? undefined : cpg?.location),
  );
  const ranges = await cutRecords({ shx: open(shx), dbf: dbf && open(dbf), table }, survey, splitBytes);
  const live = ranges.reduce((sum, { rows = 0 }) => sum + rows, 0);
  tally.warn(
    'deletedRecords',
    `Records of ${location} that are marked as deleted were not read.`,
    shapes - live,
  );
  const { fields, encoding } = await survey.finish(location, tally);
  const crs = prj ? await readCrs(context, open(prj)) : UNKNOWN_CRS;
  const common = { shp, shx, dbf, table, encoding, fields, crs };
  const splits = ranges.map((range) => ({ ...range, part: { ...common, ...range.part } }));
  return { name, location, fields, crs, geometryName: '', types: WKB_TYPES.get(shapeType), splits };
}

async function readShpHeader(source: ByteSource): Promise<{ shapeType: number; fileBytes: number }> {
  const view = viewOf(await source.read(0, HEADER_BYTES));
  const isMarked = view.byteLength === HEADER_BYTES && view.getInt32(0) === FILE_CODE;
  const fileBytes = isMarked ? view.getUint32(24) * 2 : 0;
  if (fileBytes >= HEADER_BYTES && fileBytes <= source.size)
    return { shapeType: view.getInt32(32, true), fileBytes };
  throw new InputError(
    'this is not a whole file of shapes; it may be truncated or damaged. Get a fresh copy.',
    { file: source.location },
  );
}

/** The records follow one another, so a lost .shx can be made again. */
async function rebuildIndex({ scratch, tally }: Context, shp: ByteSource): Promise<Readable> {
  tally.warn('missingFile', `${shp.location} has no .shx, so its shapes were found by reading it through.`);
  const { fileBytes } = await readShpHeader(shp);
  const source = readingAhead(shp, CHUNK_BYTES);
  const index = new ByteWriter();
  index.append(await source.read(0, HEADER_BYTES));
  for (let offset = HEADER_BYTES; offset + RECORD_HEADER_BYTES <= fileBytes; ) {
    const words = viewOf(await source.read(offset, RECORD_HEADER_BYTES)).getUint32(4);
    index.reserve(INDEX_ENTRY_BYTES);
    index.view.setUint32(index.length, offset / 2);
    index.view.setUint32(index.length + 4, words);
    index.length += INDEX_ENTRY_BYTES;
    offset += RECORD_HEADER_BYTES + 2 * words;
  }
  index.view.setUint32(24, index.length / 2);
  return { scratch: await scratch.write('shx', (sink) => index.drainTo(sink)), location: shp.location };
}

/** Some records' entries in the .shx and their bytes in the .dbf, as many from `start` as make a chunk. */
export async function readChunk(
  { shx, dbf, table }: { shx: ByteSource; dbf: ByteSource | undefined; table: DbfTable },
  start: number,
  end: number,
): Promise<{ count: number; index: DataView; records: Buffer }> {
  const { headerBytes, recordBytes } = table;
  const count = Math.min(end - start, Math.floor(CHUNK_BYTES / (recordBytes + INDEX_ENTRY_BYTES)));
  const index = viewOf(await shx.read(HEADER_BYTES + start * INDEX_ENTRY_BYTES, count * INDEX_ENTRY_BYTES));
  const records = dbf
    ? bufferOf(await dbf.read(headerBytes + start * recordBytes, count * recordBytes))
    : Buffer.alloc(count);
  return { count, index, records };
}

async function cutRecords(
  sources: Parameters<typeof readChunk>[0],
  survey: DbfSurvey,
  splitBytes: number,
): Promise<Split<{ start: number; end: number }>[]> {
  const { records: total, recordBytes } = sources.table;
  const splits: Split<{ start: number; end: number }>[] = [];
  let [start, bytes, rows] = [0, 0, 0];
  for (let done = 0; done < total; ) {
    const { count, index, records } = await readChunk(sources, done, total);
    survey.add(records);
    for (let record = 0; record < count; record++) {
      bytes += recordBytes + RECORD_HEADER_BYTES + 2 * index.getUint32(record * INDEX_ENTRY_BYTES + 4);
      if (records[record * recordBytes] !== DELETED) rows++;
      if (++done < total && bytes < splitBytes) continue;
      splits.push({ bytes, rows, part: { start, end: done } });
      [start, bytes, rows] = [done, 0, 0];
    }
  }
  return splits;
}

async function readSidecar(source: ByteSource): Promise<string> {
  return sidecarText(await source.read(0, MAX_DEFINITION_LENGTH + 1));
}

async function readCrs({ options, tally }: Context, prj: ByteSource): Promise<StatedCrs> {
  const text = await readSidecar(prj);
  try {
    const crs = parseCrs(text);
    // Esri puts the vertical system after the horizontal one, which is all that a code then stands for.
    if (crs.kind === 'code' && /\]\s*,\s*VERTCS\[/i.test(text))
      tally.warn(
        'droppedVerticalCrs',
        `${prj.location} also names a vertical CRS, which is not carried into the output. Heights are unchanged.`,
      );
    return crsToColumns(crs);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    if (options.srid === undefined)
      throw new InputError(`${error.problem} To read without it, give -i srid=.`, { file: prj.location });
    tally.warn('filesIgnored', `${prj.location} holds no CRS that can be read, so srid is used.`);
    return UNKNOWN_CRS;
  }
}

import { ColumnType } from 'flatgeobuf/lib/mjs/flat-geobuf/column-type.js';
import { calcTreeSize } from 'flatgeobuf/lib/mjs/packedrtree.js';
import { blameInput, InputError } from '../../errors.ts';
import { hasSignature, readingAhead, viewOf } from '../../store/bytes.ts';
import type { ByteSource } from '../../store/store.ts';
import { type StatedCrs, UNKNOWN_CRS } from '../../table/geometry-columns.ts';
import { crsFromName } from '../vector-input/crs-names.ts';
import { damaged, FlatbufferReader } from './flatbuffer-reader.ts';
import {
  COLUMN,
  CRS,
  getUint64,
  HEADER,
  LENGTH_BYTES,
  MAGIC,
  MAX_COLUMNS,
  MAX_HEADER_BYTES,
  NODE_BYTES,
  NODE_SIZE,
} from './layout.ts';

const HEADER_AT = MAGIC.length + LENGTH_BYTES;
const VERSION_AT = 3;
const LIKELY_HEADER_BYTES = 2 ** 16;

export interface FileColumn {
  name: string;
  type: ColumnType;
}

export interface FileHeader {
  name: string;
  /** 0 if each feature says its own. */
  geometryType: number;
  hasZ: boolean;
  hasM: boolean;
  hasTime: boolean;
  columns: FileColumn[];
  /** 0 if the writer did not know. */
  features: number;
  crs: StatedCrs;
  /** Absent without an index. */
  leavesAt: number | undefined;
  featuresAt: number;
}

export async function readHeader(file: ByteSource): Promise<FileHeader> {
  const source = readingAhead(file, LIKELY_HEADER_BYTES);
  try {
    const start = await source.read(0, HEADER_AT);
    if (!hasSignature(start, 'fgb') || !hasSignature(start, 'fgb', VERSION_AT + 1)) {
      throw new InputError('it is not a FlatGeobuf file. Leave it out of the input.');
    }
    if (start[VERSION_AT] !== MAGIC[VERSION_AT]) {
      throw new InputError(
        `it is FlatGeobuf ${start[VERSION_AT]}, but geoshard reads version 3. Convert it first.`,
      );
    }
    const length = start.length === HEADER_AT ? viewOf(start).getUint32(MAGIC.length, true) : 0;
    if (HEADER_AT + length > source.size) throw damaged('its header passes its end');
    if (length > MAX_HEADER_BYTES) throw damaged(`its header is over ${MAX_HEADER_BYTES / 2 ** 20} MiB`);
    return decodeHeader(await source.read(0, HEADER_AT + length), source.size);
  } catch (error) {
    throw blameInput(error, { file: source.location }, 'the FlatGeobuf header is damaged');
  }
}

function decodeHeader(bytes: Uint8Array, fileBytes: number): FileHeader {
  const reader = new FlatbufferReader(bytes);
  const table = reader.root(HEADER_AT, bytes.length);
  const countAt = reader.field(table, HEADER.featuresCount, 8);
  const features = countAt && getUint64(reader.view, countAt);
  const nodeSizeAt = reader.field(table, HEADER.indexNodeSize, 2);
  const nodeSize = nodeSizeAt ? reader.view.getUint16(nodeSizeAt, true) : NODE_SIZE;
  const isIndexed = nodeSize > 0 && features > 0;
  const featuresAt = bytes.length + (isIndexed ? calcTreeSize(features, nodeSize) : 0);
  if (featuresAt + features * LENGTH_BYTES > fileBytes)
    throw damaged(`it is too short for its ${features} features`);
  return {
    name: reader.text(table, HEADER.name),
    geometryType: reader.uint8(table, HEADER.geometryType),
    hasZ: reader.uint8(table, HEADER.hasZ) !== 0,
    hasM: reader.uint8(table, HEADER.hasM) !== 0,
    hasTime: reader.uint8(table, HEADER.hasT) !== 0 || reader.uint8(table, HEADER.hasTm) !== 0,
    columns: decodeColumns(reader, table),
    features,
    crs: decodeCrs(reader, reader.table(table, HEADER.crs)),
    leavesAt: isIndexed ? featuresAt - features * NODE_BYTES : undefined,
    featuresAt,
  };
}

function decodeColumns(reader: FlatbufferReader, header: number): FileColumn[] {
  const first = reader.vector(header, HEADER.columns, 4);
  if (reader.count > MAX_COLUMNS) throw damaged(`it has ${reader.count} columns`);
  let nameBytes = 0;
  return Array.from({ length: reader.count }, (_, index) => {
    const column = reader.follow(first + 4 * index);
    const name = reader.text(column, COLUMN.name);
    nameBytes += name.length;
    if (nameBytes > MAX_HEADER_BYTES) throw damaged('its column names are longer than its header');
    const type: ColumnType = reader.uint8(column, COLUMN.type);
    if (type > ColumnType.Binary)
      throw damaged(`the column ${JSON.stringify(name)} has the unknown type ${type}`);
    return { name, type };
  });
}

function decodeCrs(reader: FlatbufferReader, table: number): StatedCrs {
  if (!table) return UNKNOWN_CRS;
  const codeAt = reader.field(table, CRS.code, 4);
  const code = (codeAt && reader.view.getInt32(codeAt, true)) || reader.text(table, CRS.codeString);
  const named = code ? crsFromName(`${reader.text(table, CRS.org) || 'EPSG'}:${code}`) : UNKNOWN_CRS;
  const wkt = reader.text(table, CRS.wkt);
  return named.srid === '0' && wkt ? { srid: '0', proj: wkt } : named;
}

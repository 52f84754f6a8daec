import { InputError } from '../../errors.ts';
import { ewkbToWkb, ewktToWkb } from '../../geometry/ewkb.ts';
import { type GeojsonChanges, geojsonToWkb } from '../../geometry/geojson-parse.ts';
import { WkbInspector } from '../../geometry/wkb-inspect.ts';
import { wktToWkb } from '../../geometry/wkt-parse.ts';
import { encodingOfText, type GeometryEncoding, wrongEncoding } from '../../geometry/wrong-encoding.ts';
import { bufferOf } from '../../store/bytes.ts';
import type { StatedCrs } from '../../table/geometry-columns.ts';
import type { RowFault, Value } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import { valueToText } from '../../table/value-text.ts';
import { crsFromGeojson } from './crs-names.ts';

/** The most of a bad row or value that is kept for the rejects file. */
export const MAX_FAULT_SOURCE = 2 ** 20;

interface DecodedGeometry {
  wkb: Uint8Array | null;
  /** When the value states its own. */
  crs?: StatedCrs;
}

const inspector = new WkbInspector();

/** Blank text is a null geometry. */
export function decodeGeometry(
  value: NonNullable<Value>,
  encoding: GeometryEncoding,
  tally: Tally,
): DecodedGeometry {
  if (typeof value === 'string' && value.trim() === '') return { wkb: null };
  if (encoding === 'wkt') return { wkb: wktToWkb(toText(value)) };
  if (encoding === 'geojson') {
    const text = toText(value);
    if (text.trim() === 'null') return { wkb: null };
    const parsed = geojsonToWkb(text);
    reportGeojsonChanges(parsed, tally);
    const { wkb, crs } = parsed;
    return { wkb, crs: crs === undefined ? undefined : crsFromGeojson(crs) };
  }
  if (encoding === 'wkb') {
    const wkb = toBytes(value);
    inspector.inspect(wkb);
    return { wkb };
  }
  const { wkb, srid = 0 } = encoding === 'ewkt' ? ewktToWkb(toText(value)) : ewkbToWkb(toBytes(value));
  // PostGIS has used both 0 and -1 for unknown.
  return { wkb, crs: srid > 0 ? { srid: String(srid), proj: '' } : undefined };
}

export function reportGeojsonChanges({ wasPadded, foreignMember }: GeojsonChanges, tally: Tally): void {
  if (wasPadded)
    tally.warn(
      'positionsPadded',
      'Some geometries mix 2D and 3D positions. The missing numbers were read as 0.',
    );
  if (foreignMember !== undefined)
    tally.warn(
      'foreignMembersIgnored',
      `The member ${JSON.stringify(foreignMember)} is not GeoJSON, and was left out.`,
    );
}

/** Anything but bad input is thrown on. */
export function toFault(error: unknown, source: string, column?: string): RowFault {
  if (!(error instanceof InputError)) throw error;
  return {
    problem: error.problem,
    column: error.place.column ?? column,
    source: source.slice(0, MAX_FAULT_SOURCE),
  };
}

function toText(value: NonNullable<Value>): string {
  return value instanceof Uint8Array
    ? bufferOf(value).toString()
    : valueToText(value, { name: '', type: 'nested' });
}

function toBytes(value: NonNullable<Value>): Uint8Array {
  if (value instanceof Uint8Array && value[0] <= 1) return value;
  const text = toText(value).trim();
  const hex = text.replace(/^(?:\\x|0x)/i, '');
  if (hex.length % 2 === 0 && !/[^\da-f]/i.test(hex)) return Buffer.from(hex, 'hex');
  const found = encodingOfText(text);
  if (found && !found.endsWith('wkb')) throw wrongEncoding(found);
  throw new InputError('the geometry is not WKB, in bytes or in hex. Repair it, or make it null.');
}

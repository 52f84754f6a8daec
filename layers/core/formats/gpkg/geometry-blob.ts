// A GeoPackage geometry.
//
//   "GP", version 0: u8, flags: u8, srs id: i32, envelope: 0, 4, 6 or 8 f64, ISO WKB
//   flags     bit 0 little-endian, bits 1-3 the kind of envelope, bit 4 empty, bit 5 an extension's own type
//   envelope  minX maxX minY maxY, then Z and M likewise

import { InputError } from '../../errors.ts';
import type { WkbInspector } from '../../geometry/wkb-inspect.ts';
import { POINT } from '../../geometry/wkb-types.ts';
import type { ByteWriter } from '../byte-writer.ts';
import type { WkbRange } from '../vector/geometry-ranges.ts';

const MAGIC = 0x5047;
const HEADER_BYTES = 8;
const LITTLE_ENDIAN = 1;
const XY_ENVELOPE = 1 << 1;
const EMPTY = 1 << 4;
const EXTENDED = 1 << 5;
const ENVELOPE_BYTES = [0, 32, 48, 48, 64];
const WKB_HEADER_BYTES = 5;
const QUIET_NAN = 0x7ff8000000000000n;

export function writeGeometryBlob(out: ByteWriter, wkb: WkbRange, found: WkbInspector, srsId: number): void {
  // A point is its own envelope.
  const hasEnvelope = found.type !== POINT && found.minX <= found.maxX && found.minY <= found.maxY;
  const flags = LITTLE_ENDIAN | (hasEnvelope ? XY_ENVELOPE : 0) | (found.isEmpty ? EMPTY : 0);
  out.reserve(HEADER_BYTES + ENVELOPE_BYTES[1]);
  const { view, length } = out;
  view.setInt32(length, MAGIC | (flags << 24), true);
  view.setInt32(length + 4, srsId, true);
  out.length += HEADER_BYTES;
  if (hasEnvelope) {
    view.setFloat64(length + HEADER_BYTES, found.minX, true);
    view.setFloat64(length + HEADER_BYTES + 8, found.maxX, true);
    view.setFloat64(length + HEADER_BYTES + 16, found.minY, true);
    view.setFloat64(length + HEADER_BYTES + 24, found.maxY, true);
    out.length += ENVELOPE_BYTES[1];
  }
  const start = out.length;
  wkb.appendTo(out);
  if (found.type === POINT && found.isEmpty) standardiseNaNs(out, start);
}

/** The standard gives an empty point one NaN of the many that there are. */
function standardiseNaNs({ view, length }: ByteWriter, point: number): void {
  const littleEndian = view.getUint8(point) === 1;
  for (let at = point + WKB_HEADER_BYTES; at < length; at += 8)
    if (Number.isNaN(view.getFloat64(at, littleEndian))) view.setBigUint64(at, QUIET_NAN, littleEndian);
}

/** Only for a blob that `wkbOfBlob` has taken. */
export function srsIdOfBlob(blob: Uint8Array): number {
  const [a, b, c, d] = blob[3] & LITTLE_ENDIAN ? [7, 6, 5, 4] : [4, 5, 6, 7];
  return (blob[a] << 24) | (blob[b] << 16) | (blob[c] << 8) | blob[d];
}

export function wkbOfBlob(blob: Uint8Array): Uint8Array {
  const flags = blob[3];
  const offset = HEADER_BYTES + ENVELOPE_BYTES[(flags >> 1) & 7];
  if (!(offset < blob.length) || (blob[0] | (blob[1] << 8)) !== MAGIC || blob[2] !== 0)
    throw new InputError('the value is not a GeoPackage geometry. Repair it, or make it null.');
  if (flags & EXTENDED)
    throw new InputError("the geometry is of an extension's own type. Convert it to a standard one first.");
  return blob.subarray(offset);
}

// PostGIS's extended forms. EWKB marks Z, M and a leading SRID with the type's three top bits.
import { viewOf } from '../store/bytes.ts';
import { WkbBuilder } from './wkb-builder.ts';
import { damagedWkb, nestedTooDeeply, WkbCursor } from './wkb-cursor.ts';
import { MAX_NESTING, POLYGON } from './wkb-types.ts';
import { wktToWkb } from './wkt-parse.ts';

const Z_FLAG = 0x80000000;
const M_FLAG = 0x40000000;
const SRID_FLAG = 0x20000000;
const HEADER_BYTES = 5;
const SRID_BYTES = 4;

interface LocatedGeometry {
  wkb: Uint8Array;
  /** When the value states its own. */
  srid?: number;
}

const cursor = new WkbCursor();
const builder = new WkbBuilder();

/** Plain WKB passes too. */
export function ewkbToWkb(ewkb: Uint8Array): LocatedGeometry {
  const view = viewOf(ewkb);
  const header = new Uint8Array(HEADER_BYTES);
  let srid: number | undefined;

  function convert(start: number, depth: number): number {
    if (depth > MAX_NESTING) throw nestedTooDeeply();
    // Too short, or not WKB at all: the cursor says which.
    if (start + HEADER_BYTES + 4 > ewkb.length || ewkb[start] > 1) cursor.reset(ewkb, start).header();
    if (start + HEADER_BYTES + 4 > ewkb.length) throw damagedWkb('it ends early');
    const littleEndian = ewkb[start] === 1;
    const code = view.getUint32(start + 1, littleEndian);
    const iso =
      (code & ~(Z_FLAG | M_FLAG | SRID_FLAG)) + (code & Z_FLAG ? 1000 : 0) + (code & M_FLAG ? 2000 : 0);
    if (code & SRID_FLAG) srid ??= view.getInt32(start + HEADER_BYTES, littleEndian);
    header[0] = ewkb[start];
    viewOf(header).setUint32(1, iso, littleEndian);
    const type = cursor.reset(header).header();
    const body = start + HEADER_BYTES + (code & SRID_FLAG ? SRID_BYTES : 0);
    cursor.reset(ewkb, body);
    let members = 0;
    if (type <= POLYGON) cursor.walkBody();
    else members = cursor.count();
    let end = cursor.offset - ewkb.byteOffset;
    builder.copy(header).copy(ewkb, body, end);
    for (; members > 0; members--) end = convert(end, depth + 1);
    return end;
  }

  builder.reset();
  cursor.reset(ewkb, convert(0, 0)).finish();
  return { wkb: builder.take(), srid };
}

/** Plain WKT passes too. */
export function ewktToWkb(ewkt: string): LocatedGeometry {
  const match = /^\s*SRID\s*=\s*(-?\d{1,9})\s*;/i.exec(ewkt);
  if (!match) return { wkb: wktToWkb(ewkt) };
  return { wkb: wktToWkb(ewkt.slice(match[0].length)), srid: Number(match[1]) };
}

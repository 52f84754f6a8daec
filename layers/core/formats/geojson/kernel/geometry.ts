// WKB, whose structure has been checked, straight to a GeoJSON geometry.
import { OPENING_BYTES } from './layout';
import { roundTo, writeNumber } from './numbers';
import { writeByte, writeLiteral } from './text';

const POINT: u32 = 1;
const LINE_STRING: u32 = 2;
const POLYGON: u32 = 3;
const MULTI_POINT: u32 = 4;
const GEOMETRY_COLLECTION: u32 = 7;

const OPEN = 0x5b;
const CLOSE = 0x5d;
const COMMA = 0x2c;
const CLOSE_OBJECT = 0x7d;

// What the last geometry lost or had changed.
export let hadM = false;
export let reversedRings = 0;
export let emptyPointsDropped = 0;
/** Its first ordinate that was not finite, or 0. */
export let badOrdinate = 0.0;

let openings: usize = 0;
let decimals = -1;
// The next byte of WKB, and what the last header said.
let next: usize = 0;
let isBigEndian = false;
let hasZ = false;
let pointBytes = 16;

export function setStyle(openingsAt: usize, precision: i32): void {
  openings = openingsAt;
  decimals = precision;
}

export function writeGeometry(at: usize, wkb: usize): usize {
  hadM = false;
  reversedRings = 0;
  emptyPointsDropped = 0;
  badOrdinate = 0;
  next = wkb;
  return writeObject(at, takeHeader());
}

function writeObject(at: usize, type: u32): usize {
  return writeByte(writeBody(writeLiteral(at, openings + type * OPENING_BYTES), type), CLOSE_OBJECT);
}

function writeBody(at: usize, type: u32): usize {
  if (type === POINT) {
    const point = takePoints(1);
    return isEmptyPoint(point) ? writeLine(at, point, 0, 0) : writePositions(at, point, 1, 0);
  }
  const count = takeCount();
  if (type === LINE_STRING) return writeLine(at, takePoints(count), count, pointBytes);
  at = writeByte(at, OPEN);
  const start = at;
  for (let left = count; left > 0; left--) {
    const member = type === POLYGON ? 0 : takeHeader();
    // A position cannot be empty.
    if (type === MULTI_POINT && isEmptyPoint(next)) {
      takePoints(1);
      emptyPointsDropped++;
      continue;
    }
    const isFirst = at === start;
    if (!isFirst) at = writeByte(at, COMMA);
    if (type === POLYGON) at = writeRing(at, isFirst);
    else at = type === GEOMETRY_COLLECTION ? writeObject(at, member) : writeBody(at, member);
  }
  return writeByte(at, CLOSE);
}

/** RFC 7946 wants shells anticlockwise and holes clockwise. */
function writeRing(at: usize, isShell: bool): usize {
  const count = takeCount();
  const first = takePoints(count);
  const area = count > 2 ? signedArea(first, next) : 0;
  if (!(isShell ? area < 0 : area > 0)) return writeLine(at, first, count, pointBytes);
  reversedRings++;
  return writeLine(at, next - pointBytes, count, -pointBytes);
}

/** Measured from the first point, so that a small ring far out keeps its sign. */
function signedArea(first: usize, end: usize): f64 {
  const originX = ordinateAt(first);
  const originY = ordinateAt(first + 8);
  let area = 0.0;
  let lastX = 0.0;
  let lastY = 0.0;
  for (let point = first + pointBytes; point < end; point += pointBytes) {
    const x = ordinateAt(point) - originX;
    const y = ordinateAt(point + 8) - originY;
    area += lastX * y - x * lastY;
    lastX = x;
    lastY = y;
  }
  return area;
}

function writeLine(at: usize, first: usize, count: u32, step: i32): usize {
  return writeByte(writePositions(writeByte(at, OPEN), first, count, step), CLOSE);
}

function writePositions(at: usize, point: usize, count: u32, step: i32): usize {
  for (let index: u32 = 0; index < count; index++, point += step) {
    if (index > 0) at = writeByte(at, COMMA);
    at = inline.always(writeOrdinate(writeByte(at, OPEN), point));
    at = inline.always(writeOrdinate(writeByte(at, COMMA), point + 8));
    if (hasZ) at = writeOrdinate(writeByte(at, COMMA), point + 16);
    at = writeByte(at, CLOSE);
  }
  return at;
}

function writeOrdinate(at: usize, from: usize): usize {
  const value = ordinateAt(from);
  if (isFinite(value)) return inline.always(writeNumber(at, decimals < 0 ? value : roundTo(value, decimals)));
  if (badOrdinate === 0) badOrdinate = value;
  return at;
}

function takeHeader(): u32 {
  isBigEndian = load<u8>(next++) === 0;
  const code = takeCount();
  const dimensions = code / 1000;
  hasZ = (dimensions & 1) === 1;
  if (dimensions > 1) hadM = true;
  pointBytes = 16 + 8 * popcnt(dimensions);
  return code % 1000;
}

function takeCount(): u32 {
  const word = load<u32>(next);
  next += 4;
  return isBigEndian ? bswap(word) : word;
}

/** Gives the first. */
function takePoints(count: u32): usize {
  const first = next;
  next += count * pointBytes;
  return first;
}

function ordinateAt(from: usize): f64 {
  return isBigEndian ? reinterpret<f64>(bswap(load<u64>(from))) : load<f64>(from);
}

function isEmptyPoint(point: usize): bool {
  return isNaN(ordinateAt(point)) && isNaN(ordinateAt(point + 8));
}

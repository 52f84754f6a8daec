// Rows as GeoJSON features.
import { badOrdinate, emptyPointsDropped, hadM, reversedRings, setStyle, writeGeometry } from './geometry';
import {
  DOUBLES,
  END,
  INT64S,
  JSON_TEXT,
  NO_FAULT,
  NOT_FINITE,
  SLACK_BYTES,
  STEP_BYTES,
  TEXT,
  TOO_LARGE,
  WHOLE_NUMBERS,
} from './layout';
import { writeInteger, writeNumber } from './numbers';
import { writeByte, writeBytes, writeLiteral, writeNull, writeQuoted } from './text';

export { badOrdinate } from './geometry';

/** No byte of text or of WKB becomes more. */
const MAX_GROWTH: u64 = 6;
const MAX_SAFE_INTEGER = 9007199254740991.0;
const PAGE_BITS = 16;

/** The memory from here on is the host's to lay out, with the output last. */
export const firstFree: usize = __heap_base;
export let outputEnd: usize = 0;
export let fault = NO_FAULT;
// Of all the rows written so far.
export let rowsWithM = 0;
export let ringsReversed = 0;
export let pointsDropped = 0;

/** Starts a task. A negative `precision` keeps every digit. */
export function setUp(openings: usize, precision: i32): void {
  setStyle(openings, precision);
  rowsWithM = ringsReversed = pointsDropped = 0;
}

/** Stops at `end`, at a row with a `fault`, or once it has written `enough` bytes. Gives the first row not written. */
export function writeRows(steps: usize, row: i32, end: i32, output: usize, enough: usize): i32 {
  outputEnd = output;
  fault = NO_FAULT;
  for (; row < end && outputEnd - output < enough; row++) {
    const rowEnd = writeRow(outputEnd, steps, row);
    if (fault !== NO_FAULT) break;
    outputEnd = rowEnd;
  }
  return row;
}

function writeRow(at: usize, step: usize, row: i32): usize {
  for (; fault === NO_FAULT; step += STEP_BYTES) {
    const literal = load<u32>(step, 4);
    if (!inline.always(reserve(at, load<u32>(literal)))) return at;
    at = inline.always(writeLiteral(at, literal));
    const kind = load<i32>(step);
    const values = load<u32>(step, 8);
    if (kind === END) return at;
    if (kind === INT64S) at = writeInteger(at, load<i64>(values + 8 * row));
    else if (kind === WHOLE_NUMBERS || kind === DOUBLES)
      at = writeDouble(at, load<f64>(values + 8 * row), kind);
    else {
      const start = load<i32>(load<u32>(step, 12) + 4 * row);
      const length = load<i32>(load<u32>(step, 16) + 4 * row) - start;
      at = start < 0 ? writeNull(at) : writeRange(at, values + start, length, kind);
    }
  }
  return at;
}

/** A whole value of a floating column gets ".0", since readers take a column's type from how its values look. */
function writeDouble(at: usize, value: f64, kind: i32): usize {
  if (!isFinite(value)) return writeNull(at);
  if (kind === WHOLE_NUMBERS) return writeInteger(at, i64(value));
  const isNegativeZero = value === 0 && 1 / value < 0;
  if (value !== floor(value) || abs(value) > MAX_SAFE_INTEGER || isNegativeZero)
    return writeNumber(at, value);
  return writeByte(writeByte(writeInteger(at, i64(value)), '.'.charCodeAt(0)), '0'.charCodeAt(0));
}

function writeRange(at: usize, from: usize, length: usize, kind: i32): usize {
  if (!inline.always(reserve(at, u64(length) * (kind === JSON_TEXT ? 1 : MAX_GROWTH)))) return at;
  if (kind === JSON_TEXT) return writeBytes(at, from, length);
  if (kind === TEXT) return writeQuoted(at, from, from + length);
  at = writeGeometry(at, from);
  if (badOrdinate !== 0) {
    fault = NOT_FINITE;
    return at;
  }
  rowsWithM += i32(hadM);
  ringsReversed += reversedRings;
  pointsDropped += emptyPointsDropped;
  return at;
}

/** The slack also has room for a number. */
function reserve(at: usize, bytes: u64): bool {
  const missing = i32(((u64(at) + bytes + SLACK_BYTES) >> PAGE_BITS) + 1) - memory.size();
  if (missing <= 0 || memory.grow(missing) >= 0) return true;
  fault = TOO_LARGE;
  return false;
}

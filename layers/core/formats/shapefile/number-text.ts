// Whole numbers and short decimals as the digits of String(value), without making the string.
import { doubleToText } from '../../table/value-text.ts';

/** The most that one number can take, with room to spare for the stores of four digits at a time. */
export const MAX_NUMBER_BYTES = 32;

const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const FOUR_ZEROS = 0x30303030;
const FAST_LIMIT = 1e8;
/** String() turns to exponents below this. */
const SMALLEST_PLAIN = 1e-6;

/** The characters of 0000 to 9999, as little-endian words. */
const FOUR_DIGITS = Int32Array.from({ length: 10_000 }, (_, value) => {
  const digit = (unit: number): number => ZERO + (Math.floor(value / unit) % 10);
  return digit(1000) | (digit(100) << 8) | (digit(10) << 16) | (digit(1) << 24);
});

/** V8 puts a double on the heap to pass it to a function that it does not inline. Passed through here, it does not. */
const held = new Float64Array(1);

/** Writes a finite number at `at`, and gives where it ends. */
export function writeNumber(view: DataView, at: number, value: number): number {
  held[0] = value;
  return writeHeld(view, at);
}

function writeHeld(view: DataView, at: number): number {
  const value = held[0];
  const size = Math.abs(value);
  if (!(size >= SMALLEST_PLAIN && size < FAST_LIMIT)) return writeByString(view, at, value);
  let start = at;
  if (value < 0) view.setUint8(start++, MINUS);
  const whole = size | 0;
  const point = writeWhole(view, start, whole);
  if (whole === size) return point;
  // No two decimals of 15 digits are the same double, so one that reads back is the shortest.
  const scaled = Math.floor(size * 1e7 + 0.5);
  if (scaled / 1e7 !== size) return writeByString(view, at, value);
  // Of eight digits, the first is a zero, which makes room for the point.
  const end = writeEight(view, point, (scaled - whole * 1e7) | 0);
  view.setUint8(point, POINT);
  return trimZeros(view, end);
}

/** Writes a whole number below 2^53 in size. */
export function writeInteger(view: DataView, at: number, value: number): number {
  let end = at;
  if (value < 0) view.setUint8(end++, MINUS);
  const size = Math.abs(value);
  if (size < FAST_LIMIT) return writeWhole(view, end, size | 0);
  // Below 2^53 the quotient is never rounded up to a whole number, and `%` on doubles is slow.
  const high = (size / FAST_LIMIT) | 0;
  return writeEight(view, writeWhole(view, end, high), (size - high * FAST_LIMIT) | 0);
}

function writeWhole(view: DataView, at: number, value: number): number {
  if (value < 10_000) return writeUpToFour(view, at, value);
  const high = (value / 10_000) | 0;
  const end = writeUpToFour(view, at, high);
  view.setUint32(end, FOUR_DIGITS[value - high * 10_000], true);
  return end + 4;
}

function writeUpToFour(view: DataView, at: number, value: number): number {
  const count = value < 100 ? (value < 10 ? 1 : 2) : value < 1000 ? 3 : 4;
  view.setUint32(at, FOUR_DIGITS[value] >>> (32 - 8 * count), true);
  return at + count;
}

function writeEight(view: DataView, at: number, value: number): number {
  const high = (value / 10_000) | 0;
  view.setUint32(at, FOUR_DIGITS[high], true);
  view.setUint32(at + 4, FOUR_DIGITS[value - high * 10_000], true);
  return at + 8;
}

/** Four digits at a time, so that their number costs no branch. Some digit after the point must not be zero. */
function trimZeros(view: DataView, end: number): number {
  for (let trimmed = end; ; trimmed -= 4) {
    const others = view.getInt32(trimmed - 4, true) ^ FOUR_ZEROS;
    if (others !== 0) return trimmed - (Math.clz32(others) >> 3);
  }
}

function writeByString(view: DataView, at: number, value: number): number {
  const text = doubleToText(value);
  for (let i = 0; i < text.length; i++) view.setUint8(at + i, text.charCodeAt(i));
  return at + text.length;
}

// Doubles as the shortest decimal that reads back exactly: the digits of String(value), several times as fast.
import { toFixed, writeByString } from './host';
import { writeByte } from './text';

const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const FOUR_ZEROS: u32 = 0x30303030;
const EIGHT_ZEROS = (u64(FOUR_ZEROS) << 32) | FOUR_ZEROS;
const FAST_LIMIT = 1e8;
/** String() turns to exponents below this. */
const SMALLEST_PLAIN = 1e-6;
/** Far above the 1e-8 by which `writeLongFraction` can be off. Closer calls are left to String(). */
const MARGIN = 1e-5;
const TWO_TO_26 = f64(1 << 26);
const TWO_TO_42 = f64(i64(1) << 42);
const MAX_POWER = 17;

const POWERS_OF_TEN = memory.data(8 * (MAX_POWER + 1));
/** The characters of 0000 to 9999, as little-endian words. */
const FOUR_DIGITS = memory.data(4 * 10_000);

for (let power = 0, value = 1.0; power <= MAX_POWER; power++, value *= 10)
  store<f64>(8 * power, value, POWERS_OF_TEN);
for (let value = 0; value < 10_000; value++) {
  for (let place = 3, rest = value; place >= 0; place--, rest /= 10)
    store<u8>(4 * value + place, ZERO + (rest % 10), FOUR_DIGITS);
}

/** Writes a finite number. */
export function writeNumber(at: usize, value: f64): usize {
  const size = abs(value);
  if (!(size >= SMALLEST_PLAIN && size < FAST_LIMIT))
    return reinterpret<u64>(value) === 0 ? writeByte(at, ZERO) : writeByString(at, value);
  const start = writeSign(at, value < 0);
  const whole = i32(size);
  const point = inline.always(writeWhole(start, whole));
  // No two decimals of 15 digits are the same double, so one that reads back is the shortest.
  const scaled = nearest(size * 1e7);
  if (scaled / 1e7 !== size) {
    const end = whole > 0 ? writeLongFraction(point, size, i32(point - start)) : 0;
    return end > 0 ? end : writeByString(at, value);
  }
  // Of eight digits, the first is a zero, which makes room for the point.
  const digits = inline.always(eightDigits(i32(scaled - f64(whole) * 1e7)));
  store<u64>(point, digits - (ZERO - POINT));
  return point + 8 - trailingZeros(digits);
}

export function writeInteger(at: usize, value: i64): usize {
  return writeUnsigned(writeSign(at, value < 0), u64(abs(value)));
}

/** The double nearest to `value` rounded to `decimals` places, as Number(value.toFixed(decimals)) but never -0. */
export function roundTo(value: f64, decimals: i32): f64 {
  const scaled = value * powerOfTen(decimals);
  const rounded = nearest(scaled);
  const isClear = abs(scaled) < TWO_TO_42 && abs(scaled - rounded) < 0.499;
  const result = isClear ? rounded / powerOfTen(decimals) : toFixed(value, decimals);
  return result === 0 ? 0 : result;
}

/**
 * Finds the fraction's digits up to the 17th significant one, as `high` and then eight in `low`, and takes the
 * nearest of 15, 16 or 17 digits that lies within half a gap of the double. Gives 0 if it is too close to call.
 */
function writeLongFraction(point: usize, size: f64, wholeDigits: i32): usize {
  const highDigits = 9 - wholeDigits;
  const scale = powerOfTen(highDigits);
  const fraction = size - floor(size);
  // Each half of the fraction has 26 bits at most, so its product with the scale is exact.
  const upper = floor(fraction * TWO_TO_26) / TWO_TO_26;
  const upperScaled = upper * scale;
  const rest = upperScaled - floor(upperScaled) + (fraction - upper) * scale;
  let high = i32(upperScaled) + i32(rest);
  const exact = (rest - floor(rest)) * 1e8;
  const reach = halfGapAt(size) * scale * 1e8;
  const low15 = nearest(exact * 0.01) * 100;
  const low16 = nearest(exact * 0.1) * 10;
  const low17 = nearest(exact);
  const miss15 = abs(exact - low15);
  const miss16 = abs(exact - low16);
  const isAtReach = abs(miss15 - reach) < MARGIN || abs(miss16 - reach) < MARGIN;
  if (isAtReach || miss16 > 5 - MARGIN || abs(exact - low17) > 0.5 - MARGIN) return 0;
  // Which length it takes is as good as random, so a branch would be mispredicted. 17 digits always do.
  let low = select(i32(low15), select(i32(low16), i32(low17), miss16 < reach), miss15 < reach);
  if (low === 100_000_000) {
    low = 0;
    high++;
  }
  const first = writeByte(point, POINT);
  const highWord = inline.always(eightDigits(high));
  const lowWord = inline.always(eightDigits(low));
  store<u64>(first, highWord >> (8 * (8 - highDigits)));
  store<u64>(first + highDigits, lowWord);
  return first + highDigits + (low > 0 ? 8 - trailingZeros(lowWord) : 0 - trailingZeros(highWord));
}

/** Half the distance to the next double. */
function halfGapAt(size: f64): f64 {
  return reinterpret<f64>(((reinterpret<u64>(size) >> 52) - 53) << 52);
}

function powerOfTen(power: i32): f64 {
  return load<f64>(8 * power, POWERS_OF_TEN);
}

function writeSign(at: usize, isNegative: bool): usize {
  store<u8>(at, MINUS);
  return at + usize(isNegative);
}

function writeUnsigned(at: usize, value: u64): usize {
  if (value < 100_000_000) return writeWhole(at, u32(value));
  const end = writeUnsigned(at, value / 100_000_000);
  store<u64>(end, eightDigits(u32(value % 100_000_000)));
  return end + 8;
}

/** Of up to eight digits. */
function writeWhole(at: usize, value: u32): usize {
  if (value < 10_000) {
    const word = load<u32>(4 * value, FOUR_DIGITS);
    const zeros = ctz((word ^ FOUR_ZEROS) | (1 << 24)) >> 3;
    store<u32>(at, word >> (8 * zeros));
    return at + 4 - zeros;
  }
  const digits = eightDigits(value);
  const zeros = ctz(digits ^ EIGHT_ZEROS) >> 3;
  store<u64>(at, digits >> (8 * zeros));
  return at + 8 - usize(zeros);
}

function eightDigits(value: u32): u64 {
  const high = value / 10_000;
  return (
    u64(load<u32>(4 * high, FOUR_DIGITS)) | (u64(load<u32>(4 * (value - high * 10_000), FOUR_DIGITS)) << 32)
  );
}

function trailingZeros(digits: u64): usize {
  return usize(clz(digits ^ EIGHT_ZEROS) >> 3);
}

import { bufferOf } from '../store/bytes.ts';
import type { Field, Value } from './table.ts';

const NANOS_PER_DAY = 86_400_000_000_000n;
const MILLIS_PER_DAY = 86_400_000;
/** The calendar repeats every 400 years, which takes any date into the range of `Date`. */
const DAYS_PER_CYCLE = 146_097;
const YEARS_PER_CYCLE = 400;

const twoDigits = (value: number): string => (value < 10 ? `0${value}` : String(value));

/** Years outside 0 to 9999 have a sign and at least six digits. */
export function formatDate(days: number): string {
  const cycles = Math.floor(days / DAYS_PER_CYCLE);
  const date = new Date((days - cycles * DAYS_PER_CYCLE) * MILLIS_PER_DAY);
  const year = date.getUTCFullYear() + cycles * YEARS_PER_CYCLE;
  const sign = year < 0 ? '-' : year > 9999 ? '+' : '';
  const digits = String(Math.abs(year)).padStart(sign ? 6 : 4, '0');
  return `${sign}${digits}-${twoDigits(date.getUTCMonth() + 1)}-${twoDigits(date.getUTCDate())}`;
}

/** ISO 8601 with as many groups of three decimals as the value has. Only an instant ends in Z. */
export function formatTimestamp(nanos: bigint, zoned: boolean | undefined): string {
  const rest = Number(nanos % NANOS_PER_DAY);
  const ofDay = rest < 0 ? rest + Number(NANOS_PER_DAY) : rest;
  const date = formatDate(Number(nanos / NANOS_PER_DAY) - (rest < 0 ? 1 : 0));
  const fraction = ofDay % 1e9;
  const seconds = (ofDay - fraction) / 1e9;
  const time = `${twoDigits(Math.floor(seconds / 3600))}:${twoDigits(Math.floor(seconds / 60) % 60)}:${twoDigits(seconds % 60)}`;
  const digits = fraction % 1e6 === 0 ? 3 : fraction % 1e3 === 0 ? 6 : 9;
  const decimals = fraction === 0 ? '' : `.${String(fraction).padStart(9, '0').slice(0, digits)}`;
  return `${date}T${time}${decimals}${zoned ? 'Z' : ''}`;
}

/** A value as plain text: dates in ISO 8601, binary in base64, nested values as JSON. */
export function valueToText(value: NonNullable<Value>, field: Field): string {
  if (field.type === 'date') return formatDate(Number(value));
  if (field.type === 'timestamp' && typeof value === 'bigint') return formatTimestamp(value, field.zoned);
  if (value instanceof Uint8Array) return bufferOf(value).toString('base64');
  return typeof value === 'object' ? nestedToJson(value) : String(value);
}

/** A value as JSON, with every digit of 64-bit integers and decimals. NaN and infinities become null. */
export function valueToJson(value: Value | undefined, field: Field): string {
  if (value === null || value === undefined) return 'null';
  if (field.type === 'decimal' || field.type === 'json') return String(value);
  if (field.type === 'date' || field.type === 'timestamp') return JSON.stringify(valueToText(value, field));
  return nestedToJson(value);
}

export function nestedToJson(value: Value | undefined): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null) return JSON.stringify(value ?? null);
  if (value instanceof Uint8Array) return `"${bufferOf(value).toString('base64')}"`;
  if (Array.isArray(value)) return `[${value.map(nestedToJson).join(',')}]`;
  const members = Object.entries(value).map(
    ([name, member]) => `${JSON.stringify(name)}:${nestedToJson(member)}`,
  );
  return `{${members.join(',')}}`;
}

/** How many numbers in a value JSON cannot hold. */
export function countNonFinite(value: Value | undefined): number {
  if (typeof value === 'number') return Number.isFinite(value) ? 0 : 1;
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return 0;
  return Object.values(value).reduce((sum: number, member) => sum + countNonFinite(member), 0);
}

/** A source's word that a column is JSON is no proof that each value is. */
export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Where String() would lose -0 or look like a 64-bit integer, ".0" is added. */
export function doubleToText(value: number): string {
  if (Object.is(value, -0)) return '-0.0';
  return Math.abs(value) >= 2 ** 53 && Math.abs(value) < 1e21 ? `${value}.0` : String(value);
}

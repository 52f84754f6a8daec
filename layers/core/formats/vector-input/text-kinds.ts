// Some formats declare a column as a date, a time or JSON, but store only text. It gets a richer type if every one of its values has it.
import type { Column, Field, Value } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import { isJson } from '../../table/value-text.ts';

/** What a value turned out to be. A column's kinds are these flags together. */
const DATE = 1;
const WALL_CLOCK = 2;
const INSTANT = 4;
const JSON_TEXT = 8;
export const PLAIN_TEXT = 16;

const MILLIS_PER_DAY = 86_400_000;
const ISO_8601 =
  /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)(?:[T ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,9}))?)?(Z|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?)?$/;

/** What the file says that a column holds. */
export interface DeclaredText {
  name: string;
  declared: 'date' | 'timestamp' | 'json';
}

export function kindsIn(column: Column, { declared }: DeclaredText): number {
  let kinds = 0;
  for (let row = 0; row < column.length; row++) {
    const text = column.at(row);
    if (typeof text !== 'string') continue;
    kinds |=
      declared === 'json' ? (isJson(text) ? JSON_TEXT : PLAIN_TEXT) : (parseTime(text)?.kind ?? PLAIN_TEXT);
  }
  return kinds;
}

export function surveyedField({ name, declared }: DeclaredText, kinds: number, tally: Tally): Field {
  const kind = kinds || { date: DATE, timestamp: WALL_CLOCK, json: JSON_TEXT }[declared];
  if (kind === JSON_TEXT) return { name, type: 'json' };
  if (kind === DATE) return { name, type: 'date' };
  if (kind === WALL_CLOCK || kind === INSTANT) return { name, type: 'timestamp', zoned: kind === INSTANT };
  const wanted = declared === 'json' ? 'JSON' : 'one kind of date or time';
  tally.warn('readAsText', `Not all values of ${JSON.stringify(name)} are ${wanted}, so it is read as text.`);
  return { name, type: 'text' };
}

export function toTimes(column: Column, { name }: Field, tally: Tally): Value[] {
  let shifted = 0;
  const values = Array.from({ length: column.length }, (_, row) => {
    const text = column.at(row);
    const time = typeof text === 'string' ? parseTime(text) : undefined;
    if (time?.isShifted) shifted++;
    return time?.value ?? null;
  });
  tally.warn(
    'timeZoneToUtc',
    `Times of ${JSON.stringify(name)} that have an offset are read as UTC instants.`,
    shifted,
  );
  return values;
}

function parseTime(text: string): { kind: number; value: number | bigint; isShifted?: boolean } | undefined {
  const match = ISO_8601.exec(text);
  if (!match) return undefined;
  const [
    ,
    year,
    month,
    day,
    hour,
    minute,
    second = 0,
    fraction = '',
    zone,
    sign,
    zoneHour = 0,
    zoneMinute = 0,
  ] = match;
  const date = new Date(0);
  const millis = date.setUTCFullYear(Number(year), Number(month) - 1, Number(day));
  if (date.getUTCMonth() !== Number(month) - 1) return undefined;
  if (hour === undefined) return { kind: DATE, value: millis / MILLIS_PER_DAY };
  const offset = (sign === '-' ? -1 : 1) * (Number(zoneHour) * 60 + Number(zoneMinute));
  const seconds = millis / 1000 + (Number(hour) * 60 + Number(minute) - offset) * 60 + Number(second);
  const value = BigInt(seconds) * 1_000_000_000n + BigInt(fraction.padEnd(9, '0'));
  return { kind: zone ? INSTANT : WALL_CLOCK, value, isShifted: offset !== 0 };
}

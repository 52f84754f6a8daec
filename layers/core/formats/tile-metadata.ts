import { isObject, parseObject } from '../json-object.ts';
import type { Tally } from '../table/tally.ts';

const NUMBERS = ['minzoom', 'maxzoom'];
const NUMBER_LISTS = ['bounds', 'center'];

/** MBTiles-style metadata, where all is text and `json` holds more keys, as plain JSON. */
export function normaliseTileMetadata(
  given: Record<string, unknown>,
  file: string,
  tally: Tally,
): Record<string, unknown> {
  // `scheme` described the source's row order, which the reader has undone.
  const { json, scheme: _, ...rest } = given;
  const parsed = typeof json === 'string' ? parseObject(json) : json;
  const inner = isObject(parsed) ? parsed : undefined;
  if (json && !inner)
    tally.warn('metadataNotJson', `${file}: the "json" metadata is not a JSON object, and is kept as it is.`);
  const entries = Object.entries({ ...rest, ...(inner ?? (json ? { json } : {})) });
  return Object.fromEntries(
    entries.map(([key, value]) => [key, typeof value === 'string' ? fromText(key, value) : value]),
  );
}

function fromText(key: string, text: string): unknown {
  const numbers = text.split(',').map((piece) => (piece.trim() === '' ? Number.NaN : Number(piece)));
  if (!numbers.every(Number.isFinite)) return text;
  if (NUMBERS.includes(key) && numbers.length === 1) return numbers[0];
  return NUMBER_LISTS.includes(key) ? numbers : text;
}

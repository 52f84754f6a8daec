// Parquet's VARIANT as JSON text. hyparquet's decoder rounds its decimals and timestamps.
//
//   metadata  header: u8 (offset size - 1 in the top two bits)  count  offsets[count + 1]  names
//   value     header: u8 (kind in the low two bits: primitive, short string, object, array)  body
//   object    count  name ids[count]  offsets[count + 1]  values;  an array has no ids
//
// A shredded variant holds some parts in `typed_value` columns, and the rest in `value`.
import { InputError } from '../../errors.ts';
import { MAX_JSON_DEPTH } from '../../geometry/json-scanner.ts';
import { bufferOf } from '../../store/bytes.ts';
import type { Value } from '../../table/table.ts';
import { formatDate, formatTimestamp, nestedToJson } from '../../table/value-text.ts';
import type { Shape } from './schema.ts';
import { formatDecimal, formatTime, formatUuid } from './types.ts';

const [PRIMITIVE, SHORT_STRING, OBJECT] = [0, 1, 2];

type Parts = Record<string, Value | undefined>;

const quoted = (text: string): string => JSON.stringify(text);
/** JSON has no NaN or Infinity. As text they are not lost. */
const scalar = (value: Value): string =>
  typeof value === 'number' && !Number.isFinite(value) ? quoted(String(value)) : nestedToJson(value);
const sized = (body: Buffer): Buffer => exactly(body, 4, body.readUInt32LE(0));
const instant = (nanosPerUnit: bigint, zoned: boolean) => (body: Buffer) =>
  quoted(formatTimestamp(body.readBigInt64LE(0) * nanosPerUnit, zoned));
const decimal = (width: number) => (body: Buffer) =>
  formatDecimal(Buffer.from(exactly(body, 1, width)).reverse(), body[0]);

/** By type id. */
const PRIMITIVES: ((body: Buffer) => string)[] = [
  () => 'null',
  () => 'true',
  () => 'false',
  (body) => String(body.readInt8(0)),
  (body) => String(body.readInt16LE(0)),
  (body) => String(body.readInt32LE(0)),
  (body) => String(body.readBigInt64LE(0)),
  (body) => scalar(body.readDoubleLE(0)),
  decimal(4),
  decimal(8),
  decimal(16),
  (body) => quoted(formatDate(body.readInt32LE(0))),
  instant(1000n, true),
  instant(1000n, false),
  (body) => scalar(body.readFloatLE(0)),
  (body) => nestedToJson(sized(body)),
  (body) => quoted(sized(body).toString()),
  (body) => quoted(formatTime(body.readBigInt64LE(0) * 1000n)),
  instant(1n, true),
  instant(1n, false),
  (body) => quoted(formatUuid(exactly(body, 0, 16))),
];

/** Throws an InputError or a RangeError if the value is damaged. */
export function variantToJson(parts: Value, shape: Shape): string {
  const { metadata } = parts as Parts;
  if (!(metadata instanceof Uint8Array)) throw damaged();
  return new Variant(bufferOf(metadata)).join(parts, shape) ?? 'null';
}

class Variant {
  readonly #metadata: Buffer;

  constructor(metadata: Buffer) {
    this.#metadata = metadata;
  }

  /** Undefined for a member that the object does not have. */
  join(parts: Value | undefined, shape: Shape): string | undefined {
    const { value, typed_value: typed = null } = (parts ?? {}) as Parts;
    const rest = value instanceof Uint8Array ? this.#decode(bufferOf(value), 0) : undefined;
    const typedShape =
      'members' in shape ? shape.members.find(([name]) => name === 'typed_value')?.[1] : undefined;
    if (typed === null || !typedShape) return rest;
    if (typedShape.kind === 'leaf')
      return typedShape.type.field.type === 'decimal' ? String(typed) : scalar(typed);
    if ('item' in typedShape)
      return `[${(typed as Value[]).map((item) => this.join(item, typedShape.item) ?? 'null').join(',')}]`;
    const members = typedShape.members.map(([name, member]) => {
      const json = this.join((typed as Parts)[name], member);
      return json && `${quoted(name)}:${json}`;
    });
    if (rest !== undefined && !rest.startsWith('{')) throw damaged();
    return `{${[...members, rest?.slice(1, -1)].filter(Boolean).join(',')}}`;
  }

  #decode(bytes: Buffer, depth: number): string {
    const kind = bytes.readUInt8(0) & 3;
    const header = bytes[0] >> 2;
    if (kind === SHORT_STRING) return quoted(exactly(bytes, 1, header).toString());
    if (depth > MAX_JSON_DEPTH || (kind === PRIMITIVE && !PRIMITIVES[header])) throw damaged();
    if (kind === PRIMITIVE) return PRIMITIVES[header](bytes.subarray(1));
    const isObject = kind === OBJECT;
    const offsetBytes = (header & 3) + 1;
    const idBytes = isObject ? ((header >> 2) & 3) + 1 : 0;
    const countBytes = header & (isObject ? 16 : 4) ? 4 : 1;
    const count = bytes.readUIntLE(1, countBytes);
    const offsetsAt = 1 + countBytes + count * idBytes;
    const valuesAt = offsetsAt + (count + 1) * offsetBytes;
    if (valuesAt > bytes.length) throw damaged();
    const offsets = Array.from({ length: count + 1 }, (_, index) =>
      bytes.readUIntLE(offsetsAt + index * offsetBytes, offsetBytes),
    );
    // Each value ends where the next in storage starts. Values that shared bytes could multiply without end.
    const sorted = offsets.toSorted((a, b) => a - b);
    const ends = new Map(sorted.slice(0, -1).map((start, index) => [start, sorted[index + 1]]));
    if (ends.size < count) throw damaged();
    const items = offsets.slice(0, count).map((start, index) => {
      const json = this.#decode(
        exactly(bytes, valuesAt + start, (ends.get(start) ?? start) - start),
        depth + 1,
      );
      return isObject
        ? `${quoted(this.#name(bytes.readUIntLE(1 + countBytes + index * idBytes, idBytes)))}:${json}`
        : json;
    });
    return isObject ? `{${items.join(',')}}` : `[${items.join(',')}]`;
  }

  #name(id: number): string {
    const metadata = this.#metadata;
    const width = (metadata.readUInt8(0) >> 6) + 1;
    const [count, start, end] = [0, id + 1, id + 2].map((index) =>
      metadata.readUIntLE(1 + index * width, width),
    );
    if (id >= count) throw damaged();
    return exactly(metadata, 1 + (count + 2) * width + start, end - start).toString();
  }
}

function exactly(bytes: Buffer, start: number, length: number): Buffer {
  if (length < 0 || start + length > bytes.length) throw damaged();
  return bytes.subarray(start, start + length);
}

function damaged(): InputError {
  return new InputError('the variant value is damaged.');
}

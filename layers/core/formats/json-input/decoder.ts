import { compactScannedJson } from '../../geometry/json-text.ts';
import { crsColumns, type StatedCrs } from '../../table/geometry-columns.ts';
import type { Column, ColumnType, TableDescription, Value } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import { ColumnBuilders } from '../text-input/column-builders.ts';
import type { Decoder, Framer, TextContext } from '../text-input/format.ts';
import { decodeNumber } from '../text-input/number-text.ts';
import { sameCrs } from '../vector-input/crs-names.ts';
import { reportGeojsonChanges } from '../vector-input/decode-geometry.ts';
import { crsOfFile, type JsonDetails } from './describe.ts';
import { jsonFramer } from './framer.ts';
import type { JsonLayout } from './layout.ts';
import { JsonRecord, type Member } from './record.ts';

const LOWER_T = 0x74;
const LONE_SURROGATE = /\p{Surrogate}/gu;

export class JsonDecoder implements Decoder<JsonLayout> {
  readonly framer: Framer<JsonLayout>;
  readonly #record: JsonRecord;
  readonly #tally: Tally;
  readonly #builders: ColumnBuilders;
  readonly #details: JsonDetails;
  readonly #crs: StatedCrs;
  /** The wanted properties. `seen` is the last record to have had one. */
  readonly #columns = new Map<string, { index: number; type: ColumnType; seen: number }>();
  readonly #idType: ColumnType;
  #records = 0;
  /** By row, for features that state their own. */
  #stated: StatedCrs[] = [];

  constructor(
    context: TextContext<unknown>,
    layout: JsonLayout,
    { schema, details = {} }: TableDescription<JsonDetails>,
  ) {
    this.framer = jsonFramer(layout);
    this.#record = new JsonRecord(layout.hasFeatures);
    this.#tally = context.tally;
    this.#builders = new ColumnBuilders(schema.length);
    this.#details = details;
    this.#crs = crsOfFile(context, layout);
    this.#idType = schema[details.id ?? 0]?.type;
    for (const [index, { name, type }] of schema.slice(0, details.geometry).entries()) {
      if (index !== details.id && context.input.isWanted(name))
        this.#columns.set(name, { index, type, seen: 0 });
    }
  }

  add(bytes: Buffer, row: number): void {
    const record = this.#record;
    record.parse(bytes, this.framer.start, this.framer.end);
    this.#records++;
    for (let at = 0; at < record.count; at++) {
      const member = record.members[at];
      const column = this.#columns.get(member.name);
      if (!column) continue;
      if (column.seen === this.#records)
        this.#tally.warn(
          'repeatedKeys',
          `A row has ${JSON.stringify(member.name)} twice. Its last value was kept.`,
        );
      column.seen = this.#records;
      this.#builders.set(column.index, row, this.#valueOf(member, column.type, bytes));
    }
    const { id, geometry } = this.#details;
    if (id !== undefined) this.#builders.set(id, row, this.#valueOf(record.id, this.#idType, bytes));
    if (geometry === undefined) return;
    this.#builders.set(geometry, row, record.geometry);
    if (record.crs) this.#stated[row] = record.crs;
    reportGeojsonChanges(record, this.#tally);
  }

  take(length: number): Column[] {
    const columns = this.#builders.take(length);
    const { geometry } = this.#details;
    if (geometry === undefined) return columns;
    const crses =
      this.#stated.length > 0
        ? Array.from({ length }, (_, row) => this.#stated[row] ?? this.#crs)
        : [this.#crs];
    this.#stated = [];
    const companions = crses.every((crs) => sameCrs(crs, crses[0]))
      ? crsColumns(crses[0], length)
      : [crses.map(({ srid }) => srid), crses.map(({ proj }) => proj)];
    return [...columns.slice(0, geometry + 1), ...companions];
  }

  #valueOf({ kind, start, end, hasEscapes, hasNonFinite }: Member, type: ColumnType, bytes: Buffer): Value {
    if (kind === 'null') return null;
    if (type === 'boolean') return bytes[start] === LOWER_T;
    if (type === 'json') {
      if (kind === 'string') return bytes.toString('utf8', start - 1, end + 1);
      if (hasNonFinite)
        this.#tally.warn('nonFiniteNumbers', 'NaN or Infinity inside a JSON value was read as null.');
      return compactScannedJson(bytes.toString('utf8', start, end));
    }
    if (type !== 'text') return decodeNumber(type, bytes, start, end);
    if (kind !== 'string' || !hasEscapes) return bytes.toString('utf8', start, end);
    const text: string = JSON.parse(bytes.toString('utf8', start - 1, end + 1));
    const whole = text.replace(LONE_SURROGATE, '\ufffd');
    if (whole !== text)
      this.#tally.warn(
        'brokenCharacters',
        'Half of a surrogate pair is no character, and was read as U+FFFD.',
      );
    return whole;
  }
}

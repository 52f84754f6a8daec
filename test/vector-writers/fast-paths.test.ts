import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ByteWriter } from '../../layers/core/formats/byte-writer.ts';
import { isValidText } from '../../layers/core/formats/flatgeobuf/decode-values.ts';
import { PropertyWriter } from '../../layers/core/formats/flatgeobuf/encode-values.ts';
import { CellEncoder } from '../../layers/core/formats/gpkg/columns.ts';
import { CellWriter } from '../../layers/core/formats/shapefile/dbf-cells.ts';
import { type LeafWriter, writeLeaves } from '../../layers/core/formats/sqlite/leaf-pages.ts';
import { RecordBuilder, varintLength, writeVarint } from '../../layers/core/formats/sqlite/record.ts';
import { Cells } from '../../layers/core/formats/vector/cells.ts';
import { ChangeCounts } from '../../layers/core/formats/vector/change-counts.ts';
import { viewOf } from '../../layers/core/store/bytes.ts';
import { NULL_OFFSET, PackedColumn } from '../../layers/core/table/packed-column.ts';
import type { Column, Field } from '../../layers/core/table/table.ts';
import { Tally } from '../../layers/core/table/tally.ts';
import { check, randomFrom, SEED } from '../support/random.ts';
import { cellTexts } from './kernel.ts';

const awkward = fc.constantFrom(...'ab !#[]"\\\n\0\x1f\x7fß¢ܜ€😀');
const texts = fc.oneof(fc.string({ unit: awkward }), fc.string({ unit: 'binary' }), fc.string());

function packed(values: (string | null)[]) {
  const pieces = values.map((value) => Buffer.from(value ?? ''));
  let at = 0;
  const ends = Int32Array.from(values, (value, row) => {
    at += pieces[row].length;
    return value === null ? NULL_OFFSET : at;
  });
  const starts = ends.map((end, row) => end - pieces[row].length);
  return new PackedColumn(Buffer.concat(pieces), starts, ends, true);
}

const columnOf = <Item>(type: Field['type'], item: fc.Arbitrary<Item>, make: (items: Item[]) => Column) =>
  fc.array(item).map((items) => ({ field: { name: 'a', type }, column: make(items) }));
const nearEdges = fc
  .tuple(fc.constantFrom(0n, 2n ** 31n, 2n ** 32n, 2n ** 53n, 10n ** 15n), fc.bigInt(-2n, 2n), fc.boolean())
  .map(([edge, step, isNegative]) => (isNegative ? -edge : edge) + step);
const columns = fc.oneof(
  columnOf('text', fc.option(texts), packed),
  columnOf('int32', fc.integer(), (items) => Int32Array.of(7, ...items).subarray(1)),
  columnOf('int64', fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), nearEdges), (items) =>
    BigInt64Array.from(items),
  ),
  columnOf('float64', fc.oneof(fc.double(), fc.integer(), fc.constant(Number.NaN)), (items) =>
    Float64Array.from(items),
  ),
  columnOf('boolean', fc.option(fc.boolean()), (items) => items),
);

const ENCODERS = {
  GeoJSON(column: Column, field: Field) {
    const tally = new Tally();
    return [cellTexts(column, field, tally), tally.toData()];
  },
  FlatGeobuf(column: Column, field: Field) {
    const [out, signs] = [new ByteWriter(0), [0, 0]];
    const writer = new PropertyWriter(column, { index: 1, field, tally: new Tally(), signs });
    for (let row = 0; row < column.length; row++) writer.write(out, row);
    return [[...out.written()], signs];
  },
  Shapefile(column: Column, field: Field) {
    const [out, changes, tally] = [new ByteWriter(0), new ChangeCounts(), new Tally()];
    const writer = new CellWriter(field, out, changes);
    for (let row = 0; row < column.length; row++) writer.write(new Cells(column, field), row);
    changes.keepRow();
    changes.report(tally);
    return [[...out.written()], writer.widths, tally.toData()];
  },
  GeoPackage(column: Column, field: Field) {
    const [record, changes, tally] = [new RecordBuilder(column.length), new ChangeCounts(), new Tally()];
    const encoder = new CellEncoder(column, field, { record: record.begin(), changes, unsigned: new Set() });
    for (let row = 0; row < column.length; row++) encoder.add(row);
    changes.keepRow();
    changes.report(tally);
    const start = record.finish();
    return [[...record.out.written().subarray(start)], tally.toData()];
  },
};

describe('cells encoded from their bytes', () => {
  it.each(Object.entries(ENCODERS))('are in %s what their values would be', (_, encode) =>
    check(
      fc.asyncProperty(columns, async ({ column, field }) => {
        const plain = { length: column.length, at: (row: number) => column.at(row) };
        expect([column, plain].map((each) => new Cells(each, field).layout === 'values')).toEqual([
          false,
          true,
        ]);
        expect(encode(column, field)).toEqual(encode(plain, field));
      }),
      600,
    ),
  );
});

describe('bytes moved a word at a time', () => {
  it('are copied exactly, NaN patterns too', () => {
    const random = randomFrom(SEED);
    const source = random.bytes(700).map((byte) => [byte, 0xff, 0x7f, 0xf0 | byte][random.below(4)]);
    for (let count = 0; count < 600; count++) {
      const [out, start] = [new ByteWriter(0), random.below(100)];
      out.uint8(1);
      out.copy(viewOf(source), start, start + count);
      expect([...out.written()]).toEqual([1, ...source.subarray(start, start + count)]);
    }
  });
});

it('makes the same pages of integers with and without the record builder', async () => {
  const values = Array.from({ length: 3000 }, (_, row) => 2 ** (2 + (row % 29)) - (row % 3));
  const pagesOf = async (add: (leaves: LeafWriter, rowid: number, value: number) => void) => {
    const written: Buffer[] = [];
    const sink = { write: async (bytes: Uint8Array) => void written.push(Buffer.from(bytes)) };
    const scratch: any = { write: (_: string, fill: any) => fill(sink) };
    await writeLeaves(scratch, async (leaves) => {
      for (const [row, value] of values.entries()) add(leaves, 1 + row ** 2, value);
    });
    return Buffer.concat(written).toString('hex');
  };
  const record = new RecordBuilder(2);
  const plain = await pagesOf((leaves, rowid, value) =>
    leaves.add(rowid, record.begin().null().int32(value)),
  );
  expect(plain.length).toBeGreaterThan(8 * 4096);
  expect(await pagesOf((leaves, rowid, value) => leaves.addInteger(rowid, value))).toBe(plain);
});

it('takes for UTF-8 what a decoder does', () => {
  const byte = fc.constantFrom(0x41, 0x7f, 0x80, 0xa0, 0xbf, 0xc0, 0xc1, 0xc2, 0xdf, 0xe0, 0xed, 0xf0);
  return check(
    fc.asyncProperty(fc.array(byte, { maxLength: 4 }), async (bytes) => {
      const isValid = !Buffer.from(bytes).toString().includes('\ufffd');
      expect(isValidText(Buffer.of(0xff, ...bytes, 0x80), 1, 1 + bytes.length)).toBe(isValid);
    }),
    3000,
  );
});

it("writes SQLite's varints on both sides of each length", () => {
  const bytes = new Uint8Array(8);
  for (let power = 0; power < 53; power++) {
    for (const value of [2 ** power - 1, 2 ** power]) {
      const groups = [...bytes.subarray(0, writeVarint(bytes, 0, value))];
      expect(groups.reduce((sum, group) => sum * 128 + (group & 127), 0)).toBe(value);
      expect(groups.findIndex((group) => group < 128) + 1).toBe(Math.ceil(value.toString(2).length / 7));
      expect(varintLength(value)).toBe(groups.length);
    }
  }
});

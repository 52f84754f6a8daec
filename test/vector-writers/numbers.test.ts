import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { hilbertKey } from '../../layers/core/formats/flatgeobuf/hilbert.ts';
import { sortedOrder } from '../../layers/core/formats/flatgeobuf/sorted-order.ts';
import {
  MAX_NUMBER_BYTES,
  writeInteger,
  writeNumber,
} from '../../layers/core/formats/shapefile/number-text.ts';
import { check, randomFrom, SEED } from '../support/random.ts';
import { ordinateTexts } from './kernel.ts';
import { finiteDouble } from './support.ts';

const bytes = Buffer.alloc(MAX_NUMBER_BYTES);
const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const textOf = (value: number, write = writeNumber) => bytes.toString('latin1', 0, write(view, 0, value));

function neighbours(value: number): number[] {
  const [bits] = new BigInt64Array(Float64Array.of(value).buffer);
  return [...new Float64Array(BigInt64Array.of(bits - 2n, bits - 1n, bits, bits + 1n, bits + 2n).buffer)];
}

describe.each([
  ['GeoJSON', (values: number[]) => ordinateTexts(values)],
  ['Shapefile', (values: number[]) => values.map((value) => textOf(value))],
])('numbers as %s text', (_, textsOf) => {
  it('has the digits of String() for every length of decimal, and the doubles next to them', () => {
    const random = randomFrom(SEED);
    const values: number[] = [];
    for (let index = 0; index < 60_000; index++) {
      const value = (random.next() - 0.5 + random.next() / 2 ** 32) * 10 ** (random.next() * 18 - 8);
      values.push(value, Math.fround(value), ...neighbours(Number(value.toPrecision(1 + (index % 17)))));
    }
    for (let power = -30; power < 53; power++)
      values.push(...neighbours(2 ** power), 1 + 2 ** -Math.abs(power));
    for (let power = -8; power < 16; power++) values.push(...neighbours(Number(`1e${power}`)));
    const texts = textsOf(values);
    expect(values.filter((value, index) => texts[index] !== String(value))).toEqual([]);
  });

  it('reads back as the same double', () =>
    check(
      fc.asyncProperty(finiteDouble, async (value) => {
        expect(JSON.parse(textsOf([value])[0])).toBe(value);
      }),
      3000,
    ));

  it('keeps -0, and never makes a large double look like an integer', () => {
    expect(textsOf([-0, 0, 1e20, 1e21])).toEqual(['-0.0', '0', '100000000000000000000.0', '1e+21']);
  });
});

describe('other numbers', () => {
  it('writes whole numbers', () =>
    check(
      fc.asyncProperty(fc.oneof(fc.maxSafeInteger(), fc.integer(), fc.nat(20_000)), async (value) => {
        expect(textOf(value, writeInteger)).toBe(String(value));
      }),
      2000,
    ));

  it('rounds as toFixed does', () => {
    const nearTies = fc
      .tuple(fc.integer(), fc.nat(9))
      .map(([whole, places]) => [(whole + 0.5) / 10 ** places, places]);
    return check(
      fc.asyncProperty(fc.oneof(fc.tuple(finiteDouble, fc.nat(17)), nearTies), async ([value, places]) => {
        expect(JSON.parse(ordinateTexts([value], places)[0])).toBe(Number(value.toFixed(places)) + 0);
      }),
      4000,
    );
  });
});

describe('the order of an index', () => {
  it('is a Hilbert curve across scales: each cell is next to the one before', () => {
    const cells = Array.from({ length: 64 * 64 }, (_, index) => [(index % 64) + 0.5, (index >> 6) + 0.5]);
    const path = cells.sort((a, b) => hilbertKey(a[0], a[1]) - hilbertKey(b[0], b[1]));
    const steps = path
      .slice(1)
      .map(([x, y], index) => Math.abs(x - path[index][0]) + Math.abs(y - path[index][1]));
    expect(new Set(steps)).toEqual(new Set([1]));
  });

  it('is that of a plain stable sort', () =>
    check(
      fc.asyncProperty(
        fc.array(fc.oneof(fc.nat(20), fc.nat(2 ** 30), fc.maxSafeNat()), { maxLength: 400, size: 'max' }),
        async (keys) => {
          const plain = [...keys.keys()].sort((a, b) => keys[a] - keys[b]);
          expect([...sortedOrder(Float64Array.from(keys))]).toEqual(plain);
        },
      ),
      200,
    ));
});

import { describe, expect, it } from 'vitest';
import { decodeRuns, isOneRun } from '../../layers/core/formats/parquet/hybrid-runs.ts';
import { decompressSnappy } from '../../layers/core/formats/parquet/snappy.ts';
import { randomFrom, SEED } from '../support/random.ts';

const random = randomFrom(SEED);

function varint(value: number): number[] {
  return value < 128 ? [value] : [128 | (value & 127), ...varint(value >> 7)];
}

/** A stream with every kind of element, in forms that no compressor chooses too, and what it stands for. */
function randomStream() {
  const stream: number[] = [];
  const plain: number[] = [];
  const little = (value: number, size: number) =>
    Array.from({ length: size }, (_, at) => (value >> (8 * at)) & 255);
  for (let left = random.below(30); left > 0; left--) {
    const kind = plain.length === 0 ? 0 : random.below(4);
    if (kind === 0) {
      const size = random.below(5);
      const bytes = random.bytes(1 + random.below([20, 256, 700, 60, 60][size]));
      stream.push(
        (size > 0 ? 59 + size : bytes.length - 1) << 2,
        ...little(bytes.length - 1, size),
        ...bytes,
      );
      plain.push(...bytes);
      continue;
    }
    const distance = 1 + random.below(Math.min(plain.length, random.below(2) ? 20 : 2047));
    const count = kind === 1 ? 4 + random.below(8) : 1 + random.below(64);
    if (kind === 1) stream.push(1 | ((count - 4) << 2) | ((distance >> 8) << 5), distance & 255);
    else stream.push(kind | ((count - 1) << 2), ...little(distance, kind === 2 ? 2 : 4));
    for (let done = 0; done < count; done++) plain.push(plain[plain.length - distance]);
  }
  return { stream: Uint8Array.from([...varint(plain.length), ...stream]), plain: Buffer.from(plain) };
}

describe('Snappy', () => {
  it('expands every kind of element', () => {
    for (let run = 0; run < 500; run++) {
      const { stream, plain } = randomStream();
      expect(plain.equals(decompressSnappy(stream, plain.length))).toBe(true);
    }
  });

  it('expands a page too large for the shared memory', () => {
    const plain = Buffer.from(random.bytes(5 * 2 ** 20));
    const head = Buffer.of(...varint(plain.length), 63 << 2, 0, 0, 0, 0);
    head.writeUInt32LE(plain.length - 1, head.length - 4);
    expect(plain.equals(decompressSnappy(Buffer.concat([head, plain]), plain.length))).toBe(true);
  });

  it.each([2 ** 32 - 1, 2 ** 32 - 2, 2 ** 31])('refuses a literal that claims %i bytes more', (length) => {
    const stream = Buffer.of(1, 63 << 2, 0, 0, 0, 0, 0, 7);
    stream.writeUInt32LE(length, 2);
    expect(() => decompressSnappy(stream, 1)).toThrow('not valid Snappy');
  });

  it('refuses a stream that is cut short, too long, or of another length', () => {
    for (let run = 0; run < 300; run++) {
      const { stream, plain } = randomStream();
      expect(() => decompressSnappy(stream.subarray(0, random.below(stream.length)), plain.length)).toThrow();
      expect(() => decompressSnappy(Uint8Array.of(...stream, 0, 1), plain.length)).toThrow();
      expect(() => decompressSnappy(stream, plain.length + 1)).toThrow();
    }
  });

  it.each([0, 2, 2 ** 31])('refuses to copy from %i bytes back after one byte', (distance) => {
    const stream = Buffer.of(5, 0, 9, 3 | (3 << 2), 0, 0, 0, 0);
    stream.writeUint32LE(distance, 4);
    expect(() => decompressSnappy(stream, 5)).toThrow('not valid Snappy');
  });
});

it('takes levels for one run only when they decode as that', () => {
  for (const count of [1, 63, 64, 8191, 8192, 2 ** 20]) {
    const bytes = Uint8Array.of(...varint(2 * count), 1);
    const levels = new Uint8Array(count);
    decodeRuns(bytes, 1, levels);
    expect([levels.includes(0), isOneRun(bytes, count, 1)]).toEqual([false, true]);
    expect([isOneRun(bytes, count + 1, 1), isOneRun(bytes, count, 2)]).toEqual([false, false]);
    expect(isOneRun(bytes.subarray(0, -1), count, 1)).toBe(false);
    expect(isOneRun(Uint8Array.of(...varint(2 * count + 1), 1), count, 1)).toBe(false);
  }
});

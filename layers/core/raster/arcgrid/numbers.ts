// The numbers of an ASCII grid, read without a string for each, and the narrowest type that keeps them all.
import { InputError } from '../../errors.ts';
import { bufferOf } from '../../store/bytes.ts';
import type { ByteSource } from '../../store/store.ts';
import type { SampleType } from '../raster.ts';

const CHUNK_BYTES = 2 ** 20;
const MAX_WORD_BYTES = 512;
/** Up to this many digits make an integer that a double holds exactly. */
const EXACT_DIGITS = 15;
const [SPACE, COMMA, MINUS, POINT, ZERO] = [...' ,-.0'].map((character) => character.charCodeAt(0));
const POWERS_OF_TEN = Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`));
const DECIMAL = /^[-+]?(?=\.?\d)\d*(?:\.(\d*))?(?:e([-+]?\d+))?$/;

export class NumberParser {
  #isInt32 = true;
  #isFloat32 = true;

  /** float32, as GDAL would choose, only if it gives back every digit that was written. */
  get sampleType(): SampleType {
    return this.#isInt32 ? 'int32' : this.#isFloat32 ? 'float32' : 'float64';
  }

  /** Undefined if the word is no number. A comma is a decimal point, as ArcGIS writes it in some locales. */
  parse(bytes: Uint8Array, start: number, end: number): number | undefined {
    const first = bytes[start] === MINUS ? start + 1 : start;
    let digits = 0;
    let point = -1;
    let at = first;
    for (; at < end; at++) {
      const digit = bytes[at] - ZERO;
      if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
      else if (point < 0 && (bytes[at] === POINT || bytes[at] === COMMA)) point = at;
      else break;
    }
    const count = end - first - (point < 0 ? 0 : 1);
    if (at < end || count === 0 || count > EXACT_DIGITS)
      return this.parseText(bufferOf(bytes).toString('latin1', start, end));
    const power = POWERS_OF_TEN[point < 0 ? 0 : end - point - 1];
    return this.#note(first > start ? -digits / power : digits / power, 1 / power, point < 0);
  }

  parseText(word: string): number | undefined {
    const text = word.toLowerCase().replace(',', '.');
    const decimal = DECIMAL.exec(text);
    if (decimal)
      return this.#note(
        Number(text),
        10 ** (Number(decimal[2] ?? 0) - (decimal[1]?.length ?? 0)),
        !/[.e]/.test(text),
      );
    if (!/^[-+]?(?:nan|inf(?:inity)?)$/.test(text)) return undefined;
    this.#isInt32 = false;
    return text.endsWith('nan') ? Number.NaN : (text.startsWith('-') ? -1 : 1) * Number.POSITIVE_INFINITY;
  }

  /** `step` is the worth of the last digit written. */
  #note(value: number, step: number, isWrittenWhole: boolean): number {
    if (!isWrittenWhole || (value | 0) !== value) this.#isInt32 = false;
    // A float32 printed with 15 or more digits is off by no more than a double's rounding.
    if (Math.abs(Math.fround(value) - value) > Math.max(step / 2, Math.abs(value) * Number.EPSILON))
      this.#isFloat32 = false;
    return value;
  }
}

/** `offset` is that of `bytes` in the file. */
type WordVisitor = (bytes: Uint8Array, start: number, end: number, offset: number) => void;

/** Calls `visit` for each stretch of bytes between spaces and control characters. */
export async function scanWords(
  source: ByteSource,
  from: number,
  to: number,
  visit: WordVisitor,
): Promise<void> {
  for (let offset = from; offset < to; ) {
    const bytes = await source.read(offset, Math.min(CHUNK_BYTES, to - offset));
    const isLast = offset + bytes.length >= to;
    let at = 0;
    while (at < bytes.length) {
      while (at < bytes.length && bytes[at] <= SPACE) at++;
      let end = at;
      while (end < bytes.length && bytes[end] > SPACE) end++;
      if (end - at > MAX_WORD_BYTES)
        throw new InputError(
          `a value of this ArcGrid is over ${MAX_WORD_BYTES} characters long. Separate values with spaces.`,
        );
      if (end === at || (end === bytes.length && !isLast)) break;
      visit(bytes, at, end, offset);
      at = end;
    }
    offset += at;
  }
}

// One pass of a radix sort, which is several times faster than a typed array's own. Each loop has a function to
// itself: V8 compiles a long loop as it runs, and throws that away on reaching code that has never run.

export const DIGIT_BITS = 11;
const DIGIT_MASK = (1 << DIGIT_BITS) - 1;

export interface Keyed {
  keys: Int32Array;
  indexes: Uint32Array;
}

/** Orders by the digit at bit `shift`, and keeps the order of those that share it. */
export function sortByDigit(from: Keyed, to: Keyed, shift: number): void {
  const starts = new Uint32Array(DIGIT_MASK + 2);
  countDigits(from.keys, shift, starts);
  for (let digit = 1; digit < starts.length; digit++) starts[digit] += starts[digit - 1];
  scatter(from, to, shift, starts);
}

function countDigits(keys: Int32Array, shift: number, counts: Uint32Array): void {
  for (let at = 0; at < keys.length; at++) counts[((keys[at] >>> shift) & DIGIT_MASK) + 1]++;
}

function scatter({ keys, indexes }: Keyed, to: Keyed, shift: number, starts: Uint32Array): void {
  for (let at = 0; at < keys.length; at++) {
    const place = starts[(keys[at] >>> shift) & DIGIT_MASK]++;
    to.keys[place] = keys[at];
    to.indexes[place] = indexes[at];
  }
}

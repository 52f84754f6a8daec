import { DIGIT_BITS, sortByDigit } from '../radix-pass.ts';

/** Two digits, and about as many values as a task has keys. */
const RANK_BITS = 2 * DIGIT_BITS;
/** Up to here, an insertion sort is the fastest. */
const FEW = 48;

/**
 * The indexes of `keys`, which are whole numbers below 2^53, in rising order of key, with equal keys in their own
 * order. A radix sort on the leading bits of their range leaves few keys together, and those are sorted the same way.
 */
export function sortedOrder(keys: Float64Array): Uint32Array {
  const order = new Uint32Array(keys.length);
  countUp(order);
  sortByKey(order, keys);
  return order;
}

function countUp(order: Uint32Array): void {
  for (let index = 0; index < order.length; index++) order[index] = index;
}

function sortByKey(order: Uint32Array, keys: Float64Array): void {
  const range = Float64Array.of(Infinity, -Infinity);
  widenRange(range, order, keys);
  if (!(range[0] < range[1])) return;
  const ranked = { keys: ranksOf(order, keys, range), indexes: order };
  const between = { keys: new Int32Array(order.length), indexes: new Uint32Array(order.length) };
  sortByDigit(ranked, between, 0);
  sortByDigit(between, ranked, DIGIT_BITS);
  sortTies(order, keys, ranked.keys);
}

function widenRange(range: Float64Array, order: Uint32Array, keys: Float64Array): void {
  for (let at = 0; at < order.length; at++) {
    const key = keys[order[at]];
    if (key < range[0]) range[0] = key;
    if (key > range[1]) range[1] = key;
  }
}

/** Each key's place between the least and the greatest. */
function ranksOf(order: Uint32Array, keys: Float64Array, [least, most]: Float64Array): Int32Array {
  const scale = (2 ** RANK_BITS - 1) / (most - least);
  const ranks = new Int32Array(order.length);
  for (let at = 0; at < order.length; at++) ranks[at] = (keys[order[at]] - least) * scale;
  return ranks;
}

function sortTies(order: Uint32Array, keys: Float64Array, ranks: Int32Array): void {
  for (let start = 0, end = 1; start < order.length; start = end++) {
    while (end < order.length && ranks[end] === ranks[start]) end++;
    if (end - start > FEW) sortByKey(order.subarray(start, end), keys);
    else insertionSort(order, keys, start, end);
  }
}

function insertionSort(order: Uint32Array, keys: Float64Array, start: number, end: number): void {
  for (let next = start + 1; next < end; next++) {
    const index = order[next];
    let at = next;
    for (; at > start && keys[order[at - 1]] > keys[index]; at--) order[at] = order[at - 1];
    order[at] = index;
  }
}

// Boxes as SQLite's R-tree has them, four floats each: minX, maxX, minY, maxY.
import type { ByteWriter } from '../byte-writer.ts';
import { DIGIT_BITS, type Keyed, sortByDigit } from '../radix-pass.ts';

export const BOX_BYTES = 16;
export const [X_AXIS, Y_AXIS] = [0, 2];

const single = new Float32Array(1);
const singleBits = new Int32Array(single.buffer);

/** Appends a row's box, rounded outwards. A row without one gets NaN. */
export function writeBox(
  out: ByteWriter,
  box: Record<'minX' | 'maxX' | 'minY' | 'maxY', number> | null,
): void {
  out.reserve(BOX_BYTES);
  const { view, length } = out;
  out.length += BOX_BYTES;
  if (!box || !(box.minX <= box.maxX && box.minY <= box.maxY)) {
    for (let at = length; at < out.length; at += 4) view.setFloat32(at, Number.NaN, true);
    return;
  }
  view.setFloat32(length, floatBelow(box.minX), true);
  view.setFloat32(length + 4, -floatBelow(-box.maxX), true);
  view.setFloat32(length + 8, floatBelow(box.minY), true);
  view.setFloat32(length + 12, -floatBelow(-box.maxY), true);
}

/** The largest float that is not above `value`. */
function floatBelow(value: number): number {
  single[0] = value;
  singleBits[0] -= Number(single[0] > value) * ((singleBits[0] >> 31) | 1);
  return single[0];
}

/** The indexes of the boxes that are not NaN, in the order of their centres. */
export function orderByCentre(boxes: Float32Array, axis: number): Uint32Array {
  const all: Keyed = { keys: new Int32Array(boxes.length / 4), indexes: new Uint32Array(boxes.length / 4) };
  const count = keyCentres(boxes, axis, all);
  let from: Keyed = { keys: all.keys.subarray(0, count), indexes: all.indexes.subarray(0, count) };
  let to: Keyed = { keys: new Int32Array(count), indexes: new Uint32Array(count) };
  for (let shift = 0; shift < 32; shift += DIGIT_BITS) {
    sortByDigit(from, to, shift);
    [from, to] = [to, from];
  }
  return from.indexes;
}

/** Gives the number of boxes that have a centre. */
function keyCentres(boxes: Float32Array, axis: number, { keys, indexes }: Keyed): number {
  let count = 0;
  for (let index = 0; index < keys.length; index++) {
    if (Number.isNaN(boxes[index * 4])) continue;
    single[0] = (boxes[index * 4 + axis] + boxes[index * 4 + axis + 1]) / 2;
    // So that the bits order as unsigned integers do.
    keys[count] = singleBits[0] ^ ((singleBits[0] >> 31) | 0x80000000);
    indexes[count++] = index;
  }
  return count;
}

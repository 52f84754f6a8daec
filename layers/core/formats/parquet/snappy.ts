// Snappy's raw format: the length as a varint, then elements, each of a kind given by the low two bits of its tag.
//
//   0 literal  length - 1 in the tag's upper six bits; 60 to 63 there mean that it follows in 1 to 4 bytes
//   1 copy     length - 4: 3 bits, the distance's upper 3 bits, then its low byte
//   2, 3 copy  length - 1: 6 bits, then the distance: u16 or u32
//
// The library's decoder copies every page into WebAssembly and out again, and comes with three other codecs that
// each thread would have to load.
import { viewOf } from '../../store/bytes.ts';
import { copyBytes, copyStride, STRIDE } from '../vector/byte-writer.ts';

const LONGEST_IN_TAG = 60;

export function decompressSnappy(input: Uint8Array, length: number): Uint8Array {
  let at = 0;
  let stated = 0;
  for (let byte = 0x80; byte >= 0x80 && at < 5; at++) {
    byte = input[at];
    stated += (byte & 0x7f) * 2 ** (7 * at);
  }
  if (stated !== length || at > input.length) throw damaged();
  const output = Buffer.allocUnsafeSlow(length + STRIDE);
  if (expand(viewOf(input), at, input.length, viewOf(output), length) !== length) throw damaged();
  return new Uint8Array(output.buffer, 0, length);
}

/** Gives the number of bytes written. A tag that is cut short makes the view throw. */
function expand(input: DataView, start: number, end: number, output: DataView, length: number): number {
  let done = 0;
  for (let at = start; at < end; ) {
    const tag = input.getUint8(at++);
    const kind = tag & 3;
    let count = (tag >> 2) + 1;
    if (kind === 0) {
      if (count > LONGEST_IN_TAG) {
        const lengthBytes = count - LONGEST_IN_TAG;
        count = 1;
        for (let byte = 0; byte < lengthBytes; byte++) count += input.getUint8(at++) * (1 << (8 * byte));
      }
      if (count > end - at || count > length - done) throw damaged();
      // Most elements are no longer than a stride, and are copied as if they were that long. The next overwrites the excess.
      if (count <= STRIDE && at + STRIDE <= end) copyStride(input, at, output, done);
      else copyBytes(input, at, at + count, output, done);
      at += count;
    } else {
      let distance: number;
      if (kind === 1) {
        count = ((tag >> 2) & 7) + 4;
        distance = ((tag >> 5) << 8) | input.getUint8(at++);
      } else {
        distance = kind === 2 ? input.getUint16(at, true) : input.getInt32(at, true);
        at += kind === 2 ? 2 : 4;
      }
      if (distance <= 0 || distance > done || count > length - done) throw damaged();
      if (distance >= 4) {
        for (let to = done; to < done + count; to += STRIDE) copyStride(output, to - distance, output, to);
      } else {
        for (let to = done; to < done + count; to++) output.setUint8(to, output.getUint8(to - distance));
      }
    }
    done += count;
  }
  return done;
}

function damaged(): Error {
  return new Error('a page is not valid Snappy');
}

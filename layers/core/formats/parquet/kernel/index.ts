// Snappy's elements, each of a kind given by the low two bits of its tag.
//
//   0 literal  length - 1 in the tag's upper six bits; 60 to 63 there mean that it follows in 1 to 4 bytes
//   1 copy     length - 4: 3 bits, the distance's upper 3 bits, then its low byte
//   2, 3 copy  length - 1: 6 bits, then the distance: u16 or u32

const LONGEST_IN_TAG: u32 = 60;
/** Most elements are no longer than this, and are copied as if they were this long. The next overwrites the excess. */
const STRIDE: u32 = 16;

/** Whether the elements fill the output exactly. A stride of spare memory must follow both ranges. */
export function expandSnappy(at: u32, end: u32, output: u32, outputEnd: u32): bool {
  let to = output;
  while (at < end) {
    const tag = u32(load<u8>(at));
    const following = load<u32>(at, 1);
    const kind = tag & 3;
    let count = (tag >> 2) + 1;
    if (kind === 0) {
      at++;
      if (count > LONGEST_IN_TAG) {
        const lengthBytes = count - LONGEST_IN_TAG;
        count = (following & (u32.MAX_VALUE >> (32 - 8 * lengthBytes))) + 1;
        at += lengthBytes;
        if (count === 0 || at > end) return false;
      }
      if (count > end - at || count > outputEnd - to) return false;
      if (count > 8 * STRIDE) memory.copy(to, at, count);
      else inline.always(copyStrides(to, at, count));
      at += count;
    } else {
      const isShort = kind === 1;
      const far = select(following & 0xffff, following, kind === 2);
      const distance = select(((tag >> 5) << 8) | (following & 0xff), far, isShort);
      count = select(((tag >> 2) & 7) + 4, count, isShort);
      at += 1 + (1 << (kind - 1));
      if (distance - 1 >= to - output || count > outputEnd - to) return false;
      if (distance >= min(count, STRIDE)) inline.always(copyStrides(to, to - distance, count));
      else for (let done: u32 = 0; done < count; done++) store<u8>(to + done, load<u8>(to + done - distance));
    }
    to += count;
  }
  return at === end && to === outputEnd;
}

function copyStrides(to: u32, from: u32, count: u32): void {
  v128.store(to, v128.load(from));
  for (let done = STRIDE; done < count; done += STRIDE) v128.store(to + done, v128.load(from + done));
}

// Each function writes at `at` and gives where it ended. It may spoil the bytes after that.

const QUOTE: u8 = 0x22;
const BACKSLASH: u8 = 0x5c;
const SPACE: u8 = 0x20;
const NULL_WORD: u32 = 0x6c6c756e;
/** The letter after the backslash, by control character. */
const ESCAPES = 'uuuuuuuubtnufruuuuuuuuuuuuuuuuuu';
const HEX_DIGITS = '0123456789abcdef';

export function writeByte(at: usize, byte: i32): usize {
  store<u8>(at, byte);
  return at + 1;
}

export function writeNull(at: usize): usize {
  store<u32>(at, NULL_WORD);
  return at + 4;
}

export function writeBytes(at: usize, from: usize, length: usize): usize {
  for (let done: usize = 0; done < length; done += 16) v128.store(at + done, v128.load(from + done));
  return at + length;
}

export function writeLiteral(at: usize, literal: usize): usize {
  return inline.always(writeBytes(at, literal + 4, load<u32>(literal)));
}

/** Valid UTF-8, as JSON.stringify writes it. */
export function writeQuoted(at: usize, from: usize, end: usize): usize {
  at = writeByte(at, QUOTE);
  while (from < end) {
    const bytes = v128.load(from);
    v128.store(at, bytes);
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(QUOTE)), i8x16.eq(bytes, i8x16.splat(BACKSLASH)));
    const special = i8x16.bitmask(v128.or(marks, i8x16.lt_u(bytes, i8x16.splat(SPACE))));
    const plain = min<usize>(ctz(special | (1 << 16)), end - from);
    at += plain;
    from += plain;
    if (plain < 16 && from < end) at = writeEscape(at, load<u8>(from++));
  }
  return writeByte(at, QUOTE);
}

function writeEscape(at: usize, code: u8): usize {
  const letter = code < SPACE ? ESCAPES.charCodeAt(code) : code;
  at = writeByte(writeByte(at, BACKSLASH), letter);
  if (letter !== ESCAPES.charCodeAt(0)) return at;
  for (let shift = 12; shift >= 0; shift -= 4)
    at = writeByte(at, HEX_DIGITS.charCodeAt((i32(code) >> shift) & 15));
  return at;
}

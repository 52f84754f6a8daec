// All that comes before a TIFF's tiles, little-endian. A word is 4 bytes, or 8 in BigTIFF.
//
//   "II" | 42 | offset of the first directory            BigTIFF: "II" | 43 | 8 | 0 | offset
//   in a COG, GDAL's note on the layout
//   each directory: count (2, or 8) | entries | offset of the next, or 0 | its longer values
//   the tables of tile offsets and lengths, last, so that one short read gets every directory
//
//   entry: tag (2) | type (2) | count (word) | the values if they fit, else their offset (word)
import { FIELD, FIELD_BYTES, TAG } from './tags.ts';
import type { Tag } from './write-tags.ts';

interface HeaderStyle {
  isBig: boolean;
  note: string;
}

interface HeaderPlan {
  size: number;
  directoryOffsets: number[];
  valueOffsets: Map<Tag, number>;
}

const even = (offset: number): number => offset + (offset % 2);
/** A rational is given as two values. */
const valueBytes = ({ type }: Tag): number => FIELD_BYTES[type === FIELD.rational ? FIELD.long : type];
const lengthOf = (tag: Tag): number => tag.values.length * valueBytes(tag);

/** Depends on how many values each tag has, and not on what they are. */
export function planHeader(directories: Tag[][], { isBig, note }: HeaderStyle): HeaderPlan {
  const word = isBig ? 8 : 4;
  const valueOffsets = new Map<Tag, number>();
  let size = even(2 * word + note.length);
  function reserve(tags: Tag[], areTables: boolean): void {
    for (const tag of tags) {
      if (
        lengthOf(tag) <= word ||
        areTables !== (tag.tag === TAG.tileOffsets || tag.tag === TAG.tileByteCounts)
      )
        continue;
      valueOffsets.set(tag, size);
      size = even(size + lengthOf(tag));
    }
  }
  const directoryOffsets = directories.map((tags) => {
    const offset = size;
    size += (isBig ? 8 : 2) + tags.length * (4 + 2 * word) + word;
    reserve(tags, false);
    return offset;
  });
  reserve(directories.flat(), true);
  return { size, directoryOffsets, valueOffsets };
}

export function encodeHeader(directories: Tag[][], style: HeaderStyle): Uint8Array {
  const { size, directoryOffsets, valueOffsets } = planHeader(directories, style);
  const word = style.isBig ? 8 : 4;
  const header = Buffer.alloc(size);
  const put = (value: number, at: number, bytes: number): number =>
    bytes === 8 ? header.writeBigUInt64LE(BigInt(value), at) : header.writeUIntLE(value, at, bytes);
  header.write(style.isBig ? 'II+\0\x08\0\0\0' : 'II*\0', 'latin1');
  header.write(style.note, put(directoryOffsets[0], word, word), 'latin1');
  for (const [index, tags] of directories.entries()) {
    let at = put(tags.length, directoryOffsets[index], style.isBig ? 8 : 2);
    for (const tag of tags.toSorted((a, b) => a.tag - b.tag)) {
      at = put(lengthOf(tag) / FIELD_BYTES[tag.type], put(tag.type, put(tag.tag, at, 2), 2), word);
      let into = valueOffsets.get(tag) ?? at;
      if (into !== at) put(into, at, word);
      for (const value of Array.from(tag.values))
        into =
          tag.type === FIELD.double ? header.writeDoubleLE(value, into) : put(value, into, valueBytes(tag));
      at += word;
    }
    put(directoryOffsets[index + 1] ?? 0, at, word);
  }
  return header;
}

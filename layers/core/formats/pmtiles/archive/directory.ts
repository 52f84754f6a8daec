// A directory is columns of varints, gzipped:
//
//   count | tile id deltas | run lengths | lengths | offsets (0: follows the previous entry; else offset + 1)
//
// An entry with a run length of 0 points at a leaf directory.
import { gzipSync } from 'fflate';
import { type Entry, readVarint } from 'pmtiles';

export const HEADER_BYTES = 127;
/** Clients fetch this much first, and expect the header and the root directory in it. */
export const FIRST_FETCH_BYTES = 16_384;
export const LEAF_ENTRIES = 4096;
/** Four varints at their longest, for ids below 2^53, tiles below 4 GiB and archives below 4 TiB. */
export const MAX_ENTRY_BYTES = 24;

/** With a pinned JavaScript deflater, because Node's zlib gives other bytes from version to version. */
export function gzip(bytes: Uint8Array): Uint8Array {
  return gzipSync(bytes, { level: 6, mtime: 0 });
}

export function encodeDirectory(entries: readonly Entry[]): Uint8Array {
  const bytes = new Uint8Array(8 + entries.length * 32);
  let length = 0;
  function put(value: number): void {
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) bytes[length++] = (rest % 128) | 128;
    bytes[length++] = rest;
  }
  put(entries.length);
  for (let i = 0; i < entries.length; i++) put(entries[i].tileId - (i > 0 ? entries[i - 1].tileId : 0));
  for (const entry of entries) put(entry.runLength);
  for (const entry of entries) put(entry.length);
  for (let i = 0; i < entries.length; i++) {
    const follows = i > 0 && entries[i].offset === entries[i - 1].offset + entries[i - 1].length;
    put(follows ? 0 : entries[i].offset + 1);
  }
  return gzip(bytes.subarray(0, length));
}

/** Takes the directory already decompressed. */
export function decodeDirectory(bytes: Uint8Array): Entry[] {
  const cursor = { buf: bytes, pos: 0 };
  const count = readVarint(cursor);
  if (!(count >= 0 && count * 4 <= bytes.length))
    throw new Error('a directory claims more entries than it holds');
  let tileId = 0;
  const entries = Array.from({ length: count }, (): Entry => {
    tileId += readVarint(cursor);
    return { tileId, runLength: 0, length: 0, offset: 0 };
  });
  for (const entry of entries) entry.runLength = readVarint(cursor);
  for (const entry of entries) entry.length = readVarint(cursor);
  for (const [i, entry] of entries.entries()) {
    const offset = readVarint(cursor);
    entry.offset = offset === 0 && i > 0 ? entries[i - 1].offset + entries[i - 1].length : offset - 1;
  }
  if (cursor.pos > bytes.length) throw new Error('a directory ends early');
  return entries;
}

interface Leaves {
  bytes: Uint8Array;
  pointers: Entry[];
}

/** Cuts entries into even leaves of at most `leafEntries`, to be stored at `offset` in the leaf section. */
export function encodeLeaves(entries: readonly Entry[], leafEntries: number, offset = 0): Leaves {
  const size = Math.ceil(entries.length / Math.ceil(entries.length / leafEntries));
  const leaves: Uint8Array[] = [];
  const pointers: Entry[] = [];
  for (let start = 0, at = offset; start < entries.length; start += size) {
    const leaf = encodeDirectory(entries.slice(start, start + size));
    leaves.push(leaf);
    pointers.push({ tileId: entries[start].tileId, runLength: 0, offset: at, length: leaf.length });
    at += leaf.length;
  }
  return { bytes: Buffer.concat(leaves), pointers };
}

/** A root that fits the first fetch, and the leaves this takes, to be stored at `leafOffset`. */
export function encodeRoot(
  entries: readonly Entry[],
  leafOffset = 0,
): { root: Uint8Array; leaves: Uint8Array } {
  const fits = (root: Uint8Array): boolean => HEADER_BYTES + root.length <= FIRST_FETCH_BYTES;
  const flat = entries.length <= FIRST_FETCH_BYTES ? encodeDirectory(entries) : undefined;
  if (flat && fits(flat)) return { root: flat, leaves: new Uint8Array(0) };
  for (let leafEntries = LEAF_ENTRIES; ; leafEntries *= 2) {
    const { bytes, pointers } = encodeLeaves(entries, leafEntries, leafOffset);
    const root = encodeDirectory(pointers);
    if (fits(root)) return { root, leaves: bytes };
  }
}

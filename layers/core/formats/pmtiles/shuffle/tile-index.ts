// Tiles are sorted by (group, tile id). A record is 48 bytes, in memory and in a run alike:
//
//    0  group     float64   see groups.ts
//    8  tile id   float64
//   16  hash      128 bits of the tile's bytes
//   32  offset    uint32    in the run's data
//   36  length    uint32
//   40  split     uint32    where the row came from, which orders duplicates
//   44  row       uint32    within the split

export const RECORD_BYTES = 48;
const DOUBLES = RECORD_BYTES / 8;
export const RECORD_WORDS = RECORD_BYTES / 4;
export const HASH_WORD = 4;
const OFFSET_WORD = 8;
/** The split of a tile that an update found in the tileset. It sorts after every incoming one. */
export const EXISTING = 2 ** 32 - 1;

export type Key = [group: number, tileId: number];
/** From `from`, up to but not including `to`. */
export interface KeyRange {
  from: Key;
  to: Key;
}

export function compareKeys(a: readonly number[], b: readonly number[]): number {
  return a[0] - b[0] || a[1] - b[1];
}

/** The first place in `0..length` at which `isBefore` is false. */
export function partitionPoint(length: number, isBefore: (place: number) => boolean): number {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBefore(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Records in one flat buffer, so that a tile costs no object. */
export class TileIndex {
  count = 0;
  words: Uint32Array;
  #doubles: Float64Array;
  #bytes: Uint8Array;

  constructor(capacity: number) {
    this.#bytes = new Uint8Array(Math.max(1, capacity) * RECORD_BYTES);
    this.words = new Uint32Array(this.#bytes.buffer);
    this.#doubles = new Float64Array(this.#bytes.buffer);
  }

  get bytes(): Uint8Array {
    return this.#bytes.subarray(0, this.count * RECORD_BYTES);
  }

  /** Adds a record, and gives its number. */
  add(group: number, tileId: number, hash: Uint8Array, length: number): number {
    this.#reserve(1);
    const record = this.count++;
    this.#doubles[record * DOUBLES] = group;
    this.#doubles[record * DOUBLES + 1] = tileId;
    this.#bytes.set(hash, record * RECORD_BYTES + HASH_WORD * 4);
    this.words[record * RECORD_WORDS + OFFSET_WORD + 1] = length;
    return record;
  }

  addEncoded(records: Uint8Array): void {
    this.#reserve(records.length / RECORD_BYTES);
    this.#bytes.set(records, this.count * RECORD_BYTES);
    this.count += records.length / RECORD_BYTES;
  }

  addFrom(other: TileIndex, record: number): number {
    this.#reserve(1);
    for (let word = 0; word < RECORD_WORDS; word++) {
      this.words[this.count * RECORD_WORDS + word] = other.words[record * RECORD_WORDS + word];
    }
    return this.count++;
  }

  group(record: number): number {
    return this.#doubles[record * DOUBLES];
  }

  tileId(record: number): number {
    return this.#doubles[record * DOUBLES + 1];
  }

  offset(record: number): number {
    return this.words[record * RECORD_WORDS + OFFSET_WORD];
  }

  length(record: number): number {
    return this.words[record * RECORD_WORDS + OFFSET_WORD + 1];
  }

  split(record: number): number {
    return this.words[record * RECORD_WORDS + OFFSET_WORD + 2];
  }

  row(record: number): number {
    return this.words[record * RECORD_WORDS + OFFSET_WORD + 3];
  }

  setGroup(record: number, group: number): void {
    this.#doubles[record * DOUBLES] = group;
  }

  setOffset(record: number, offset: number): void {
    this.words[record * RECORD_WORDS + OFFSET_WORD] = offset;
  }

  setOrigin(record: number, split: number, row: number): void {
    this.words[record * RECORD_WORDS + OFFSET_WORD + 2] = split;
    this.words[record * RECORD_WORDS + OFFSET_WORD + 3] = row;
  }

  isBefore(record: number, [group, tileId]: Key): boolean {
    return (this.group(record) - group || this.tileId(record) - tileId) < 0;
  }

  hasSameBytes(a: number, b: number): boolean {
    return sameHash(this.words, a * RECORD_WORDS + HASH_WORD, this.words, b * RECORD_WORDS + HASH_WORD);
  }

  /** Sorts record numbers by key, then by origin. An Array's sort is a TimSort, which merges sorted stretches. */
  sort(records: number[]): number[] {
    const doubles = this.#doubles;
    return records.sort(
      (a, b) =>
        doubles[a * DOUBLES] - doubles[b * DOUBLES] ||
        doubles[a * DOUBLES + 1] - doubles[b * DOUBLES + 1] ||
        this.split(a) - this.split(b) ||
        this.row(a) - this.row(b),
    );
  }

  /** Those of some sorted records that lie in a range. */
  within(sorted: readonly number[], { from, to }: KeyRange): number[] {
    const placeOf = (key: Key): number =>
      partitionPoint(sorted.length, (place) => this.isBefore(sorted[place], key));
    return sorted.slice(placeOf(from), placeOf(to));
  }

  #reserve(more: number): void {
    const needed = (this.count + more) * RECORD_BYTES;
    if (needed <= this.#bytes.length) return;
    const grown = new Uint8Array(Math.max(needed, this.#bytes.length * 2));
    grown.set(this.#bytes);
    this.#bytes = grown;
    this.words = new Uint32Array(grown.buffer);
    this.#doubles = new Float64Array(grown.buffer);
  }
}

export function sameHash(a: Uint32Array, atA: number, b: Uint32Array, atB: number): boolean {
  return (
    a[atA] === b[atB] && a[atA + 1] === b[atB + 1] && a[atA + 2] === b[atB + 2] && a[atA + 3] === b[atB + 3]
  );
}

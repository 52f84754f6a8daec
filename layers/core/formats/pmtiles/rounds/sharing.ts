// Deduplication across the segments of one archive. Each segment nominates its distinct contents, and one
// task finds those that an earlier segment already holds. A nomination is seven 32-bit words:
//
//   hash (4 words) | the content's number in its segment | its length | its offset in the segment
import { mapConcurrently } from '../../../concurrency.ts';
import { toArrayBuffer } from '../../../store/bytes.ts';
import type { Scratch, StoredFile } from '../../contract.ts';
import { loadPart } from '../../scratch-parts.ts';
import { findDistinct, type Placement } from '../shuffle/deduplicate.ts';
import { HashTable } from '../shuffle/hash-table.ts';
import { HASH_WORD, RECORD_WORDS, type TileIndex } from '../shuffle/tile-index.ts';

const [CONTENT, LENGTH, OFFSET, NOMINATION_WORDS] = [4, 5, 6, 7];
/** Per archive, at about 40 bytes each. Up to here deduplication is exact; beyond, the most repeated tiles are shared. */
export const MAX_NOMINATIONS = 6_000_000;
const READ_AHEAD = 8;

export interface Nominations {
  file: StoredFile;
  tiles: number;
  /** Of all the segment's distinct contents, nominated or not. */
  dataBytes: number;
}

export interface StoredPlacement {
  base: number;
  /** Pairs of float64: a content's number, and its offset in the archive. */
  shared?: StoredFile;
}

export async function nominate(
  scratch: Scratch,
  index: TileIndex,
  records: number[],
  quota: number,
): Promise<Nominations> {
  const { firsts, contentOf } = findDistinct(index, records);
  const offsets = new Float64Array(firsts.length + 1);
  for (const [content, record] of firsts.entries())
    offsets[content + 1] = offsets[content] + index.length(record);
  let chosen = [...firsts.keys()];
  if (chosen.length > quota) {
    const uses = new Uint32Array(firsts.length);
    for (const content of contentOf) uses[content]++;
    chosen = chosen
      .sort((a, b) => uses[b] - uses[a] || a - b)
      .slice(0, quota)
      .sort((a, b) => a - b);
  }
  const words = new Uint32Array(chosen.length * NOMINATION_WORDS);
  for (const [place, content] of chosen.entries()) {
    const at = place * NOMINATION_WORDS;
    for (let word = 0; word < 4; word++)
      words[at + word] = index.words[firsts[content] * RECORD_WORDS + HASH_WORD + word];
    words[at + CONTENT] = content;
    words[at + LENGTH] = index.length(firsts[content]);
    words[at + OFFSET] = offsets[content];
  }
  const file = await scratch.write('nominations', (sink) => sink.write(new Uint8Array(words.buffer)));
  return { file, tiles: records.length, dataBytes: offsets[firsts.length] };
}

/** Goes through the segments in order, so every shared tile points backwards and the archive stays clustered. */
export async function placeSegments(scratch: Scratch, segments: Nominations[]): Promise<StoredPlacement[]> {
  const capacity = segments.reduce((sum, { file }) => sum + file.size / 4 / NOMINATION_WORDS, 0);
  const table = new HashTable(capacity);
  const offsets = new Float64Array(capacity);
  const placements: StoredPlacement[] = [];
  let base = 0;
  for (let first = 0; first < segments.length; first += READ_AHEAD) {
    const group = segments.slice(first, first + READ_AHEAD);
    const loaded = await mapConcurrently(group, ({ file }) => loadPart(scratch, file));
    const placed = group.map(({ dataBytes }, place) => {
      const words = new Uint32Array(toArrayBuffer(loaded[place]));
      const pairs: number[] = [];
      let saved = 0;
      for (let at = 0; at < words.length; at += NOMINATION_WORDS) {
        const known = table.size;
        const number = table.intern(words, at);
        if (number === known) {
          offsets[number] = base + words[at + OFFSET] - saved;
        } else {
          pairs.push(words[at + CONTENT], offsets[number]);
          saved += words[at + LENGTH];
        }
      }
      base += dataBytes - saved;
      return { base: base - (dataBytes - saved), pairs: new Uint8Array(new Float64Array(pairs).buffer) };
    });
    const stored = await mapConcurrently(placed, async ({ base, pairs }) => {
      return {
        base,
        shared: pairs.length > 0 ? await scratch.write('shared', (sink) => sink.write(pairs)) : undefined,
      };
    });
    placements.push(...stored);
  }
  return placements;
}

export async function loadPlacement(scratch: Scratch, { base, shared }: StoredPlacement): Promise<Placement> {
  const pairs = new Float64Array(
    shared ? toArrayBuffer(await loadPart(scratch, shared)) : new ArrayBuffer(0),
  );
  const sharedOffsets = new Map<number, number>();
  for (let at = 0; at < pairs.length; at += 2) sharedOffsets.set(pairs[at], pairs[at + 1]);
  return { base, sharedOffsets };
}

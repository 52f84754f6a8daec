import type { Entry } from 'pmtiles';
import { firstIdAt, zoomOf } from '../archive/cells.ts';
import { type Contents, describeContents } from '../archive/header.ts';
import { HashTable } from './hash-table.ts';
import { HASH_WORD, RECORD_WORDS, type TileIndex } from './tile-index.ts';

interface Distinct {
  /** The first record with each content, in order. */
  firsts: number[];
  /** For each record, in order, its content's place in `firsts`. */
  contentOf: Uint32Array;
}

export function findDistinct(index: TileIndex, records: readonly number[]): Distinct {
  const table = new HashTable(records.length);
  const firsts: number[] = [];
  const contentOf = new Uint32Array(records.length);
  for (let place = 0; place < records.length; place++) {
    contentOf[place] = table.intern(index.words, records[place] * RECORD_WORDS + HASH_WORD);
    if (contentOf[place] === firsts.length) firsts.push(records[place]);
  }
  return { firsts, contentOf };
}

/** Where a segment's data starts in its archive, and which of its contents an earlier segment already holds. */
export interface Placement {
  base: number;
  sharedOffsets: ReadonlyMap<number, number>;
}

interface Layout {
  entries: Entry[];
  /** The records whose bytes make up the tile data, in order. */
  stored: number[];
  contents: Contents;
}

/** Deduplicates and run-length encodes records that are in tile id order. */
export function layOut(index: TileIndex, records: readonly number[], placement?: Placement): Layout {
  const { firsts, contentOf } = findDistinct(index, records);
  const stored: number[] = [];
  let dataBytes = 0;
  const offsets = firsts.map((record, content) => {
    const shared = placement?.sharedOffsets.get(content);
    if (shared !== undefined) return shared;
    stored.push(record);
    dataBytes += index.length(record);
    return (placement?.base ?? 0) + dataBytes - index.length(record);
  });
  const entries: Entry[] = [];
  let zoomEnd = 0;
  for (let place = 0; place < records.length; place++) {
    const tileId = index.tileId(records[place]);
    const previous = entries[entries.length - 1];
    // A run stops at the end of its zoom: go-pmtiles takes the highest zoom from where the last entry starts.
    if (
      tileId < zoomEnd &&
      contentOf[place] === contentOf[place - 1] &&
      previous.tileId + previous.runLength === tileId
    ) {
      previous.runLength++;
      continue;
    }
    if (tileId >= zoomEnd) zoomEnd = firstIdAt(zoomOf(tileId) + 1);
    entries.push({
      tileId,
      runLength: 1,
      length: index.length(records[place]),
      offset: offsets[contentOf[place]],
    });
  }
  return { entries, stored, contents: describeContents(entries, stored.length, dataBytes) };
}

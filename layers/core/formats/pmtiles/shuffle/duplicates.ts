import { describePlace, InputError, type Place } from '../../../errors.ts';
import { addressOf } from '../archive/cells.ts';
import type { PmtilesContext } from '../options.ts';
import { type LoadedTiles, loadRange } from './load.ts';
import type { SlicedRange } from './run.ts';
import { EXISTING, type TileIndex } from './tile-index.ts';

interface UniqueTiles extends LoadedTiles {
  /** Rows left out because another has their address, with equal or with other bytes. */
  repeats: number;
  conflicts: number;
  /** Tiles of the tileset that an update's rows took the place of. */
  replaced: number;
}

/** Loads a range with one record per address. */
export async function loadUnique(context: PmtilesContext, range: SlicedRange): Promise<UniqueTiles> {
  const { index, sorted, gather } = await loadRange(context.scratch, range);
  const { onDuplicate } = context.options;
  const unique: number[] = [];
  let [repeats, conflicts, replaced] = [0, 0, 0];
  for (let start = 0, end = 1; start < sorted.length; start = end++) {
    while (end < sorted.length && index.tileId(sorted[end]) === index.tileId(sorted[start])) end++;
    const rowsEnd = end - start > 1 && index.split(sorted[end - 1]) === EXISTING ? end - 1 : end;
    replaced += end - rowsEnd;
    const kept = sorted[onDuplicate === 'last' ? rowsEnd - 1 : start];
    unique.push(kept);
    for (let place = start; place < rowsEnd; place++) {
      if (sorted[place] === kept) continue;
      if (index.hasSameBytes(sorted[place], kept)) repeats++;
      else if (onDuplicate === 'error') throw await conflictError(context, index, kept, sorted[place]);
      else conflicts++;
    }
  }
  return { index, sorted: unique, gather, repeats, conflicts, replaced };
}

/** Reports the rows left out, and gives their number. Call it once per range, from the task that writes it. */
export function reportDuplicates(
  { tally, options }: PmtilesContext,
  { repeats, conflicts, replaced }: UniqueTiles,
): number {
  tally.skip(
    'repeatedTile',
    'Tiles that came more than once with the same bytes were written once.',
    repeats,
  );
  tally.skip(
    'conflictingTile',
    `Where different tiles had one address, the ${options.onDuplicate} was kept.`,
    conflicts,
  );
  // Reloading took every existing tile off this count, and these are not written to put themselves back.
  tally.rowsWritten += replaced;
  return repeats + conflicts + replaced;
}

async function conflictError(
  context: PmtilesContext,
  index: TileIndex,
  first: number,
  second: number,
): Promise<InputError> {
  const earlier = describePlace(await findPlace(context, index, first));
  return new InputError(
    `the tile ${addressOf(index.tileId(first))} differs from the one at the same address in ${earlier}. ` +
      'Remove one, or choose with -o onDuplicate=first or last.',
    await findPlace(context, index, second),
  );
}

/** A record has no room for a path, so its split is read again: once, on the way to an error. */
async function findPlace({ input }: PmtilesContext, index: TileIndex, record: number): Promise<Place> {
  let row = index.row(record);
  for await (const batch of input.peek((await input.splits())[index.split(record)])) {
    if (row < batch.length) return batch.placeOf(row);
    row -= batch.length;
  }
  return {};
}

// Which archive a tile belongs in. In an update a cell that was split stays split, so no tile ever has to
// leave an archive that the incoming ones do not touch.
import { toArrayBuffer } from '../../../store/bytes.ts';
import type { StoredFile } from '../../contract.ts';
import { loadPart } from '../../scratch-parts.ts';
import { cellAt, firstIdAt, parentOfCell, positionOf } from '../archive/cells.ts';
import { type PmtilesContext, shardingOf } from '../options.ts';
import type { Catalog } from '../tileset/read-catalog.ts';
import { readingListed } from './listed-archive.ts';

/** The cell of a tile's shard, or null for the overview. */
export type HomeOf = (tileId: number, zoom: number) => number | null;

/** Saves the split cells as float64 ids, if there are any. */
export async function saveSplitCells(
  context: PmtilesContext,
  { sharding, archives }: Catalog,
): Promise<StoredFile | undefined> {
  const firstCell = firstIdAt(sharding.shardZoom);
  const split = new Set<number>();
  const addWithAncestors = (start: number): void => {
    for (let cell = start; cell >= firstCell && !split.has(cell); cell = parentOfCell(cell)) split.add(cell);
  };
  for (const { cell } of archives) if (cell !== null) addWithAncestors(parentOfCell(cell));
  // A tile that was over the cap by itself has no shard below it, so only the overview's directory shows it.
  const overview = archives.find(({ cell }) => cell === null);
  if (overview && sharding.maxBytesPerShard && overview.contents.maxZoom >= sharding.shardZoom) {
    await readingListed(context, overview, async (archive) => {
      for await (const entries of archive.tileEntries(await archive.root())) {
        for (const { tileId, runLength } of entries)
          for (let id = Math.max(tileId, firstCell); id < tileId + runLength; id++) addWithAncestors(id);
      }
    });
  }
  if (split.size === 0) return undefined;
  const bytes = new Uint8Array(Float64Array.from(split).buffer);
  return context.scratch.write('split-cells', (sink) => sink.write(bytes));
}

export async function loadHomes(context: PmtilesContext): Promise<HomeOf> {
  const { shardZoom } = shardingOf(context);
  const file = context.base?.splitCells;
  const bytes = file ? await loadPart(context.scratch, file) : new Uint8Array(0);
  const split = new Set(new Float64Array(toArrayBuffer(bytes)));
  return (tileId, zoom) => {
    const position = positionOf(tileId, zoom);
    for (let level = shardZoom; level <= zoom; level++) {
      const cell = cellAt(position, level);
      if (!split.has(cell)) return cell;
    }
    return null;
  };
}

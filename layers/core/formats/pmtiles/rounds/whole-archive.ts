// An archive small enough for one process to lay out whole.
import { join } from '../../../store/location.ts';
import type { ByteSink } from '../../../store/store.ts';
import { encodeRoot } from '../archive/directory.ts';
import { CONTENT_TYPE, type Contents, encodeFront, type TilesetFacts } from '../archive/header.ts';
import { type PmtilesContext, shardingOf } from '../options.ts';
import { layOut } from '../shuffle/deduplicate.ts';
import type { TileIndex } from '../shuffle/tile-index.ts';
import type { WrittenArchive } from '../tileset/catalog.ts';
import { archivePath, tilesetFolder } from '../tileset/layout.ts';
import { etagIfSame } from '../unchanged.ts';

interface ArchiveOutline {
  cell: number | null;
  contents: Contents;
  size: number;
}

/** An archive but for its tile data, which is the bytes of the `stored` records. */
export interface Draft extends ArchiveOutline {
  head: Uint8Array;
  stored: number[];
}

export function draftArchive(
  facts: TilesetFacts,
  cell: number | null,
  index: TileIndex,
  records: readonly number[],
): Draft {
  const { entries, stored, contents } = layOut(
    index,
    records.toSorted((a, b) => index.tileId(a) - index.tileId(b)),
  );
  const { root, leaves } = encodeRoot(entries);
  const head = Buffer.concat([encodeFront(facts, contents, root, leaves.length), leaves]);
  return { cell, contents, size: head.length + contents.dataBytes, head, stored };
}

export function stageDraft(context: PmtilesContext, draft: Draft, data: Uint8Array): Promise<WrittenArchive> {
  return stageArchive(context, draft, async (sink) => {
    await sink.write(draft.head);
    await sink.write(data);
  });
}

export function isCatalogued(context: PmtilesContext): boolean {
  return shardingOf(context).shardZoom > 0 && context.options.catalog !== 'none';
}

/** `fill` may be called twice. */
export async function stageArchive(
  context: PmtilesContext,
  { cell, contents, size }: ArchiveOutline,
  fill: (sink: ByteSink) => Promise<void>,
): Promise<WrittenArchive> {
  const { output, tally } = context;
  const isSingle = shardingOf(context).shardZoom === 0;
  const location = isSingle
    ? output.target.location
    : join(tilesetFolder(output.target.folder), archivePath(cell));
  const sameAs = await etagIfSame(context, { location, size }, fill);
  const file = await output.stage(
    location,
    { contentType: CONTENT_TYPE, checksum: isCatalogued(context), expectedBytes: size, sameAs },
    fill,
  );
  if (file.size !== size)
    throw new Error(`${location} came to ${file.size} bytes, not the ${size} that its header says.`);
  tally.rowsWritten += contents.tiles;
  return { cell, contents, size, sha256: file.sha256 };
}

import { hasSignature } from '../../../store/bytes.ts';
import { sourceOf } from '../../../store/file-source.ts';
import { extensionOf, join, nameOf } from '../../../store/location.ts';
import type { FileInfo, ReadableStore } from '../../../store/store.ts';
import { CATALOG, tilesetFolder } from './layout.ts';

interface Located {
  kind: 'catalog' | 'archive';
  file: FileInfo;
}

/** Takes a job's output folder, its `tileset` folder, its catalog.json or a single archive. */
export async function locateTiles(store: ReadableStore, path: string): Promise<Located | undefined> {
  const file = await store.stat(path);
  if (file) {
    if (nameOf(path) === CATALOG) return { kind: 'catalog', file };
    const isArchive =
      extensionOf(path) === '.pmtiles' || hasSignature(await sourceOf(store, file).read(0, 7), 'PMTiles');
    return isArchive ? { kind: 'archive', file } : undefined;
  }
  const catalog =
    (await store.stat(join(tilesetFolder(path), CATALOG))) ?? (await store.stat(join(path, CATALOG)));
  return catalog && { kind: 'catalog', file: catalog };
}

import { collect } from '../../../concurrency.ts';
import { InputError } from '../../../errors.ts';
import { bufferOf } from '../../../store/bytes.ts';
import {
  compareLocations,
  extensionOf,
  isInside,
  join,
  nameOf,
  parentOf,
  schemeOf,
} from '../../../store/location.ts';
import type { FileInfo } from '../../../store/store.ts';
import type { ReaderContext } from '../../contract.ts';
import { TILESET_KEY } from './catalog.ts';
import { archivePath, COLLECTION } from './layout.ts';
import { checkCatalogSize, MAX_CATALOG_BYTES, parseCatalog } from './read-catalog.ts';

/** Files that may stand beside archives and hold no tiles. */
const COMPANIONS = ['.json', '.html', '.md', '.txt'];
/** Of a file too large to be read, enough to tell whether it is a catalog. */
const HEAD_BYTES = 4096;

/** The archives among the inputs. A catalog decides for its folder, so that a lost shard is an error. */
export async function findArchives(context: ReaderContext<unknown>, inputs: FileInfo[]): Promise<FileInfo[]> {
  const { input, tally } = context;
  const listed = new Map<string, FileInfo>();
  const folders: string[] = [];
  for (const file of inputs.filter(
    ({ location }) => extensionOf(location) === '.json' && nameOf(location) !== COLLECTION,
  )) {
    const bytes = await input.open(file).read(0, file.size > MAX_CATALOG_BYTES ? HEAD_BYTES : file.size);
    if (!bufferOf(bytes).includes(`"${TILESET_KEY}"`)) continue;
    checkCatalogSize(file);
    folders.push(parentOf(file.location));
    for (const archive of await archivesOf(context, file, bytes)) listed.set(archive.location, archive);
  }
  const loose = inputs.filter(({ location }) => {
    if (listed.has(location) || COMPANIONS.includes(extensionOf(location))) return false;
    const isStray = folders.some((folder) => isInside(location, folder));
    if (isStray) tally.warn('notInCatalog', `${location} is not in its tileset's catalog, and was left out.`);
    return !isStray;
  });
  return [...listed.values(), ...loose].sort((a, b) => compareLocations(a.location, b.location));
}

async function archivesOf(
  { store }: ReaderContext<unknown>,
  catalog: FileInfo,
  bytes: Uint8Array,
): Promise<FileInfo[]> {
  const folder = parentOf(catalog.location);
  const present = new Map((await collect(store.list(folder))).map((file) => [file.location, file]));
  const archives: FileInfo[] = [];
  for (const { cell, size } of parseCatalog(bytes, catalog.location).archives) {
    const location = join(folder, archivePath(cell));
    const file = schemeOf(folder) === 'http' ? await store.stat(location) : present.get(location);
    if (file?.size !== size) {
      const state = file ? `has ${file.size} bytes, not the ${size} that` : 'is missing, though';
      throw new InputError(
        `this archive ${state} its catalog lists${file ? '' : ' it'}. Get a fresh copy of the tileset.`,
        { file: location },
      );
    }
    archives.push(file);
  }
  return archives;
}

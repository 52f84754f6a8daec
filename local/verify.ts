import { InputError } from '../layers/core/errors.ts';
import { MANIFEST_NAME, readManifest } from '../layers/core/formats/manifest.ts';
import { listTileset, tilesetFolder } from '../layers/core/formats/pmtiles/tileset/layout.ts';
import { locateTiles } from '../layers/core/formats/pmtiles/tileset/locate.ts';
import { parseCatalog, readCatalogBytes } from '../layers/core/formats/pmtiles/tileset/read-catalog.ts';
import { verifyArchive } from '../layers/core/formats/pmtiles/verify/archive.ts';
import { verifyTileset } from '../layers/core/formats/pmtiles/verify/tileset.ts';
import { type Verified, verifyFile, verifyManifest } from '../layers/core/formats/verification.ts';
import { sourceOf } from '../layers/core/store/file-source.ts';
import { nameOf, parentOf, toLocation } from '../layers/core/store/location.ts';
import { RoutingStore } from '../layers/core/store/routing-store.ts';
import type { ReadableStore } from '../layers/core/store/store.ts';

const VERIFICATION_VERSION = 1;

interface Verification extends Verified {
  version: number;
  path: string;
  /** `archives` is a tileset with no catalog. */
  kind: 'tileset' | 'archives' | 'archive' | 'manifest';
}

/** Reads every byte of a tileset, an archive, or a folder with a manifest. */
export async function verify(given: string): Promise<Verification> {
  const path = toLocation(given);
  const [kind, verified] = await verifyAt(new RoutingStore(), path);
  return { version: VERIFICATION_VERSION, path, kind, ...verified };
}

async function verifyAt(store: ReadableStore, path: string): Promise<[Verification['kind'], Verified]> {
  const located = await locateTiles(store, path);
  if (located?.kind === 'archive') {
    const verified = verifyFile(store, { location: path }, async (source, fault) => {
      return (await verifyArchive(source, fault)).tiles;
    });
    return ['archive', await verified];
  }
  if (located) {
    const { file } = located;
    return orFault('tileset', async () => {
      const catalog = parseCatalog(await readCatalogBytes(sourceOf(store, file)), file.location);
      return verifyTileset(store, parentOf(file.location), catalog);
    });
  }
  const folder = nameOf(path) === MANIFEST_NAME ? parentOf(path) : path;
  const [kind, verified] = await orFault('manifest', async () => {
    const manifest = await readManifest(store, folder);
    return manifest && verifyManifest(store, folder, manifest);
  });
  if (verified) return [kind, verified];
  const output = nameOf(path) === 'tileset' ? parentOf(path) : path;
  for await (const _ of listTileset(store, output))
    return ['archives', await verifyTileset(store, tilesetFolder(output))];
  throw new InputError(
    `there is no tileset, PMTiles archive or geoshard ${MANIFEST_NAME} here to verify. Check the path.`,
    { file: path },
  );
}

/** A catalog or manifest that cannot be read is a fault to report, like any other. */
async function orFault<Result>(
  kind: Verification['kind'],
  check: () => Promise<Result>,
): Promise<[Verification['kind'], Result | Verified]> {
  try {
    return [kind, await check()];
  } catch (error) {
    if (!(error instanceof InputError && error.place.file)) throw error;
    const problem = error.problem.replace(/\.$/, '');
    return [
      kind,
      { files: 0, bytes: 0, rows: 0, faults: [{ file: error.place.file, kind: 'damaged', problem }] },
    ];
  }
}

// Reads a sharded tileset tile by tile, opening only the archives that are asked of, while it may be changing.
import { type DecompressFunc, PMTiles, SharedPromiseCache, type Source } from 'pmtiles';
import { type Archive, type Catalog, createRouter, type Router } from './catalog.ts';

/** More than a screen shows. One that is closed costs a request to open again. */
const MAX_OPEN_ARCHIVES = 256;

/** Where a tileset is kept. */
interface Host {
  /** Gives the same object for as long as the catalog is unchanged. */
  loadCatalog(): Promise<Catalog>;
  /** `afresh` is set when a cache may hold an earlier version. */
  openSource(archive: Archive, afresh: boolean): Source;
  decompress: DecompressFunc;
  /** By default, the `pmtiles` package's own. */
  decompressDirectory?: DecompressFunc;
  /** How long a catalog is trusted. Nothing else shows a new shard, or a new tile in an open one. */
  maxAgeMs: number;
}

export interface Tileset {
  catalog(): Promise<Catalog>;
  /** Undefined where the tileset has no tile. */
  getTile(z: number, x: number, y: number, signal?: AbortSignal): Promise<ArrayBuffer | undefined>;
}

/** The package's own reloads the header in a promise that nobody awaits, and a failure there is unhandled. */
class ArchiveCache extends SharedPromiseCache {
  override async invalidate(source: Source): Promise<void> {
    this.cache.delete(source.getKey());
  }
}

export class HostedTileset implements Tileset {
  readonly #host: Host;
  /** By path, the most recently used last. */
  readonly #open = new Map<string, { checksum: string; reader: PMTiles }>();
  #known: { catalog: Catalog; route: Router } | undefined;
  #checkedAt = Number.NEGATIVE_INFINITY;
  #checking: Promise<{ catalog: Catalog; route: Router }> | undefined;
  #hasChanged = false;

  constructor(host: Host) {
    this.#host = host;
  }

  async catalog(): Promise<Catalog> {
    return (await this.#current()).catalog;
  }

  async getTile(z: number, x: number, y: number, signal?: AbortSignal): Promise<ArrayBuffer | undefined> {
    for (let attempt = 1; ; attempt++) {
      const archive = (await this.#current()).route(z, x, y);
      if (!archive) return undefined;
      const reader = this.#readerOf(archive);
      try {
        return (await reader.getZxy(z, x, y, signal))?.data;
      } catch (error) {
        if (signal?.aborted) throw error;
        // A reader remembers its failures.
        if (this.#open.get(archive.path)?.reader === reader) this.#open.delete(archive.path);
        if (attempt > 1) throw error;
        // The shard may have been split, or replaced on a host that shows no ETags.
        this.#hasChanged = true;
        this.#checkedAt = Number.NEGATIVE_INFINITY;
      }
    }
  }

  async #current(): Promise<{ catalog: Catalog; route: Router }> {
    if (this.#known && Date.now() - this.#checkedAt < this.#host.maxAgeMs) return this.#known;
    this.#checking ??= this.#check().finally(() => {
      this.#checking = undefined;
    });
    return this.#checking;
  }

  async #check(): Promise<{ catalog: Catalog; route: Router }> {
    const known = this.#known;
    const catalog = await this.#host.loadCatalog().catch((error: unknown) => {
      // A catalog that cannot be fetched just now is no reason to stop a map that has one.
      if (known) return known.catalog;
      throw error;
    });
    this.#checkedAt = Date.now();
    if (catalog === known?.catalog) return known;
    this.#hasChanged ||= known !== undefined;
    this.#known = { catalog, route: createRouter(catalog) };
    return this.#known;
  }

  #readerOf(archive: Archive): PMTiles {
    const { path, checksum } = archive;
    let entry = this.#open.get(path);
    if (entry?.checksum !== checksum) {
      const source = this.#host.openSource(archive, this.#hasChanged);
      const cache = new ArchiveCache(undefined, undefined, this.#host.decompressDirectory);
      entry = { checksum, reader: new PMTiles(source, cache, this.#host.decompress) };
    }
    this.#open.delete(path);
    this.#open.set(path, entry);
    const [oldest] = this.#open.keys();
    if (this.#open.size > MAX_OPEN_ARCHIVES) this.#open.delete(oldest);
    return entry.reader;
  }
}

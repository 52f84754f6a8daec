// The files of one partition: a plain series, or a series for each value of `nameCol`.
import { mapConcurrently } from '../../concurrency.ts';
import { join } from '../../store/location.ts';
import type { ByteRange } from '../../store/store.ts';
import type { Field } from '../../table/table.ts';
import { valueToText } from '../../table/value-text.ts';
import { ByteWriter } from '../byte-writer.ts';
import type { OpenOutputFile } from '../contract.ts';
import type { FeatureWriter } from '../geojson/encode-feature.ts';
import { type ManifestEntry, manifestEntry } from '../manifest.ts';
import type { FeatureBatch } from '../vector/feature-batch.ts';
import type { VectorContext } from '../vector/layer.ts';
import { SHARD_PREFIX, shardName, toPrefix } from './shard-names.ts';

type Context = VectorContext<{ maxRecordsPerFile?: number }>;

const STAGING = { contentType: 'application/geo+json-seq', checksum: true };
/** What the groups of a partition may hold in memory before it goes to scratch. */
const HELD_BYTES = 32 * 2 ** 20;
const GROUPS_AT_ONCE = 4;

export interface Shards {
  add(batch: FeatureBatch, write: FeatureWriter): Promise<void>;
  close(): Promise<ManifestEntry[]>;
}

/** Streams rows into `part-<uuid>` files. A file is opened only when it has a row. */
export class ShardSeries implements Shards {
  readonly #context: Context;
  readonly #partition: number;
  readonly #entries: ManifestEntry[] = [];
  #file: OpenOutputFile | undefined;
  #rows = 0;

  constructor(context: Context, partition: number) {
    this.#context = context;
    this.#partition = partition;
  }

  async add(batch: FeatureBatch, write: FeatureWriter): Promise<void> {
    const { maxRecordsPerFile = Number.POSITIVE_INFINITY } = this.#context.options;
    for (let row = 0; row < batch.length; ) {
      const { bytes, count, next } = write(row, Math.min(batch.length, row + maxRecordsPerFile - this.#rows));
      row = next;
      if (count === 0) continue;
      this.#file ??= await this.#open();
      await this.#file.write(bytes);
      this.#rows += count;
      if (this.#rows === maxRecordsPerFile) await this.close();
    }
  }

  async close(): Promise<ManifestEntry[]> {
    if (this.#file)
      this.#entries.push(manifestEntry(this.#context.output, await this.#file.close(), this.#rows));
    this.#file = undefined;
    this.#rows = 0;
    return this.#entries;
  }

  #open(): Promise<OpenOutputFile> {
    const { jobId, output } = this.#context;
    const number = { partition: this.#partition, sequence: this.#entries.length };
    return output.open(join(output.target.folder, shardName(jobId, SHARD_PREFIX, number)), STAGING);
  }
}

interface GroupFile {
  name: string;
  rows: number;
  spilled: (ByteRange & { location: string })[];
  held: ByteWriter;
}

/** Gathers rows by a column's value. However many values there are, few files are open at once. */
export class ShardGroups implements Shards {
  readonly #context: Context;
  readonly #partition: number;
  readonly #column: { index: number; field: Field };
  readonly #files: GroupFile[] = [];
  readonly #current = new Map<string | null, GroupFile>();
  #heldBytes = 0;

  constructor(context: Context, partition: number, column: { index: number; field: Field }) {
    this.#context = context;
    this.#partition = partition;
    this.#column = column;
  }

  async add(batch: FeatureBatch, write: FeatureWriter): Promise<void> {
    const { index, field } = this.#column;
    for (let row = 0; row < batch.length; row++) {
      const { bytes: line, count } = write(row, row + 1);
      if (count === 0) continue;
      const value = batch.columns[index].at(row) ?? null;
      const file = this.#fileFor(value === null ? null : valueToText(value, field));
      file.held.append(line);
      file.rows++;
      this.#heldBytes += line.length;
    }
    if (this.#heldBytes >= (this.#context.capacity.tuning?.heldBytes ?? HELD_BYTES)) await this.#spill();
  }

  close(): Promise<ManifestEntry[]> {
    const { output } = this.#context;
    const stage = async ({ name, rows, spilled, held }: GroupFile): Promise<ManifestEntry> => {
      const file = await output.stage(join(output.target.folder, name), STAGING, async (sink) => {
        for (const range of spilled) await sink.copy(range.location, range);
        await held.drainTo(sink);
      });
      return manifestEntry(output, file, rows);
    };
    return mapConcurrently(this.#files, stage, GROUPS_AT_ONCE);
  }

  #fileFor(value: string | null): GroupFile {
    const { jobId, options, tally } = this.#context;
    const current = this.#current.get(value);
    if (current && current.rows !== options.maxRecordsPerFile) return current;
    const prefix = toPrefix(value ?? '');
    if (prefix !== value) {
      const shown = JSON.stringify(value?.slice(0, 200) ?? null);
      tally.warn('renamedFile', `Rows whose nameCol is ${shown} are in files that start with ${prefix}-.`);
    }
    const name = shardName(jobId, prefix, { partition: this.#partition, sequence: this.#files.length });
    const file = { name, rows: 0, spilled: [], held: new ByteWriter(0) };
    this.#files.push(file);
    this.#current.set(value, file);
    return file;
  }

  async #spill(): Promise<void> {
    const files = this.#files.filter(({ held }) => held.length > 0);
    const { location } = await this.#context.scratch.write('groups', async (sink) => {
      for (const { held } of files) await sink.write(held.written());
    });
    let offset = 0;
    for (const file of files) {
      file.spilled.push({ location, offset, length: file.held.length });
      offset += file.held.length;
      file.held = new ByteWriter(0);
    }
    this.#heldBytes = 0;
  }
}

import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { mapConcurrently } from '../concurrency.ts';
import { JobError } from '../errors.ts';
import type {
  OpenOutputFile,
  Output,
  Scratch,
  StageOptions,
  StoredFile,
  Target,
} from '../formats/contract.ts';
import { isInside, join, relativeTo, toLocation } from '../store/location.ts';
import {
  type ByteSink,
  type ByteSource,
  FileChangedError,
  type StagedFile,
  type Upload,
} from '../store/store.ts';
import { Tally } from '../table/tally.ts';
import type { Runtime } from './runtime.ts';
import { SCRATCH_FOLDER, type Workspace } from './workspace.ts';

const HASHED_COPY_BYTES = 8 * 2 ** 20;

export interface StagedOutput extends StagedFile, Pick<StageOptions, 'last' | 'sameAs' | 'update'> {}

/** Everything that one try at a step creates, so that it can be handed in whole or thrown away whole. */
export class Attempt implements Scratch {
  readonly tally = new Tally();
  readonly staged: StagedOutput[] = [];
  readonly #runtime: Runtime;
  readonly #workspace: Workspace;
  readonly #unfinished = new Set<Upload>();
  readonly #direct: StagedFile[] = [];
  #localFolder: string | undefined;

  constructor(runtime: Runtime, workspace: Workspace) {
    this.#runtime = runtime;
    this.#workspace = workspace;
  }

  /** Runs `step`, which says whether its attempt won. The files of one that loses are discarded. */
  async settle(step: () => Promise<() => Promise<boolean>>): Promise<void> {
    let handIn: () => Promise<boolean>;
    try {
      handIn = await step();
      if (this.#unfinished.size > 0) throw new Error('A format left an output file open.');
    } catch (error) {
      // Whatever is left is noted in scratch, and goes with it.
      await this.#discard().catch(() => undefined);
      throw error;
    } finally {
      this.removeLocalFolder();
    }
    // If this throws, the result may yet have been stored: its files must stay.
    if (!(await handIn())) return this.#discard();
    // The commit publishes these again, which changes nothing unless this step dies first.
    await mapConcurrently(this.#direct, (file) => this.#runtime.store.publish(file));
  }

  async write(name: string, fill: (sink: ByteSink) => Promise<void>): Promise<StoredFile> {
    const location = this.#workspace.locate(this.#workspace.freshName(name));
    const upload = await this.#runtime.store.upload(location, { notes: this.#workspace.notes });
    this.#unfinished.add(upload);
    const sink = this.#measure(upload);
    await fill(sink);
    await upload.publish();
    this.#unfinished.delete(upload);
    return { location, size: sink.size() };
  }

  open({ location, size }: StoredFile): ByteSource {
    return {
      location,
      size,
      read: (offset, length) => this.#read(location, offset, Math.max(0, Math.min(length, size - offset))),
    };
  }

  remove(files: readonly StoredFile[]): Promise<void> {
    return this.#runtime.store.remove(files);
  }

  localFolder(): string {
    this.#localFolder ??= toLocation(mkdtempSync(join(tmpdir(), 'geoshard-')));
    return this.#localFolder;
  }

  removeLocalFolder(): void {
    if (this.#localFolder) rmSync(this.#localFolder, { recursive: true, force: true });
    this.#localFolder = undefined;
  }

  outputTo(target: Target): Output {
    const open = (location: string, options: StageOptions): Promise<OpenOutputFile> => {
      const names = relativeTo(target.folder, location).split('/');
      if (
        !isInside(location, target.folder) ||
        names.some((name) => ['', '.', '..', SCRATCH_FOLDER].includes(name))
      ) {
        throw new JobError(
          `The output file ${location} would not lie inside ${target.folder}. Choose a plain name.`,
        );
      }
      return this.#openOutput(location, options);
    };
    return {
      target,
      open,
      async stage(location, options, fill) {
        const file = await open(location, options);
        await fill(file);
        return file.close();
      },
    };
  }

  async #openOutput(
    location: string,
    { checksum, last, direct, sameAs, update, ...options }: StageOptions,
  ): Promise<OpenOutputFile> {
    const upload = await this.#runtime.store.upload(location, { ...options, notes: this.#workspace.notes });
    this.#unfinished.add(upload);
    const hash = checksum ? createHash('sha256') : undefined;
    const { write, copy } = this.#measure(upload, hash);
    return {
      write,
      copy,
      close: async () => {
        const staged = await upload.stage();
        this.#unfinished.delete(upload);
        this.staged.push({ ...staged, last, sameAs, update });
        if (direct) this.#direct.push(staged);
        return { location, size: staged.size, sha256: hash?.digest('hex') };
      },
    };
  }

  #measure(upload: Upload, hash?: { update(bytes: Uint8Array): unknown }): ByteSink & { size(): number } {
    let size = 0;
    const write = async (bytes: Uint8Array): Promise<void> => {
      await this.#runtime.breathe?.();
      hash?.update(bytes);
      size += bytes.length;
      await upload.write(bytes);
    };
    return {
      write,
      copy: async (location, { offset, length }) => {
        if (hash) {
          for (let done = 0; done < length; done += HASHED_COPY_BYTES) {
            await write(
              await this.#read(location, offset + done, Math.min(HASHED_COPY_BYTES, length - done)),
            );
          }
          return;
        }
        await this.#runtime.breathe?.();
        size += length;
        await upload.copy(location, { offset, length });
      },
      size: () => size,
    };
  }

  async #read(location: string, offset: number, length: number): Promise<Uint8Array> {
    await this.#runtime.breathe?.();
    try {
      return await this.#runtime.store.read(location, { offset, length });
    } catch (error) {
      throw error instanceof FileChangedError && isInside(location, this.#workspace.folder)
        ? this.#workspace.lost()
        : error;
    }
  }

  async #discard(): Promise<void> {
    await mapConcurrently([...this.#unfinished], (upload) => upload.abort());
    await mapConcurrently(this.staged, (file) => this.#runtime.store.discard(file));
  }
}

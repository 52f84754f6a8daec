// The rows that `onError=skip` leaves out: one JSON object a line, with where it was, why, and its values.
import type { InputError } from '../../errors.ts';
import { join, nameOf } from '../../store/location.ts';
import type { FileInfo } from '../../store/store.ts';
import type { Field, Schema, Value } from '../../table/table.ts';
import { valueToJson } from '../../table/value-text.ts';
import { ByteWriter } from '../byte-writer.ts';
import type { OutputFile, Scratch, StoredFile, Target, TargetContext, WriterContext } from '../contract.ts';

const REJECTS_VERSION = 1;
const PART_BYTES = 16 * 2 ** 20;

export interface StagedRejects {
  file: OutputFile;
  rows: number;
}

export interface RejectsPart {
  file: StoredFile;
  rows: number;
}

/** Beside a file, or inside a folder. The underscore keeps it from being read as data. */
function rejectsLocation({ location, folder }: Target): string {
  return join(folder, location === folder ? '_rejects.ndjson' : `_${nameOf(location)}.rejects.ndjson`);
}

/** For a writer's `existing`. Rejects go with an overwrite, but never by themselves make an output exist. */
export async function* existingRejects(
  { job, store }: TargetContext<unknown>,
  target: Target,
): AsyncIterable<FileInfo> {
  const file = job.mode === 'overwrite' && (await store.stat(rejectsLocation(target)));
  if (file) yield file;
}

/** One task's rejects, on their way to scratch. */
export class RejectsLog {
  readonly parts: RejectsPart[] = [];
  readonly #scratch: Scratch;
  readonly #schema: Schema;
  readonly #lines = new ByteWriter(0);
  #rows = 0;

  constructor(scratch: Scratch, schema: Schema) {
    this.#scratch = scratch;
    this.#schema = schema;
  }

  /** `source` is the text that a reader could not parse. */
  add({ place, problem }: InputError, values: (Value | undefined)[], source?: string): void {
    const head = JSON.stringify({ version: REJECTS_VERSION, ...place, reason: problem, source }).slice(0, -1);
    const members = this.#schema.map(
      (field, index) => `${JSON.stringify(field.name)}:${anyValueToJson(values[index], field)}`,
    );
    this.#lines.utf8(`${head},"values":{${members.join(',')}}}\n`);
    this.#rows++;
  }

  async flushIfFull(): Promise<void> {
    if (this.#lines.length >= PART_BYTES) await this.flush();
  }

  async flush(): Promise<void> {
    if (this.#rows === 0) return;
    const file = await this.#scratch.write('rejects', (sink) => this.#lines.drainTo(sink));
    this.parts.push({ file, rows: this.#rows });
    this.#rows = 0;
  }
}

/** The value may be the very thing that is wrong with the row. */
function anyValueToJson(value: Value | undefined, field: Field): string {
  const asText = (): string => JSON.stringify(String(value));
  if (value === null || value === undefined) return 'null';
  if (field.type === 'json' || (typeof value === 'number' && !Number.isFinite(value))) return asText();
  try {
    return valueToJson(value, field);
  } catch {
    return asText();
  }
}

export async function stageRejects(
  { output, tally }: WriterContext<unknown>,
  parts: RejectsPart[],
): Promise<StagedRejects | undefined> {
  if (parts.length === 0) return undefined;
  const location = rejectsLocation(output.target);
  const file = await output.stage(
    location,
    // A folder's manifest lists it.
    { contentType: 'application/x-ndjson', checksum: output.target.location === output.target.folder },
    async (sink) => {
      for (const { file } of parts) await sink.copy(file.location, { offset: 0, length: file.size });
    },
  );
  tally.warn('rejectsFile', `The rows that were left out are in ${location}, each with its reason.`);
  return { file, rows: parts.reduce((sum, { rows }) => sum + rows, 0) };
}

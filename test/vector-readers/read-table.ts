// Reads an input as a writer would see it, with the size of the tasks under the test's control.
import { randomUUID } from 'node:crypto';
import type { Capacity } from '../../layers/core/formats/contract.ts';
import { wkbToWkt } from '../../layers/core/geometry/wkt-format.ts';
import { Attempt } from '../../layers/core/pipeline/attempt.ts';
import { tableAt } from '../../layers/core/pipeline/chain.ts';
import { type Checkpoint, checkpointName } from '../../layers/core/pipeline/checkpoint.ts';
import { temporaryWorkspace } from '../../layers/core/pipeline/dry-run.ts';
import { planRead } from '../../layers/core/pipeline/plan.ts';
import { startJob } from '../../layers/core/pipeline/steps.ts';
import { geometryHintsOf, geometryIndexes } from '../../layers/core/table/geometry-columns.ts';
import { valueToText } from '../../layers/core/table/value-text.ts';
import { runRounds } from '../../local/rounds.ts';
import { localCapacity, localRuntime } from '../../local/runtime.ts';
import { separateRows, type WriteJob } from '../../local/write.ts';
import { tempFolder, writeFile } from '../support/files.ts';

type Reading = Pick<WriteJob, 'inputOptions' | 'select' | 'options'> & Partial<Capacity>;

/** Geometry comes as WKT and dates as text. Bad rows are in `faults`, and not in `rows`. */
export async function readTable(
  input: WriteJob['input'],
  { inputOptions, select, options, ...capacity }: Reading = {},
) {
  const { job, rows: given } = separateRows({ input, output: '-', inputOptions, select, options });
  const runtime = localRuntime(() => {});
  const plan = await planRead(runtime, {
    id: randomUUID(),
    job,
    capacity: { ...localCapacity(1), ...capacity },
  });
  const workspace = temporaryWorkspace(runtime);
  const running = { runtime, workspace, plan };
  const attempt = new Attempt(runtime, workspace);
  try {
    const step = await runRounds(running, await startJob(running, given), {});
    const checkpoint = await workspace.get<Checkpoint>(checkpointName(step));
    const table = tableAt({ ...running, attempt }, checkpoint, checkpoint.tables.length - 1, attempt.tally);
    const { schema } = table;
    const geometries = geometryIndexes(schema);
    const splits = await table.splits();
    const rows: any[] = [];
    const faults: any[] = [];
    for (const split of splits) {
      for await (const batch of table.read(split)) {
        for (let row = 0; row < batch.length; row++) {
          const fault = batch.faults?.get(row);
          const values = schema.map((field, index) => {
            const value = batch.columns[index].at(row) ?? null;
            if (geometries.includes(index) && value instanceof Uint8Array)
              return [field.name, wkbToWkt(value)];
            return [
              field.name,
              value !== null && /date|timestamp/.test(field.type) ? valueToText(value, field) : value,
            ];
          });
          if (fault) faults.push({ ...batch.placeOf(row), ...fault });
          else rows.push(Object.fromEntries(values));
        }
      }
    }
    const warnings = attempt.tally.merge(checkpoint.tally).toData().warnings;
    return {
      schema,
      hints: geometryHintsOf(table),
      types: Object.fromEntries(schema.map(({ name, type }) => [name, type])),
      splits,
      rows,
      column: (name: string) => rows.map((row) => row[name]),
      faults,
      warnings: Object.fromEntries(warnings.map(([reason, { count }]) => [reason, count])),
    };
  } finally {
    attempt.removeLocalFolder();
    await runtime.store.removeFolder(workspace.folder);
  }
}

export function readText(name: string, content: string | Uint8Array, reading?: Reading) {
  return readTable(writeFile(`${tempFolder()}/${name}`, content), reading);
}

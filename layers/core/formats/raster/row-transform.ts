// What the raster transforms share: each replaces or adds one column, a row at a time, so that a task
// never holds more rasters than its consumer does.
import { InputError, JobError, type Place } from '../../errors.ts';
import type { OptionsSchema } from '../../job/options.ts';
import {
  type Batch,
  type Field,
  refuseFaults,
  type Schema,
  type Split,
  type Value,
} from '../../table/table.ts';
import type { Transform, TransformContext } from '../contract.ts';
import { checkFitsOneTask } from './limits.ts';
import { byReference, requireTileColumn, tileAt } from './table.ts';
import { atPlace, type FilledTile, isFilled } from './tile-bytes.ts';

/** In place of a value: leave the row out. */
export const DROP: unique symbol = Symbol('drop');

export interface RowSetting<Options> {
  context: TransformContext<Options>;
  split: Split;
  place: Place;
}

export interface RowStep<Options> {
  name: string;
  options: OptionsSchema<Options>;
  /** Checks the job, and gives the column that is replaced, or the schema's length to add one. */
  plan(context: TransformContext<Options>): { column: number; field: Field };
  takesReferences?: boolean;
  /** It may leave rows out. */
  filters?: boolean;
  map(
    setting: RowSetting<Options>,
    cell: { batch: Batch; column: number; row: number },
  ): Promise<Value | typeof DROP>;
}

export function rowTransform<Options>(step: RowStep<Options>): Transform {
  const transform: Transform<Options, unknown, number> = {
    options: step.options,

    async start(context) {
      const { schema, metadata, hints } = context.input;
      // A filter promises no count of rows, but its input may need its own.
      const splits = (await context.input.splits()).map((split) =>
        step.filters ? { bytes: split.bytes, part: split } : split,
      );
      // Rows from memory give no columns when there are none of them.
      if (schema.length === 0) return { finished: { schema, splits } };
      const { column, field } = step.plan(context);
      return {
        finished: {
          schema: withField(schema, column, field, step.name),
          metadata,
          hints,
          splits,
          details: column,
        },
      };
    },

    async *read(context, split, { details: column = 0 }) {
      const given = step.filters ? (split.part as Split) : split;
      for await (const batch of context.input.read(step.takesReferences ? byReference(given) : given)) {
        refuseFaults(batch);
        for (let row = 0; row < batch.length; row++) {
          const place = batch.placeOf(row);
          const value = await atPlace(place, () =>
            step.map({ context, split, place }, { batch, column, row }),
          );
          if (value === DROP) continue;
          const columns = batch.columns.map((each) => [each.at(row) ?? null]).toSpliced(column, 1, [value]);
          yield { length: 1, columns, placeOf: () => place };
        }
      }
    },
  };
  return transform;
}

function withField(schema: Schema, column: number, field: Field, transform: string): Schema {
  if (!schema.some(({ name }, index) => index !== column && name === field.name))
    return schema.toSpliced(column, 1, field);
  throw new JobError(
    `${transform} makes a column named ${field.name}, but the table already has one. Rename it in the input.`,
  );
}

/** What would be an input's fault in a row is the job's in a transform's options. */
export function blamingJob<Result>(transform: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof InputError
      ? new JobError(`${transform}: ${error.problem}`, { cause: error })
      : error;
  }
}

export interface TileStep<Options> extends Pick<RowStep<Options>, 'name' | 'options' | 'filters'> {
  /** The column that takes the tile's place. Without it, the result is a tile again. */
  binaryColumn?: string;
  /** One task will encode the whole of each raster. */
  encodes?: boolean;
  check?(options: Options): void;
  map(setting: RowSetting<Options>, tile: FilledTile): Promise<Value | typeof DROP>;
}

/** A step on the tile column. A row with no raster stays so, unless the step filters. */
export function tileTransform<Options>(step: TileStep<Options>): Transform {
  return rowTransform({
    ...step,
    takesReferences: true,

    plan({ input: { schema, hints }, options, capacity }) {
      step.check?.(options);
      const column = requireTileColumn(schema, step.name);
      if (step.encodes) checkFitsOneTask(capacity, Number(hints?.largestRasterBytes ?? 0));
      return {
        column,
        field: step.binaryColumn ? { name: step.binaryColumn, type: 'binary' } : schema[column],
      };
    },

    async map(setting, { batch, column, row }) {
      const tile = tileAt(batch, column, row);
      if (isFilled(tile)) return step.map(setting, tile);
      if (!step.filters) return step.binaryColumn ? null : (batch.columns[column].at(row) ?? null);
      setting.context.tally.skip('nullRaster', 'A row with no raster was left out.');
      return DROP;
    },
  });
}

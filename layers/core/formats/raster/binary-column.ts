import { JobError } from '../../errors.ts';
import { requireColumn } from '../../table/geometry-columns.ts';
import { describeSchema, type Schema } from '../../table/table.ts';
import { findTileColumn } from './table.ts';

/** The column that `option` names, or else the table's only binary one. */
export function findBinaryColumn(schema: Schema, option: string, name: string | undefined): number {
  if (name !== undefined) {
    const index = requireColumn(schema, name, option);
    if (schema[index].type === 'binary' || schema[index].untyped) return index;
    throw new JobError(
      `${option} must name a binary column, but ${name} is ${schema[index].type}.${encodingAdvice(schema)}`,
    );
  }
  const binary = schema.filter(({ type }) => type === 'binary');
  const candidates = binary.length > 0 ? binary : schema.filter(({ untyped }) => untyped);
  if (candidates.length === 1) return schema.indexOf(candidates[0]);
  if (binary.length > 1)
    throw new JobError(
      `The table has several binary columns: ${binary.map((field) => field.name).join(', ')}. Choose one with ${option}.`,
    );
  throw new JobError(
    `A binary column is needed, but the table has ${describeSchema(schema)}.${encodingAdvice(schema)}`,
  );
}

function encodingAdvice(schema: Schema): string {
  return findTileColumn(schema) < 0 ? '' : ' Turn the tiles into one with -t asGeoTiff, asPNG or asArcGrid.';
}

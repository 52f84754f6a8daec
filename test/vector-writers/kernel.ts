// The GeoJSON encoder on one made-up batch, with no job around it.
import { FeatureEncoder } from '../../layers/core/formats/geojson/encode-feature.ts';
import { GeometryRanges, WkbRange } from '../../layers/core/formats/vector/geometry-ranges.ts';
import type { Column, Field } from '../../layers/core/table/table.ts';
import { Tally } from '../../layers/core/table/tally.ts';
import { toWkb } from './support.ts';

interface Rows {
  column?: Column;
  field?: Field;
  wkbs?: Uint8Array[];
  precision?: number;
}

/** Yields the lines of each call to the encoder. */
export function* linesFrom(
  { column, field, wkbs = [], precision }: Rows,
  tally = new Tally(),
): Generator<string[]> {
  const length = column?.length ?? wkbs.length;
  const geometries = new GeometryRanges(length);
  for (const [row, wkb] of wkbs.entries()) geometries.set(row, new WkbRange().setWhole(wkb));
  const encoder = new FeatureEncoder(
    { options: { precision }, tally } as any,
    { fields: field ? [field] : [] } as any,
  );
  const reject = (row: number, error: Error) => tally.skip('badRow', `${row}: ${error.message}`);
  const write = encoder.writerFor({ length, geometries, columns: column ? [column] : [], reject } as any, {
    after: '\n',
  });
  for (let row = 0; row < length; ) {
    const { bytes, next } = write(row, length);
    yield Buffer.from(bytes).toString().split('\n').slice(0, -1);
    row = next;
  }
  encoder.finish();
}

/** Each value as it is written. */
export function cellTexts(column: Column, field: Field, tally = new Tally()): string[] {
  const before = `{"type":"Feature","properties":{${JSON.stringify(field.name)}:`;
  return [...linesFrom({ column, field }, tally)]
    .flat()
    .map((line) => line.slice(before.length, -'},"geometry":null}'.length));
}

/** Each number as it is written in a geometry. */
export function ordinateTexts(values: number[], precision?: number): string[] {
  const line = toWkb({ type: 2, body: [] }, { z: false, m: false });
  line.writeUInt32LE(values.length, 5);
  const points = Float64Array.from({ length: 2 * values.length }, (_, at) => (at % 2 ? 1 : values[at / 2]));
  const [[text]] = [...linesFrom({ wkbs: [Buffer.concat([line, Buffer.from(points.buffer)])], precision })];
  return text.slice(text.indexOf('[[') + 2, -',1]]}}'.length).split(',1],[');
}

// Drivers drop and change things without a word, so what they wrote is read again and compared.
import { join } from 'node:path';
import { JobError } from '../../core/errors.ts';
import { wkbOfBlob } from '../../core/formats/gpkg/geometry-blob.ts';
import { openDatabase, quoteIdentifier, type SqlValue } from '../../core/formats/sqlite/database.ts';
import { wkbToWkt } from '../../core/geometry/wkt-format.ts';
import type { Tally } from '../../core/table/tally.ts';
import { COPY, copyLayer } from '../layer-copy.ts';
import { GdalError, type GdalTool } from '../tool.ts';
import type { Source } from '../tool-program.ts';
import type { OgrColumn } from './columns.ts';
import type { OgrLayer } from './handover.ts';

interface Written {
  tool: GdalTool;
  output: Required<Pick<Source, 'path' | 'driver'>>;
  handover: string;
  /** For temporary files. */
  folder: string;
  columns: OgrColumn[];
  layer: OgrLayer;
}

export function requireAllRows(driver: string, { name, rows }: OgrLayer, found: number): void {
  if (found >= rows) return;
  throw new JobError(
    `GDAL's ${driver} driver kept only ${found} of the ${rows} rows of ${JSON.stringify(name)}, so nothing was written. ` +
      'Leave out the geometries that the format lacks, or write gpkg.',
  );
}

export async function compareWithOutput(written: Written, tally: Tally): Promise<void> {
  const { tool, output, folder, layer } = written;
  if (layer.rows === 0) return;
  const copy = join(folder, 'read-back.gpkg');
  let found = 0;
  try {
    const names = (await tool.describe(output)).layers.map(({ name }) => name);
    // A driver may rename the layer, or have fixed ones.
    for (const name of names.includes(layer.name) ? [layer.name] : names) {
      found = await tool.count(output, name);
      if (found === 0) continue;
      await copyLayer(tool, { source: output, layer: name, target: copy });
      break;
    }
  } catch (error) {
    if (!(error instanceof GdalError)) throw error;
    tally.warn(
      'unverified',
      `GDAL cannot read this ${output.driver} back, so what the format lost is not known.`,
    );
    return;
  }
  requireAllRows(output.driver, layer, found);
  if (found === layer.rows) compareRows(written, copy, tally);
  else
    tally.warn(
      'splitRows',
      `${output.driver} made ${found} features of ${layer.rows} rows, so they were not compared.`,
    );
}

function compareRows(
  { output: { driver }, handover, columns, layer }: Written,
  copy: string,
  tally: Tally,
): void {
  const database = openDatabase(copy, { readOnly: true });
  try {
    database.prepare('ATTACH ? AS given').run(handover);
    const rows = database.prepare(`SELECT name FROM pragma_table_info('${COPY.table}')`).all();
    const nameOf = (wanted: string): string | undefined =>
      rows.map(({ name }) => String(name)).find((name) => name.toLowerCase() === wanted.toLowerCase());
    const pairs = columns.flatMap(({ name }, index) => {
      const found = nameOf(name);
      if (found !== undefined) return [{ name, given: `a.f${index}`, found: `b.${quoteIdentifier(found)}` }];
      tally.warn(
        'droppedField',
        `GDAL does not find the column ${JSON.stringify(name)} in the ${driver}: it is left out, renamed, or not read back.`,
      );
      return [];
    });
    const joined = `FROM given.${layer.table} a JOIN ${COPY.table} b ON b.${COPY.fid} = a.fid`;
    const sums = pairs.map(({ given, found }, index) => `, sum(${differs(given, found)}) AS c${index}`);
    const counts = database.prepare(`SELECT 0${sums.join('')} ${joined}`).get();
    for (const [index, { name }] of pairs.entries())
      tally.warn(
        'changedValue',
        `Values of ${JSON.stringify(name)} read back differently from ${driver}.`,
        Number(counts?.[`c${index}`]),
      );
    const geometry = nameOf(COPY.geometry) ? `b.${COPY.geometry}` : 'NULL';
    let changed = 0;
    for (const { given, found } of database
      .prepare(`SELECT a.geom AS given, ${geometry} AS found ${joined}`)
      .iterate())
      if (!isSameGeometry(given, found)) changed++;
    tally.warn(
      'changedGeometry',
      `Geometries read back differently from ${driver}: in type, digits or dimensions.`,
      changed,
    );
  } finally {
    database.close();
  }
}

/** A number or a time that comes back as its own text has lost nothing. */
function differs(given: string, found: string): string {
  const plain = (value: string): string => `replace(CAST(${value} AS TEXT), '.000', '')`;
  const isTime = `${given} GLOB '[0-9][0-9][0-9][0-9]-??-??T*'`;
  return `${given} IS NOT ${found} AND NOT coalesce(${isTime} AND ${plain(given)} = ${plain(found)}, 0)`;
}

function isSameGeometry(given: SqlValue, found: SqlValue): boolean {
  if (!(given instanceof Uint8Array && found instanceof Uint8Array)) return given === found;
  const [a, b] = [wkbOfBlob(given), wkbOfBlob(found)];
  // GDAL writes little-endian, and only a big-endian original needs decoding to compare.
  return (
    Buffer.compare(a, b) === 0 || (a[0] !== b[0] && a.length === b.length && wkbToWkt(a) === wkbToWkt(b))
  );
}

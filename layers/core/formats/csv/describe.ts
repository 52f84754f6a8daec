import { InputError } from '../../errors.ts';
import { isoTypeCode, POINT } from '../../geometry/wkb-types.ts';
import {
  companionFields,
  findColumn,
  freeGeometryName,
  type GeometryHints,
  UNKNOWN_CRS,
} from '../../table/geometry-columns.ts';
import type { Schema, TableDescription } from '../../table/table.ts';
import {
  type ColumnKinds,
  checkColumnCount,
  fieldOfKinds,
  Kind,
  mergeKinds,
  NUMBERS,
  noKinds,
} from '../text-input/column-kinds.ts';
import type { SurveyedFile } from '../text-input/format.ts';
import { type CellKinds, MARKS, Mark } from './cells.ts';
import { type CsvLayout, unnamedColumn } from './layout.ts';
import type { CsvContext } from './options.ts';

/** One for each cell of the file. */
export type CsvSurvey = CellKinds[];
type CsvFile = SurveyedFile<CsvLayout, CsvSurvey>;

/** Indexes into the schema. */
export interface CsvDetails {
  geometry?: number;
  /** The companions that no file has. */
  srid?: number;
  proj?: number;
}

/** Files may spell a name in different case, unless that is what tells two of their columns apart. */
export function indexesOfCells(schema: Schema, layout: CsvLayout): number[] {
  const { names } = layout;
  const exact = new Map(schema.map(({ name }, index) => [name, index]));
  const lower = names.map((name) => name.toLowerCase());
  return names.map((name, cell) => {
    if (isGeometryCell(layout, cell)) return -1;
    const isAlone = (): boolean => lower.indexOf(lower[cell]) === lower.lastIndexOf(lower[cell]);
    return (
      exact.get(name) ??
      (isAlone() ? schema.findIndex((field) => field.name.toLowerCase() === lower[cell]) : -1)
    );
  });
}

export function describeCsv(context: CsvContext, files: CsvFile[]): TableDescription<CsvDetails> {
  if (files.length === 0)
    throw new InputError('the input is empty: it has not even a header. Get a fresh copy.', {
      file: context.job.input[0],
    });
  const columns: Schema = [];
  const found = files.map((file) => {
    const { names, warnings } = file.layout;
    for (const [reason, note] of warnings) context.tally.warn(reason, note);
    warnOfNearNumbers(context, file);
    const indexes = indexesOfCells(columns, file.layout);
    const own = kindsOfFile(context, file);
    for (const [cell, name] of names.entries())
      if (indexes[cell] < 0 && isAttribute(context, file.layout, cell, own[cell]))
        columns.push({ name, type: 'text' });
    checkColumnCount(columns.length);
    return own;
  });
  // A later file's spelling can change which column a cell goes to, so types wait for all the names.
  const kinds = columns.map(noKinds);
  for (const [file, { layout }] of files.entries()) {
    for (const [cell, index] of indexesOfCells(columns, layout).entries())
      if (index >= 0) mergeKinds(kinds[index], found[file][cell]);
  }
  const schema = columns.map(({ name }, index) => {
    const isWords = kinds[index].kinds === Kind.nonFinite;
    return isWords ? { name, type: 'text' as const } : fieldOfKinds(name, kinds[index]);
  });
  return addGeometry(context, schema, files);
}

/** Neither the geometry, nor the blank that a delimiter at the end of each row leaves. */
function isAttribute(
  { options }: CsvContext,
  layout: CsvLayout,
  cell: number,
  { kinds }: ColumnKinds,
): boolean {
  const isPadding =
    kinds === 0 &&
    layout.names[cell] === unnamedColumn(cell) &&
    (options.header !== false || cell >= layout.minCells);
  return !isPadding && !isGeometryCell(layout, cell);
}

function isGeometryCell({ geometry }: CsvLayout, cell: number): boolean {
  return geometry !== undefined && 'cell' in geometry && geometry.cell === cell;
}

/** A column that people would take for numbers. Codes with a leading zero or plus are plainly text. */
function warnOfNearNumbers({ tally }: CsvContext, { layout, surveys, location }: CsvFile): void {
  for (const [cell, name] of layout.names.entries()) {
    const text = surveys.find((survey) => survey[cell].firstText)?.[cell].firstText;
    if (text === undefined || /^[0+]\d+$/.test(text)) continue;
    const hasThousands = /^-?\d{1,3}(?:[,.'\s]\d{3})+(?:[.,]\d+)?$/.test(text);
    if (!hasThousands && surveys.reduce((sum, survey) => sum + survey[cell].lead, 0) <= 0) continue;
    const remedy = hasThousands
      ? 'Save it without thousands separators'
      : 'If that means no value, name it with -i nullValue=';
    tally.warn(
      'numbersKeptAsText',
      `${location}: ${JSON.stringify(name)} stays text, since it holds ${JSON.stringify(text)}. ${remedy}.`,
    );
  }
}

/** Settles which mark starts the decimals. A column that leaves doubt stays text. */
function kindsOfFile({ options, tally }: CsvContext, { layout, surveys, location }: CsvFile): ColumnKinds[] {
  const columns = layout.names.map((_, cell) =>
    surveys.reduce((all, survey) => mergeKinds(all, survey[cell]), noKinds()),
  );
  const isNumeric = ({ kinds }: ColumnKinds): boolean => (kinds & ~(NUMBERS | MARKS)) === 0;
  const seen = columns.filter(isNumeric).reduce((all, { kinds }) => all | kinds, 0);
  const points = Mark.point | Mark.unsurePoint;
  const commas = Mark.comma | Mark.unsureComma;
  const axes = layout.geometry && 'axes' in layout.geometry ? layout.geometry.axes : [];
  const usesCommas =
    layout.delimiter === ';'
      ? seen & Mark.comma || !(seen & Mark.point)
      : axes.some((cell) => columns[cell].kinds & Mark.comma);

  function isClear(marks: number): boolean {
    if (options.decimalMark) return (marks & (options.decimalMark === 'point' ? commas : points)) === 0;
    if (marks & commas) return Boolean(usesCommas) && (marks & points) === 0;
    return marks !== Mark.unsurePoint || !(usesCommas && seen & commas);
  }

  return columns.map((column, cell) => {
    if (!isNumeric(column) || isClear(column.kinds & MARKS))
      return { ...column, kinds: column.kinds & ~MARKS };
    if (!options.decimalMark)
      tally.warn(
        'ambiguousNumbers',
        `${location}: in ${JSON.stringify(layout.names[cell])} a comma or point could mark decimals or thousands, so it stays text. Say which starts decimals with -i decimalMark=.`,
      );
    return { ...column, kinds: Kind.text };
  });
}

function addGeometry(
  { options, tally, job }: CsvContext,
  schema: Schema,
  files: CsvFile[],
): TableDescription<CsvDetails> {
  const first = files.find(({ layout }) => layout.geometry);
  const cells = first?.layout.geometry;
  if (!first || !cells) return { schema, details: {} };
  const lacking = files.find(({ layout }) => !layout.geometry);
  if (lacking)
    throw new InputError(
      `it has no geometry column, though ${first.location} has. Take it out of the input.`,
      { file: lacking.location },
    );
  const own = 'cell' in cells ? first.layout.names[cells.cell] : undefined;
  const name =
    own !== undefined && !schema.some((field) => field.name === own) ? own : freeGeometryName(schema);
  const geometry = 'cell' in cells ? Math.min(cells.cell, schema.length) : schema.length;
  schema.splice(geometry, 0, { name, type: options.geometryEncoding ? 'text' : 'binary' });
  const [srid, proj] = companionFields(name).map((field) => {
    const index = findColumn(schema, field.name);
    if (index < 0) return schema.push(field) - 1;
    schema[index] = { name: schema[index].name, type: 'text' };
    return undefined;
  });
  const isUnstated = srid !== undefined && proj !== undefined;
  const isStatedLater = [
    ...Object.keys(job.options),
    ...(job.select ?? []).map(([selected]) => selected),
  ].some((key) => /^(?:srid|proj)col$|_srid$/i.test(key));
  if (
    isUnstated &&
    !isStatedLater &&
    options.srid === undefined &&
    !/^(?:ewk.|geojson)$/.test(options.geometryEncoding ?? '')
  )
    tally.warn(
      'unknownCrs',
      'The input states no CRS, so its srid is 0. Give one with -i srid=; longitude and latitude are usually 4326.',
    );
  const arePoints = files.every(({ layout }) => layout.geometry && 'axes' in layout.geometry);
  const hints: GeometryHints = {
    column: name,
    crs: isUnstated ? UNKNOWN_CRS : undefined,
    types: arePoints ? [isoTypeCode(POINT, options.zCol !== undefined, false)] : undefined,
  };
  return { schema, hints: { geometry: hints }, details: { geometry, srid, proj } };
}

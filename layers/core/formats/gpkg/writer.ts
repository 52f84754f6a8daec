// Tasks write the feature table's pages; the reducer packs the index and joins the pages.
import type * as z from 'zod';
import { flag } from '../../job/options.ts';
import type { Tally } from '../../table/tally.ts';
import type { Next, Scratch, StoredFile, Writer } from '../contract.ts';
import { loadPart } from '../scratch-parts.ts';
import { fileNameOption, singleFileTarget } from '../single-file.ts';
import { packSplits, totalBytesOf } from '../splits.ts';
import { assemble, type FilledTable } from '../sqlite/assemble.ts';
import { requireDriver } from '../sqlite/database.ts';
import { packRtree } from '../sqlite/rtree.ts';
import { type FeatureOutcome, featureRound, startFeatureRound } from '../vector/feature-round.ts';
import { existingFileAndRejects, totalSizeOf } from '../vector/fragments.ts';
import { layerOf, reportNarrowed, type VectorContext } from '../vector/layer.ts';
import { vectorOptions } from '../vector/options.ts';
import { layerGeometry, mergeSurveys } from '../vector/survey.ts';
import { checkCeiling } from './ceiling.ts';
import { planColumns } from './columns.ts';
import { type EncodedRows, type EncodingPlan, encodeRows, storedFields } from './encode.ts';
import { rtreeNameOf } from './schema.ts';
import { makeSkeleton } from './skeleton.ts';
import { srsIdOf, srsRowOf } from './srs.ts';

const options = vectorOptions.extend({
  fileName: fileNameOption,
  spatialIndex: flag().default(true).describe('Writes the spatial index.'),
});

type Options = z.output<typeof options>;
type Context = VectorContext<Options>;

/** A page holds its rows' fids, so each task must know how many rows come before it. */
const count = featureRound<Options, number>({
  name: 'count',
  isCounted: false,
  async run(_, { features }) {
    let rows = 0;
    for await (const batch of features) rows += batch.length;
    return rows;
  },
  next: (context, rows) => startEncoding(context, rows),
});

const encode = featureRound<Options, EncodedRows, EncodingPlan>({
  name: 'encode',
  isCounted: true,
  run: encodeRows,
  next(context, results, outcome) {
    const srsId = srsIdOf(outcome.crs);
    const unsigned = [...new Set(results.flatMap((result) => result.unsigned))];
    const isSettled = unsigned.length === 0 && results.every((result) => (result.srsId ?? srsId) === srsId);
    if (isSettled) return finish(context, results, outcome);
    for (const index of unsigned)
      reportNarrowed(
        context.tally,
        outcome.layer.fields[index],
        'text, since SQLite has no integers above 2^63',
      );
    return startFeatureRound(context, encodeAgain, { ...outcome.shared, second: { srsId, unsigned } });
  },
});

/** For the rare table with unsigned 64-bit values, or whose rows spell one CRS in several ways. */
const encodeAgain = featureRound<Options, EncodedRows, EncodingPlan>({
  name: 'reencode',
  isCounted: false,
  run: encodeRows,
  next: finish,
});

export const gpkgWriter: Writer<Options> = {
  options,
  modes: ['error', 'overwrite', 'ignore'],
  rounds: [count, encode, encodeAgain],
  target: (context) => singleFileTarget(context, '.gpkg'),
  existing: existingFileAndRejects,

  async start(context) {
    requireDriver();
    planColumns(layerOf(context).fields);
    const splits = await context.input.splits();
    const isCounted = splits.every(({ rows }) => rows !== undefined);
    const rowsOfTasks = packSplits(context, splits).map((own) =>
      own.reduce((sum, { rows = 0 }) => sum + rows, 0),
    );
    checkSize(context, rowsOfTasks, totalBytesOf(splits));
    if (isCounted && context.options.onError === 'fail') return startEncoding(context, rowsOfTasks);
    return startFeatureRound(context, count, undefined);
  },
};

function checkSize({ capacity, options }: Context, rowsOfTasks: number[], bytes: number): void {
  const indexedRows = options.spatialIndex ? rowsOfTasks.reduce((sum, rows) => sum + rows, 0) : 0;
  checkCeiling(capacity, { indexedRows, bytes });
}

function startEncoding(context: Context, rowsOfTasks: number[]): Promise<Next<null>> {
  checkSize(context, rowsOfTasks, 0);
  const rowsBefore = [0];
  for (const [index, rows] of rowsOfTasks.entries()) rowsBefore.push(rowsBefore[index] + rows);
  return startFeatureRound(context, encode, { rowsBefore });
}

async function finish(
  context: Context,
  results: EncodedRows[],
  { layer, crs, shared }: FeatureOutcome<EncodingPlan>,
): Promise<Next<null>> {
  const { scratch, output, tally } = context;
  const survey = mergeSurveys(results.map((result) => result.survey));
  if (crs.kind === 'unknown' && survey.rows > survey.nulls)
    tally.warn('unknownCrs', 'The CRS is unknown, so the GeoPackage states none. Give it with -i srid=.');
  const table = tableNameOf(layer.name, tally);
  const { bytes, rootPages } = makeSkeleton(scratch.localFolder(), {
    table,
    columns: planColumns(storedFields(layer.fields, shared), tally),
    srs: srsRowOf(crs, tally),
    geometry: layerGeometry(layer, survey),
    survey,
    lastFid: shared.rowsBefore.at(-1) ?? 0,
    hasIndex: context.options.spatialIndex,
  });

  const filled = (name: string, runs: FilledTable['runs']): FilledTable => ({
    rootPage: rootPages.get(name) ?? 0,
    runs,
  });
  const index = await packRtree(
    scratch,
    await loadBoxes(
      scratch,
      results.flatMap(({ boxes }) => boxes),
    ),
  );
  const file = await assemble(scratch, bytes, [
    filled(
      table,
      results.map(({ run }) => run),
    ),
    ...Object.entries(index ?? {}).map(([part, runs]) => filled(`${rtreeNameOf(table)}_${part}`, runs)),
  ]);
  await output.stage(
    output.target.location,
    { contentType: 'application/geopackage+sqlite3', expectedBytes: file.size },
    file.writeTo,
  );
  return { finished: null };
}

/** SQLite and the standard keep some beginnings of names for their own tables. */
function tableNameOf(name: string, tally: Tally): string {
  const table = name.replaceAll('\0', '_').replace(/^(?=gpkg|sqlite_)/i, 'layer_');
  if (table !== name)
    tally.warn('renamedLayer', `The layer ${JSON.stringify(name)} is written as ${JSON.stringify(table)}.`);
  return table;
}

async function loadBoxes(scratch: Scratch, files: StoredFile[]): Promise<Float32Array> {
  const boxes = new Float32Array(totalSizeOf(files) / 4);
  let offset = 0;
  for (const file of files) {
    new Uint8Array(boxes.buffer, offset, file.size).set(await loadPart(scratch, file));
    offset += file.size;
  }
  return boxes;
}

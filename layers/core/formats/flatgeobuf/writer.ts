import { ColumnType } from 'flatgeobuf/lib/mjs/flat-geobuf/column-type.js';
import type * as z from 'zod';
import { JobError } from '../../errors.ts';
import { flag } from '../../job/options.ts';
import { Tally } from '../../table/tally.ts';
import { ByteWriter } from '../byte-writer.ts';
import type { Writer } from '../contract.ts';
import { fileNameOption, singleFileTarget } from '../single-file.ts';
import { totalBytesOf } from '../splits.ts';
import type { FeatureBatch } from '../vector/feature-batch.ts';
import { type FeatureRound, featureRound, startFeatureRound } from '../vector/feature-round.ts';
import { distinctNames } from '../vector/field-names.ts';
import { existingFileAndRejects } from '../vector/fragments.ts';
import { type Layer, layerOf, type VectorContext } from '../vector/layer.ts';
import { vectorOptions } from '../vector/options.ts';
import { type GeometrySurvey, layerGeometry, mergeSurveys } from '../vector/survey.ts';
import { merge, runBytesFor, stageFile, startMerge } from './assemble.ts';
import { FeatureEncoder } from './encode-feature.ts';
import type { Dimensions } from './encode-geometry.ts';
import type { HeaderFacts } from './encode-header.ts';
import { columnTypeOf, NEGATIVE, reportType, UNSIGNED } from './encode-values.ts';
import { MAX_COLUMNS } from './layout.ts';
import { type Run, writeRun } from './runs.ts';

/**
 * On Lambda, one function plans the merge, whose requests grow as the square of the size, and then passes every leaf
 * of the index through itself twice. This is an estimate of the input at which both still fit.
 */
const MAX_INDEXED_BYTES = 16 * 2 ** 30;

const options = vectorOptions.extend({
  fileName: fileNameOption,
  spatialIndex: flag()
    .default(true)
    .describe("Writes the packed Hilbert index, which reorders the rows. False keeps the input's order."),
});

type Options = z.output<typeof options>;

interface EncodingPlan {
  runBytes: number;
  /** Set when the rows are encoded a second time. */
  dimensions?: Dimensions;
}

interface Encoded {
  runs: Run[];
  survey: GeometrySurvey;
  signs: number[];
  padded: number;
}

/**
 * The header gives all features one set of dimensions. Nearly every table has just one, so `encode` needs no survey
 * before it; where it finds several, `pad` encodes the rows again.
 */
const encode = encodingRound('encode', true);
const pad = encodingRound('pad', false);

function encodingRound(name: string, isCounted: boolean): FeatureRound<Options, Encoded, EncodingPlan> {
  return featureRound({
    name,
    isCounted,

    async run(context, { layer: { fields }, features, shared: { runBytes, dimensions } }) {
      const tally = isCounted ? context.tally : new Tally();
      const isIndexed = context.options.spatialIndex;
      const encoder = new FeatureEncoder({ fields, tally, isIndexed, dimensions });
      const runs = await (isIndexed
        ? writeRuns(context, features, encoder, runBytes)
        : writeUnsorted(context, features, encoder));
      return { runs, survey: encoder.surveyor.toData(), signs: encoder.signs, padded: encoder.padded };
    },

    async next(context, results, { layer, crs, shared }) {
      const survey = mergeSurveys(results.map((result) => result.survey));
      const geometry = layerGeometry(layer, survey);
      if (geometry.hasMixedDimensions && !shared.dimensions)
        return startFeatureRound(context, pad, { ...shared, dimensions: geometry });
      context.tally.warn(
        'paddedDimensions',
        'FlatGeobuf gives all geometries the same dimensions, so a missing Z or M is written as 0.',
        results.reduce((sum, { padded }) => sum + padded, 0),
      );
      const header: HeaderFacts = {
        name: layer.name,
        geometry,
        extent: survey.extent,
        columns: columnsOf(layer, results, context.tally),
        features: survey.rows,
        isIndexed: context.options.spatialIndex && survey.rows > 0,
        crs,
      };
      const runs = results.flatMap((result) => result.runs);
      if (header.isIndexed) return startMerge(context, runs, header);
      return stageFile(
        context,
        header,
        runs.map(({ file }) => file),
      );
    },
  });
}

/** The last task's empty buffer. A new one costs a page fault for each page, and a full garbage collection. */
let spareRecords: WeakRef<ByteWriter> | undefined;

async function writeRuns(
  context: VectorContext,
  features: AsyncIterable<FeatureBatch>,
  encoder: FeatureEncoder,
  runBytes: number,
): Promise<Run[]> {
  // Memory that is never written costs little, while growing would copy it all.
  const records = spareRecords?.deref() ?? new ByteWriter(Math.ceil(runBytes * 1.25));
  spareRecords = undefined;
  const runs: Run[] = [];
  for await (const batch of features) {
    encoder.encode(batch, records);
    if (records.length < runBytes) continue;
    runs.push(await writeRun(context.scratch, records.written()));
    records.length = 0;
  }
  if (records.length > 0) runs.push(await writeRun(context.scratch, records.written()));
  records.length = 0;
  spareRecords = new WeakRef(records);
  return runs;
}

async function writeUnsorted(
  { scratch }: VectorContext,
  features: AsyncIterable<FeatureBatch>,
  encoder: FeatureEncoder,
): Promise<Run[]> {
  const file = await scratch.write('fragment', async (sink) => {
    const out = new ByteWriter();
    for await (const batch of features) {
      encoder.encode(batch, out);
      await out.drainTo(sink);
    }
  });
  return [{ file, fences: [] }];
}

function columnsOf({ fields }: Layer, results: Encoded[], tally: Tally): HeaderFacts['columns'] {
  return distinctNames(fields, tally).map((name, index) => {
    reportType(tally, fields[index]);
    const signs = results.reduce((all, result) => all | result.signs[index], 0);
    if (signs === (NEGATIVE | UNSIGNED)) {
      throw new JobError(
        `The column ${JSON.stringify(name)} holds numbers below 0 and from 2^63 up, which no FlatGeobuf type does. ` +
          `Make it text with --select "${name}={${name}}".`,
      );
    }
    return { name, type: signs === UNSIGNED ? ColumnType.ULong : columnTypeOf(fields[index]) };
  });
}

export const flatgeobufWriter: Writer<Options> = {
  options,
  modes: ['error', 'overwrite', 'ignore'],
  rounds: [encode, pad, merge],
  target: (context) => singleFileTarget(context, '.fgb'),
  existing: existingFileAndRejects,

  async start(context) {
    const { capacity, input } = context;
    if (layerOf(context).fields.length > MAX_COLUMNS) {
      throw new JobError(`FlatGeobuf holds at most ${MAX_COLUMNS} columns. Choose some with --select.`);
    }
    const bytes = totalBytesOf(await input.splits());
    if (capacity.limits && context.options.spatialIndex && bytes > MAX_INDEXED_BYTES) {
      throw new JobError(
        `One function cannot index more than ${MAX_INDEXED_BYTES / 2 ** 30} GiB of features. ` +
          'Use -o spatialIndex=false or the geojsonl format, or run the job locally.',
      );
    }
    return startFeatureRound(context, encode, { runBytes: runBytesFor(context, bytes) });
  },
};

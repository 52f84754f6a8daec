// Whatever OGR reads. One task has GDAL copy each dataset's layer into a GeoPackage, and parks its rows for the rest.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod';
import { packByWeight } from '../../core/concurrency.ts';
import { InputError, JobError } from '../../core/errors.ts';
import { type Reader, type ReaderContext, type Round, schedule } from '../../core/formats/contract.ts';
import { planScans, scanLayer } from '../../core/formats/gpkg/scan.ts';
import { describeLayer } from '../../core/formats/gpkg/source-layer.ts';
import { evenTaskBytes, splitBytesFor } from '../../core/formats/splits.ts';
import { readSpool, type SpoolPart, writeSpools } from '../../core/formats/spool.ts';
import { openDatabase, quoteIdentifier, requireDriver } from '../../core/formats/sqlite/database.ts';
import {
  type LayerDetails,
  type LayerShape,
  layerNameOption,
  layersNamed,
  type PlannedLayer,
  tableOfLayers,
  toTableBatch,
} from '../../core/formats/vector-input/layer-table.ts';
import { withVectorInput } from '../../core/formats/vector-input/vector-input.ts';
import { flag } from '../../core/job/options.ts';
import type { Batch, TablePlan } from '../../core/table/table.ts';
import { Tally } from '../../core/table/tally.ts';
import { COPY, copyLayer, quoteForOgr } from '../layer-copy.ts';
import { inFolder } from '../local-files.ts';
import { refuseErrors, reportMessages, toolFor } from '../tool.ts';
import type { Description, Source } from '../tool-program.ts';
import { GDAL_LIMIT } from '../vector/profile.ts';
import { blamingInput, bytesOf, fetchDataset, type InputDataset, listDatasets } from './datasets.ts';

/** What GDAL says of the copy, and not of the input. */
const ABOUT_THE_COPY = /natively support|GeoPackage|gpkg_geom_/;

const options = z.object({
  layerName: layerNameOption,
  linearize: flag().default(false).describe('Approximates arcs with lines. Otherwise a curve is a bad row.'),
});

type Context = ReaderContext<z.output<typeof options>>;
type Part = SpoolPart & { layer: LayerShape };
type FoundLayer = Description['layers'][number];

const convert: Round<
  Context,
  TablePlan<Part, LayerDetails>,
  InputDataset[],
  PlannedLayer<Part>[],
  number,
  undefined
> = {
  name: 'convert',
  async run(context, datasets, totalBytes) {
    const layers: PlannedLayer<Part>[] = [];
    for (const dataset of datasets) {
      const work = (): Promise<PlannedLayer<Part>> =>
        inFolder(context.scratch, (folder) => parkLayer(context, dataset, { folder, totalBytes }));
      layers.push(await blamingInput(context, { file: dataset.location, kind: 'vector' }, work));
    }
    return layers;
  },
  next: async (_, layers) => ({ finished: tableOfLayers(layers.flat()) }),
};

const reader: Reader<z.output<typeof options>, Part, LayerDetails> = {
  options,
  rounds: [convert],

  async start(context) {
    requireDriver();
    const datasets = await listDatasets(context);
    const shared = datasets.reduce((sum, dataset) => sum + bytesOf(dataset), 0);
    const tasks = packByWeight(datasets, bytesOf, evenTaskBytes(context.capacity, shared));
    return schedule(convert, tasks, { shared, carried: undefined });
  },

  async *read({ scratch }, { part }, { schema, details }) {
    for await (const batch of readSpool(scratch, part))
      yield toTableBatch(batch, part.layer, schema, details);
  },
};

export const ogrReader: Reader = withVectorInput(reader);

async function chooseLayer(
  { options, capacity }: Context,
  source: Source,
  file: string,
): Promise<FoundLayer> {
  const tool = toolFor(capacity, 'reading');
  const { layers, raster } = await tool.describe(source);
  if (layers.length === 0) {
    const remedy = raster ? 'It is a raster: use -i format=gdal.' : 'Check the path.';
    throw new InputError(`GDAL finds no layer of features in it. ${remedy}`, { file });
  }
  if (options.layerName !== undefined) return layersNamed(layers, options.layerName, file)[0];
  if (layers.length === 1) return layers[0];
  // Some formats, such as GPX, always list all the layers that they could have.
  const filled: FoundLayer[] = [];
  for (const layer of layers) if ((await tool.count(source, layer.name)) > 0) filled.push(layer);
  if (filled.length <= 1) return filled[0] ?? layers[0];
  const names = filled.map(({ name }) => JSON.stringify(name)).join(', ');
  throw new JobError(`${file} has several layers: ${names}. Choose one with -i layerName=.`);
}

async function parkLayer(
  context: Context,
  dataset: InputDataset,
  { folder, totalBytes }: { folder: string; totalBytes: number },
): Promise<PlannedLayer<Part>> {
  const { tally, scratch, capacity, options } = context;
  const { location } = dataset;
  const source = await fetchDataset(context, dataset, { folder, kind: 'vector' });
  const found = await chooseLayer(context, source, location);
  const target = join(folder, 'copy.gpkg');
  const messages = await copyLayer(toolFor(capacity, 'reading'), {
    source,
    layer: found.name,
    target,
    linearize: options.linearize,
  });
  reportMessages(
    tally,
    refuseErrors(messages).filter(({ text }) => !ABOUT_THE_COPY.test(text)),
  );
  if (options.linearize) tally.warn('linearized', `Any arcs in ${location} were approximated with lines.`);

  const database = openDatabase(target, { readOnly: true });
  try {
    const layer = describeLayer(database, location, { keepFid: false }, tally);
    for (const [index, { name, type }] of layer.fields.entries()) {
      const hasNull =
        type === 'float64' &&
        database.prepare(`SELECT 1 FROM ${COPY.table} WHERE ${quoteIdentifier(name)} IS NULL`).get();
      if (hasNull) await reportNaN(context, source, found, index);
    }
    const scans = planScans(database, layer, 1, new Tally());
    async function* batches(): AsyncIterable<Batch> {
      for (const scan of scans) yield* scanLayer(database, { file: location, layer, scan }, tally);
    }
    const splitBytes = splitBytesFor(context, Math.max(totalBytes, statSync(target).size));
    const shape = { fields: layer.fields, crs: layer.crs };
    return {
      ...shape,
      location,
      name: found.name,
      geometryName: found.isSpatial ? found.geometryName : undefined,
      splits: (await writeSpools(scratch, batches(), splitBytes)).map((split) => ({
        ...split,
        part: { ...split.part, layer: shape },
      })),
    };
  } finally {
    database.close();
  }
}

/** SQLite has no NaN, so some of a column's nulls may have been. */
async function reportNaN(
  { capacity, tally }: Context,
  source: Source,
  layer: FoundLayer,
  index: number,
): Promise<void> {
  const field = layer.fields.at(index);
  if (field?.type !== 'real') return;
  const name = quoteForOgr(field.name);
  const count = await toolFor(capacity, 'reading').count(source, layer.name, `${name} <> ${name}`);
  tally.warn(GDAL_LIMIT, `NaN in ${JSON.stringify(field.name)} is read as null.`, count);
}

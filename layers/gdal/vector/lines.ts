// GeoJSON lines from OGR, a batch at a time. Sharding and naming them is the light writer's work.
// Its GeoJSON driver also writes a feature a line, and unlike GeoJSONSeq it never reprojects or turns rings.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { JobError } from '../../core/errors.ts';
import type { FeatureWriter } from '../../core/formats/geojson/encode-feature.ts';
import type { JsonOptions } from '../../core/formats/geojson/layer-json.ts';
import type { LineEncoder } from '../../core/formats/geojsonl/writer.ts';
import type { FeatureBatch } from '../../core/formats/vector/feature-batch.ts';
import type { Layer, VectorContext } from '../../core/formats/vector/layer.ts';
import { UNKNOWN_CRS } from '../../core/geometry/crs/crs.ts';
import { Tally } from '../../core/table/tally.ts';
import { inFolder } from '../local-files.ts';
import { GdalError, refuseErrors, reportMessages, toolFor } from '../tool.ts';
import { checkFieldCount, settleColumns } from './columns.ts';
import { Handover, layerArguments, type OgrLayer } from './handover.ts';
import { GDAL_LIMIT } from './profile.ts';
import { GEOJSON } from './profiles.ts';
import { RowsFile } from './rows-file.ts';

const NEWLINE = 0x0a;
const OPENING = Buffer.from('\n{ "type": "Feature"');
const CLOSE = 0x7d;

export function precisionOptions({ precision }: JsonOptions): string[] {
  return precision === undefined ? [] : [`COORDINATE_PRECISION=${precision}`];
}

export function ogrLineEncoder(context: VectorContext<JsonOptions>, layer: Layer): LineEncoder {
  checkFieldCount(layer.fields);
  const limits = new Set<string>();
  return {
    async writerFor(batch, { members = '', after = '' }): Promise<FeatureWriter> {
      const { kept, text } = await inFolder(context.scratch, (folder) =>
        encodeBatch({ context, layer, limits }, batch, folder),
      );
      const lines = new Map<number, Uint8Array>();
      let end = 0;
      for (const row of kept) {
        const start = text.indexOf(OPENING, end);
        if (start < 0) throw new Error(`GDAL wrote ${lines.size} lines for ${kept.length} rows.`);
        end = text.indexOf(NEWLINE, start + 1);
        // From past the opening brace, so that members can go first, and without the comma after it all.
        lines.set(row, text.subarray(start + '\n{'.length, text.lastIndexOf(CLOSE, end) + 1));
      }
      const [opening, closing] = [Buffer.from(`{${members}`), Buffer.from(after)];
      return (start, end) => {
        const found = Array.from(
          { length: end - start },
          (_, index) => lines.get(start + index) ?? [],
        ).flat();
        const bytes = Buffer.concat(found.flatMap((line) => [opening, line, closing]));
        return { bytes, count: found.length, next: end };
      };
    },

    finish() {
      for (const note of limits) context.tally.warn(GDAL_LIMIT, note);
    },
  };
}

async function encodeBatch(
  { context, layer, limits }: { context: VectorContext<JsonOptions>; layer: Layer; limits: Set<string> },
  batch: FeatureBatch,
  folder: string,
): Promise<{ kept: number[]; text: Buffer }> {
  const [rowsPath, path, target] = ['rows.sqlite', 'handover.gpkg', 'lines.geojson'].map((name) =>
    join(folder, name),
  );
  const ogrLayer: OgrLayer = {
    name: 'lines',
    table: 'lines',
    families: [0],
    geometry: { type: 0, hasZ: false, hasM: false, hasMixedDimensions: false },
    rows: batch.length,
    options: precisionOptions(context.options),
  };
  const rows = new RowsFile(rowsPath, layer.fields, GEOJSON);
  let handover: Handover | undefined;
  try {
    const kept = rows.add(batch);
    // The writer reports names and types once for the job, so only what GDAL adds to that is kept.
    const settling = new Tally();
    const columns = settleColumns(layer.fields, rows.finish(context.tally).needs, GEOJSON, settling);
    for (const [reason, { notes }] of settling.toData().warnings)
      if (reason === GDAL_LIMIT) for (const note of notes) limits.add(note);
    handover = new Handover(path, columns, [ogrLayer]);
    handover.append(rowsPath);
    const messages = await toolFor(context.capacity, 'writing').convert({
      action: 'vectorTranslate',
      source: { path, driver: 'GPKG' },
      target,
      args: layerArguments(GEOJSON, columns, ogrLayer, UNKNOWN_CRS),
    });
    reportMessages(context.tally, refuseErrors(messages));
    return { kept, text: readFileSync(target) };
  } catch (error) {
    if (!(error instanceof GdalError)) throw error;
    throw new JobError(`GDAL could not write GeoJSON: ${error.message}. Use the light tier.`);
  } finally {
    rows.close();
    handover?.close();
  }
}

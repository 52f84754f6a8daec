// Describes any input or output through the registry's readers.
import { isUserError } from '../../layers/core/errors.ts';
import { type Manifest, readManifest } from '../../layers/core/formats/manifest.ts';
import { byReference } from '../../layers/core/formats/raster/table.ts';
import { listInputs } from '../../layers/core/pipeline/inputs.ts';
import { toLocation } from '../../layers/core/store/location.ts';
import { RoutingStore } from '../../layers/core/store/routing-store.ts';
import type { Schema } from '../../layers/core/table/table.ts';
import { type OpenTable, openTable } from '../open-table.ts';
import type { WriteJob } from '../write.ts';
import {
  type GeometryInfo,
  geometryScanners,
  type RasterSummary,
  rasterScanner,
  zoomScanner,
} from './scan.ts';
import { describeTiles, type TilesInfo } from './tiles.ts';

const INFO_VERSION = 1;

interface InfoOptions extends Pick<WriteJob, 'inputOptions' | 'tier'> {
  /** False reads no more than planning a job does. */
  scan?: boolean;
  signal?: AbortSignal;
}

/** What is not known, or does not apply, is absent. */
export interface Info {
  version: number;
  path: string;
  format: string;
  files: number;
  bytes: number;
  rows?: number;
  unreadableRows?: number;
  schema?: Schema;
  geometry?: GeometryInfo[];
  /** The first few. */
  rasters?: RasterSummary[];
  tilesByZoom?: Record<string, number>;
  tiles?: TilesInfo;
  metadata?: Record<string, unknown>;
  manifest?: Manifest;
  warnings: Record<string, number>;
  notes: string[];
}

export async function info(
  given: string,
  { scan = true, signal, ...fields }: InfoOptions = {},
): Promise<Info> {
  const path = toLocation(given);
  const store = new RoutingStore();
  const head = { version: INFO_VERSION, path };
  const manifest = (await store.isFolder(path)) ? await readManifest(store, path) : undefined;
  let open: OpenTable;
  try {
    open = await openTable({ ...fields, input: path }, signal);
  } catch (error) {
    // Not all that geoshard writes is a table that it reads, and an output may have no files at all.
    if (!manifest || !isUserError(error)) throw error;
    const { format, files, rows } = manifest;
    const bytes = files.reduce((sum, { size }) => sum + size, 0);
    const notes = [`Only the manifest was read. ${error.message}`];
    return {
      ...head,
      format,
      files: files.length,
      bytes,
      rows,
      manifest,
      warnings: { manifestOnly: 1 },
      notes,
    };
  }
  try {
    const format = open.plan.sources[0].name;
    let [files, bytes] = [0, 0];
    for await (const { size } of listInputs(store, [path])) [files, bytes] = [files + 1, bytes + size];
    const tiles = format === 'pmtiles' ? await describeTiles(store, path) : undefined;
    // An archive's header counts its tiles, unless it leaves that as 0.
    const isCounted = tiles?.archives.every((archive) => archive.tiles > 0);
    const rows = isCounted
      ? { rows: tiles?.archives.reduce((sum, archive) => sum + archive.tiles, 0) }
      : await describeRows(open, scan);
    const { schema, metadata } = open.table;
    const { warnings } = open.attempt.tally.toData();
    return {
      ...{ ...head, format, files, bytes, ...rows, schema, tiles, metadata, manifest },
      warnings: Object.fromEntries(warnings.map(([reason, { count }]) => [reason, count])),
      notes: warnings.flatMap(([, { notes }]) => notes),
    };
  } finally {
    await open.close();
  }
}

async function describeRows({ table, store, attempt }: OpenTable, scan: boolean): Promise<Partial<Info>> {
  const splits = await table.splits();
  const geometries = geometryScanners(table);
  const geometry = (): Info['geometry'] =>
    geometries.length > 0 ? geometries.map((each) => each.result()) : undefined;
  if (!scan) {
    const planned = splits.reduce((sum, split) => sum + (split.rows ?? Number.NaN), 0);
    return { rows: Number.isNaN(planned) ? undefined : planned, geometry: geometry() };
  }
  const [zooms, rasters] = [zoomScanner(table), rasterScanner(table, { store, scratch: attempt })];
  let [rows, unreadableRows] = [0, 0];
  for (const split of splits) {
    for await (const batch of table.read(rasters ? byReference(split) : split)) {
      rows += batch.length;
      unreadableRows += batch.faults?.size ?? 0;
      for (const scanner of [...geometries, zooms, rasters]) await scanner?.add(batch);
    }
  }
  return {
    rows,
    unreadableRows,
    geometry: geometry(),
    tilesByZoom: zooms?.result(),
    rasters: rasters?.result(),
  };
}

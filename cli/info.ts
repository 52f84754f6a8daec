import type { Command } from 'commander';
import { describeJobField } from '../layers/core/job/job.ts';
import { describeSchema } from '../layers/core/table/table.ts';
import type { Info } from '../local/info/info.ts';
import type { GeometryInfo, RasterSummary } from '../local/info/scan.ts';
import type { TilesInfo } from '../local/info/tiles.ts';
import { count, formatBytes } from '../web/amounts.ts';
import { interruptibly } from './interrupt.ts';
import { repeatable, type SourceFlags, toRecord } from './job-flags.ts';
import { printWarnings } from './report.ts';
import { printable } from './wording.ts';

const LABEL_WIDTH = 11;
const MAX_TEXT_LENGTH = 200;

/** A line whose value is absent is left out. */
type Line = [label: string, value: string | false | undefined];

export function addInfoCommand(program: Command): void {
  program
    .command('info')
    .description('describe an input or an output: format, schema, CRS, counts, zooms and shard sizes')
    .argument('<path>', 'a file, folder, prefix or glob')
    .option('-i, --input-option <name=value>', describeJobField('inputOptions'), repeatable)
    .option('--tier <tier>', describeJobField('tier'))
    .option('--no-scan', 'Say only what planning a job would learn, without reading the rows.')
    .option('--json', 'Print the description as JSON, with every shard and all metadata.')
    .action(async (path: string, flags: SourceFlags & { scan: boolean; json?: boolean }) => {
      const { info } = await import('../local/info/info.ts');
      const options = { inputOptions: toRecord(flags.inputOption, '-i'), tier: flags.tier, scan: flags.scan };
      const found = await interruptibly((signal) => info(path, { ...options, signal }));
      printWarnings(found.warnings, found.notes);
      if (flags.json) return console.log(JSON.stringify(found, null, 2));
      for (const [label, value] of linesOf(found))
        if (value) console.log(`${label}:`.padEnd(LABEL_WIDTH) + printable(value));
    });
}

function linesOf(found: Info): Line[] {
  const { format, files, bytes, rows, unreadableRows, schema, tiles, tilesByZoom, manifest, metadata } =
    found;
  const zooms = Object.entries(tilesByZoom ?? {}).map(
    ([zoom, amount]) => `${zoom} (${count(amount, 'tile')})`,
  );
  const layers = Array.isArray(metadata?.vector_layers) ? metadata.vector_layers : [];
  const text = (key: string): string | false =>
    typeof metadata?.[key] === 'string' && metadata[key].slice(0, MAX_TEXT_LENGTH);
  return [
    ['Format', format],
    ['Size', `${formatBytes(bytes)} in ${count(files, 'file')}`],
    [
      'Count',
      rows !== undefined && count(rows, 'row') + (unreadableRows ? `, ${unreadableRows} unreadable` : ''),
    ],
    ['Schema', schema && describeSchema(schema)],
    ...(found.geometry ?? []).flatMap(geometryLines),
    ...(found.rasters ?? []).map(rasterLine),
    ...(tiles ? tileLines(tiles) : []),
    ['By zoom', zooms.join(', ')],
    ['Name', text('name')],
    ['Credit', text('attribution')],
    ['Layers', layers.map((layer) => layer?.id).join(', ')],
    [
      'Manifest',
      manifest &&
        `${manifest.format}, ${count(manifest.rows, 'row')} in ${count(manifest.files.length, 'file')}`,
    ],
    ['Shards', manifest && spread(manifest.files)],
    ['Rejects', manifest?.rejects && `${count(manifest.rejects.rows, 'row')} in ${manifest.rejects.path}`],
  ];
}

function geometryLines({ column, types, crs, bounds, nulls, unreadable }: GeometryInfo): Line[] {
  const parts = [...types, nulls && `${nulls} null`, unreadable && `${unreadable} unreadable`].filter(
    Boolean,
  );
  return [
    ['Geometry', parts.length > 0 ? `${column}: ${parts.join(', ')}` : column],
    ['CRS', crs.join(', ')],
    ['Bounds', bounds?.join(', ')],
  ];
}

function rasterLine({ file, width, height, bands, sampleType, crs, nodata, overviews }: RasterSummary): Line {
  const parts = [
    `${width} x ${height}`,
    `${count(bands, 'band')} of ${sampleType}`,
    `CRS ${crs}`,
    nodata && `nodata ${nodata}`,
    overviews && count(overviews, 'overview'),
  ];
  return ['Raster', `${parts.filter(Boolean).join(', ')}${file ? ` (${file})` : ''}`];
}

function tileLines(tiles: TilesInfo): Line[] {
  const { tileType, tileCompression, minzoom, maxzoom, bounds, catalog, archives } = tiles;
  const settings = (['shardZoom', 'targetTilesPerShard', 'maxBytesPerShard'] as const)
    .filter((name) => tiles[name] !== undefined)
    .map((name) => `${name}=${tiles[name]}`);
  const overview = archives.find(({ path }) => /(^|\/)overview\.pmtiles$/.test(path));
  const shards = archives.filter((archive) => archive !== overview);
  return [
    ['Tiles', `${tileType}, compression ${tileCompression}`],
    ['Zooms', `${minzoom} to ${maxzoom}`],
    ['CRS', 'EPSG:3857'],
    ['Bounds', `${bounds.join(', ')} (degrees)`],
    ['Sharding', catalog && `${settings.join(' ')} catalog=${catalog}`],
    ['Shards', (catalog !== undefined || archives.length > 1) && spread(shards)],
    ['Overview', overview && `${formatBytes(overview.size)}, ${count(overview.tiles, 'tile')}`],
  ];
}

function spread(files: { path: string; size: number }[]): string | undefined {
  const sorted = files.toSorted((a, b) => a.size - b.size);
  const largest = sorted.at(-1);
  if (!largest) return undefined;
  const [least, median] = [sorted[0], sorted[sorted.length >> 1]].map(({ size }) => formatBytes(size));
  return `${files.length}; smallest ${least}, median ${median}, largest ${formatBytes(largest.size)} (${largest.path})`;
}

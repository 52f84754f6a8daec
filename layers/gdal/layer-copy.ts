// Has GDAL copy one layer into a GeoPackage, which SQLite then reads exactly. The binding's own feature calls
// would round 64-bit integers and drop milliseconds.
import { asArguments } from './creation-options.ts';
import type { GdalTool, Message } from './tool.ts';
import type { Source } from './tool-program.ts';

/** The copy's table, and the two columns that it adds. */
export const COPY = { table: 'copy', fid: 'geoshard_fid', geometry: 'geoshard_geometry' };

interface CopyRequest {
  source: Source;
  layer: string;
  target: string;
  /** Approximate arcs with lines. */
  linearize?: boolean;
}

export function copyLayer(
  tool: GdalTool,
  { source, layer, target, linearize }: CopyRequest,
): Promise<Message[]> {
  const args = [
    ...['-f', 'GPKG', '-nln', COPY.table],
    ...['-unsetFid', '-nomd', '-forceNullable', '-unsetDefault', '-unsetFieldWidth'],
    ...(linearize ? ['-nlt', 'CONVERT_TO_LINEAR'] : []),
    ...asArguments('-lco', ['SPATIAL_INDEX=NO', `FID=${COPY.fid}`, `GEOMETRY_NAME=${COPY.geometry}`]),
    // As SQL, since a bare name could be taken for an argument.
    ...['-dialect', 'OGRSQL', '-sql', `SELECT * FROM ${quoteForOgr(layer)}`],
  ];
  return tool.convert({ action: 'vectorTranslate', source, target, args });
}

/** A name in OGR's own SQL. */
export function quoteForOgr(name: string): string {
  return `"${name.replaceAll('"', '\\"')}"`;
}

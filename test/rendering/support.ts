import { decode } from 'fast-png';
import { collect } from '../../layers/core/concurrency.ts';
import { memoryRaster } from '../../layers/core/raster/memory.ts';
import { type Affine, type RasterInfo, SAMPLE_ARRAYS } from '../../layers/core/raster/raster.ts';
import { read } from '../../local/read.ts';
import { run } from '../support/cli.ts';
import { tempFolder, writeFile } from '../support/files.ts';
import { SYSTEM_PYTHON } from '../support/needs.ts';

export const HALF_WORLD = Math.PI * 6_378_137;

interface Tile {
  z: number;
  x: number;
  y: number;
  bytes: Uint8Array;
}

export async function askGdal(command: string, request: object): Promise<any> {
  const path = writeFile(`${tempFolder()}/request.json`, JSON.stringify(request));
  return JSON.parse(await run(SYSTEM_PYTHON, `${import.meta.dirname}/gdal_reference.py`, command, path));
}

export const base64 = (bytes: Uint8Array) => Buffer.from(bytes).toString('base64');
export const addressOf = ({ z, x, y }: Omit<Tile, 'bytes'>) => `${z}/${x}/${y}`;

/** Each pixel of a PNG as [red, green, blue, alpha]. */
export function pixelsOf(png: Uint8Array | string): number[][] {
  const { data, channels, width, height } = decode(
    typeof png === 'string' ? Buffer.from(png, 'base64') : png,
  );
  return Array.from({ length: width * height }, (_, index) => {
    const pixel = [...data.subarray(index * channels, (index + 1) * channels)];
    const colour = channels < 3 ? [pixel[0], pixel[0], pixel[0]] : pixel.slice(0, 3);
    return [...colour, channels % 2 === 0 ? pixel[channels - 1] : 255];
  });
}

/** The EPSG:3857 grid that cuts a tile into `across` pixels each way. */
export function gridOfTile(z: number, x: number, y: number, across: number): Affine {
  const side = (2 * HALF_WORLD) / 2 ** z;
  return [x * side - HALF_WORLD, side / across, 0, HALF_WORLD - y * side, 0, -side / across];
}

/** By default 16 × 16 bytes that exactly cover the tile 10/500/400. */
export function sceneOf(
  pixel: (column: number, row: number) => number | number[],
  info: Partial<RasterInfo> = {},
  mask?: Uint8Array,
) {
  const { width = 16, height = 16, sampleType = 'uint8' } = info;
  const values = Array.from({ length: width * height }, (_, index) =>
    pixel(index % width, Math.floor(index / width)),
  ).flat();
  const bands = values.length / (width * height);
  return memoryRaster(
    {
      width,
      height,
      bands,
      sampleType,
      crs: { epsg: 3857 },
      transform: gridOfTile(10, 500, 400, 16),
      ...info,
    },
    new SAMPLE_ARRAYS[sampleType](values),
    mask,
  );
}

/** Each tile in base64, which is quicker to compare than bytes. */
export const byAddress = (tiles: Tile[]) =>
  new Map(tiles.map((tile) => [addressOf(tile), base64(tile.bytes)]));

/** Every tile of an archive or a tileset. */
export async function tilesIn(input: string): Promise<Map<string, string>> {
  return byAddress((await collect(read(input))) as unknown as Tile[]);
}

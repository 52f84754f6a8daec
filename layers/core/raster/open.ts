import { InputError } from '../errors.ts';
import { hasSignature } from '../store/bytes.ts';
import { type ByteSource, FileChangedError } from '../store/store.ts';
import { isArcGrid } from './arcgrid/signature.ts';
import { pixelBytes, type Raster } from './raster.ts';
import { HEADER_BYTES, remembering } from './tiff/directory.ts';
import { type OpenOptions, openGeoTiff } from './tiff/open.ts';
import { isTiff } from './tiff/signature.ts';
import { gridWindows, PASS_BYTES, readPixels } from './windows.ts';

/** A file, and its format if that is one of our drivers'. */
interface SniffedFile {
  driver?: 'GTiff' | 'AAIGrid' | 'PNG';
  /** The same file, which will not fetch its start again. */
  source: ByteSource;
}

export async function sniff(file: ByteSource): Promise<SniffedFile> {
  const source = remembering(file);
  const head = await source.read(0, HEADER_BYTES);
  if (isTiff(head)) return { source, driver: 'GTiff' };
  return {
    source,
    driver: hasSignature(head, '\x89PNG\r\n\x1a\n') ? 'PNG' : isArcGrid(head) ? 'AAIGrid' : undefined,
  };
}

/** Opens a raster in any format that we read, told by its content. */
export async function openRaster(file: ByteSource, options?: OpenOptions): Promise<Raster> {
  const { driver, source } = await sniff(file);
  if (driver === 'GTiff') return openGeoTiff(source, options);
  if (driver === 'AAIGrid') return (await import('./arcgrid/open.ts')).openArcGrid(source);
  throw new InputError(
    `this is ${file.size === 0 ? 'empty, and so ' : ''}neither a GeoTIFF nor an ArcGrid, the rasters that the light tier reads. ` +
      'Filter with tryOpen, or write it with -f gdal.',
    { file: file.location },
  );
}

/** Decodes every pixel, and gives the reason if that fails. Faults that are not the raster's own are thrown. */
export async function findFault(open: () => Promise<Raster>): Promise<InputError | undefined> {
  try {
    const raster = await open();
    const { width, height } = raster.blocks?.[0] ?? { width: raster.width, height: 1 };
    const blocks = Math.max(1, Math.floor(PASS_BYTES / (width * height * pixelBytes(raster))));
    const cell = {
      width: width * blocks,
      height: height * Math.max(1, Math.floor((width * blocks) / raster.width)),
    };
    for (const window of gridWindows(raster, cell)) await readPixels(raster, window);
    return undefined;
  } catch (error) {
    if (!isRasterFault(error)) throw error;
    return error;
  }
}

export function isRasterFault(error: unknown): error is InputError {
  return error instanceof InputError && !(error.cause instanceof FileChangedError);
}

import { isBeyondLightTier } from '../../core/errors.ts';
import { isRasterFault } from '../../core/raster/open.ts';
import type { Raster } from '../../core/raster/raster.ts';

/** gdal_translate's arguments for a copy that the light decoder reads by window, and that loses no sample. */
export const TO_GEOTIFF = [
  ...['-of', 'GTiff', '-strict'],
  ...['TILED=YES', 'COMPRESS=DEFLATE', 'BIGTIFF=IF_SAFER'].flatMap((option) => ['-co', option]),
];

/** Whether the light decoder refuses a raster for its kind, rather than for damage. */
export async function needsGdal(open: () => Promise<Raster>): Promise<boolean> {
  try {
    await (await open()).read({ left: 0, top: 0, width: 1, height: 1 });
    return false;
  } catch (error) {
    if (!isRasterFault(error)) throw error;
    return isBeyondLightTier(error);
  }
}

// What GDAL loses of a raster without a word, told from the driver and its creation options.
import type { Tally } from '../../core/table/tally.ts';
import { optionsByName } from '../creation-options.ts';

interface Encoded {
  driver: string;
  options: string[];
  hadOverviews: boolean;
}

export function reportLosses(tally: Tally, { driver, options, hadOverviews }: Encoded): void {
  const byName = optionsByName(options);
  const setting = (name: string): string => byName.get(name)?.split('=')[1].toUpperCase() ?? '';
  const isOn = (name: string): boolean => !['', 'NO', 'FALSE', 'OFF', '0'].includes(setting(name));
  const codec = setting('COMPRESS') || driver;
  const isFullQuality = Number(setting('QUALITY')) === 100;
  const isLossy =
    codec === 'JPEG' ||
    (codec === 'WEBP' && !(driver === 'COG' ? isFullQuality : isOn('LOSSLESS') || isOn('WEBP_LOSSLESS'))) ||
    (codec === 'JP2OpenJPEG' && !(isFullQuality && isOn('REVERSIBLE'))) ||
    Number(setting('MAX_Z_ERROR')) > 0;
  if (isLossy) tally.warn('lossyCompression', `${codec} compression changed pixel values.`);
  if (hadOverviews && driver !== 'COG' && !isOn('COPY_SRC_OVERVIEWS'))
    tally.warn('overviewsDropped', `Overviews were not copied to ${driver}. The COG driver builds them.`);
}

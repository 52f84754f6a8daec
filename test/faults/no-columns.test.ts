import { expect, it } from 'vitest';
import { runJob } from '../support/engine.ts';
import { tempFolder, writeFile } from '../support/files.ts';

it.each([
  ['geojson', []],
  ['gpkg', []],
  ['pmtiles', []],
  ['raster', []],
  ['raster', ['tryOpen']],
  ['pmtiles', ['xyzPyramid']],
])('rows with no columns are refused by %s after %j', async (format, transforms) => {
  for (const input of [[{}], writeFile(`${tempFolder()}/a.ndjson`, '{}\n')])
    await expect(runJob({ input, output: `${tempFolder()}/out`, format, transforms })).rejects.toMatchObject({
      name: 'InputError',
      message: expect.stringContaining('these rows have no columns'),
    });
});

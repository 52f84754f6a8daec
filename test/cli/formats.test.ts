import { expect, it } from 'vitest';
import { catalogueOptions } from '../../cli/formats.ts';
import { formatBytes } from '../../web/amounts.ts';

it('geoshard formats knows a format by its other names, and refuses one it does not know', async () => {
  const titles = async (name: string) => (await catalogueOptions(name)).map(({ title }) => title);
  expect(await titles('PMTILES_gbx')).toContain('Output format pmtiles (-o)');
  await expect(titles('pmtile')).rejects.toMatchObject({
    name: 'JobError',
    message: expect.stringContaining('Did you mean "pmtiles"'),
  });
});

it('a size that rounds up to a thousand takes the next unit', () => {
  expect([0, 999, 1000, 999_949, 999_950, 2e15].map(formatBytes)).toEqual([
    '0 B',
    '999 B',
    '1.0 kB',
    '999.9 kB',
    '1.0 MB',
    '2000.0 TB',
  ]);
});

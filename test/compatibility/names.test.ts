// released/<version>/names.json is what `currentNames` gave in that release. Names may be added, never removed.
import { readdirSync } from 'node:fs';
import { expect, it } from 'vitest';
import { readJson } from '../support/files.ts';
import { currentNames, type Names } from './names.ts';

const RELEASED = `${import.meta.dirname}/released`;

it('every released export, command, flag, job field, format and option is still there', async () => {
  const current = await currentNames();
  const versions = readdirSync(RELEASED).filter((name) => /^\d/.test(name));
  const gone = versions.flatMap((version) =>
    Object.entries(readJson(`${RELEASED}/${version}/names.json`) as Names).flatMap(([group, names]) =>
      current[group]
        ? names.filter((name) => !current[group].includes(name)).map((name) => `${group}: ${name}`)
        : group,
    ),
  );
  expect(versions).toContain('0.1.0');
  expect(gone).toEqual([]);
});

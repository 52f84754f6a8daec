import { readFileSync, statSync } from 'node:fs';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, it } from 'vitest';
import { importBundled } from '../../bench/bundled.mjs';
import { filesIn, tempFolder, writeFile } from '../support/files.ts';

const ROWS = 8000;

it("the Lambda model's meter runs a real job, and counts reads of the size that S3 gets", async () => {
  const folder = tempFolder();
  const column = (name: string, textAt: (row: number) => string) => ({
    name,
    data: Array.from({ length: ROWS }, (_, row) => textAt(row)),
  });
  const columnData = [
    column('note', (row) => String(row).padEnd(1000, '.')),
    column('geometry', (row) => `POINT (${row % 180} 0)`),
  ];
  const parquet = parquetWriteBuffer({
    columnData,
    rowGroupSize: ROWS,
    pageSize: 2 ** 16,
    codec: 'UNCOMPRESSED',
  });
  const input = writeFile(`${folder}/in.parquet`, new Uint8Array(parquet));
  const output = `${folder}/out.geojsonl`;

  const { meter } = await importBundled('bench/model/meter.mjs');
  const { shards } = await meter({ input, output, inputOptions: { srid: 4326 } });

  const parts = filesIn(output).filter((name) => name.endsWith('.geojsonl'));
  const text = parts.map((name) => readFileSync(`${output}/${name}`, 'utf8')).join('');
  expect(text.trim().split('\n')).toHaveLength(ROWS);
  expect(shards.bytes).toBeGreaterThan(text.length + statSync(input).size);
  // Reading as from a disk, half a mebibyte at a time, takes over 16.
  expect(shards.reads).toBeLessThan(10);
});

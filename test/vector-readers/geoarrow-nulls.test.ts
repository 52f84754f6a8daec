import { expect, it } from 'vitest';
import { run } from '../support/cli.ts';
import { tempFolder } from '../support/files.ts';
import { describeWith, PYTHON, python } from '../support/needs.ts';
import { readTable } from './read-table.ts';

const SCRIPT = `
import json, sys, pyarrow as pa, pyarrow.parquet as pq
point = pa.struct({'x': pa.float64(), 'y': pa.float64()})
a, half, none = {'x': 1, 'y': 2}, {'x': 1, 'y': None}, {'x': None, 'y': None}
lines = [[[a, half]], [[a, None, a]], [[a, a], None], None, [[a, a], []]]
for encoding, rows in {'multilinestring': pa.array(lines, pa.list_(pa.list_(point))), 'point': pa.array([half, none, None, a], point)}.items():
    geo = {'version': '1.1.0', 'primary_column': 'g', 'columns': {'g': {'encoding': encoding, 'geometry_types': []}}}
    pq.write_table(pa.table({'g': rows}, metadata={'geo': json.dumps(geo)}), f'{sys.argv[1]}/{encoding}.parquet')`;

describeWith([python], 'GeoArrow', () => {
  it('takes a null inside a geometry for a bad row, and reads the rows around it', async () => {
    const folder = tempFolder();
    await run(PYTHON, '-c', SCRIPT, folder);
    const lines = await readTable(`${folder}/multilinestring.parquet`);
    expect(lines.faults.map(({ row }) => row)).toEqual([1, 2, 3]);
    expect(lines.column('g')).toEqual([null, 'MULTILINESTRING ((1 2, 1 2), EMPTY)']);
    const points = await readTable(`${folder}/point.parquet`);
    expect(points.faults).toMatchObject([{ row: 1, column: 'g', problem: expect.stringMatching(/is null/) }]);
    expect(points.column('g')).toEqual(['POINT EMPTY', null, 'POINT (1 2)']);
  });
});

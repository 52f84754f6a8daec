import { expect, it } from 'vitest';
import { assemble } from '../../layers/core/formats/sqlite/assemble.ts';
import { viewOf } from '../../layers/core/store/bytes.ts';

const PAGE = 4096;
const LOCK_PAGE = 2 ** 30 / PAGE + 1;

// The leaves are only named, never stored, so a file of over 1 GiB costs nothing.
it.each([LOCK_PAGE - 3, LOCK_PAGE - 2, LOCK_PAGE + 500])(
  "steps over SQLite's lock page with %i leaves",
  async (leaves) => {
    const keys = new Uint8Array(Float64Array.from({ length: leaves }, (_, index) => index + 1).buffer);
    const scratch: any = { open: () => ({ read: async () => keys }) };
    const run = {
      leaves: { location: 'leaves', size: leaves * PAGE },
      keys: [{ location: 'keys', size: keys.length }],
      overflow: [],
      pointers: [],
    };
    const file = await assemble(scratch, new Uint8Array(2 * PAGE), [{ rootPage: 2, runs: [run] }]);

    const pages: (Uint8Array | number)[] = [];
    await file.writeTo({
      async write(bytes) {
        for (let at = 0; at < bytes.length; at += PAGE) pages.push(bytes.subarray(at, at + PAGE));
      },
      async copy(_, { offset, length }) {
        for (let at = offset; at < offset + length; at += PAGE) pages.push(at / PAGE);
      },
    });
    const leavesUnder = (number: number): number[] => {
      const page = pages[number - 1];
      if (typeof page === 'number') return [page];
      const view = viewOf(page);
      const cells = Array.from({ length: view.getUint16(3) }, (_, cell) => view.getUint16(12 + 2 * cell));
      return [...cells, 8].flatMap((at) => leavesUnder(view.getUint32(at)));
    };
    const found = leavesUnder(2);
    expect([found.length, found.every((leaf, index) => leaf === index)]).toEqual([leaves, true]);
    expect(pages[LOCK_PAGE - 1]).toEqual(new Uint8Array(PAGE));
    expect([file.size / PAGE, viewOf(pages[0] as Uint8Array).getUint32(28)]).toEqual([
      pages.length,
      pages.length,
    ]);
  },
);

// The second round: one task's spooled rows become its stretch of each .shp, .shx and .dbf.
import type { Scratch, StepContext, StoredFile } from '../contract.ts';
import { loadPart, ScratchParts } from '../scratch-parts.ts';
import { ChangeCounts } from '../vector/change-counts.ts';
import { type Digest, deflatePiece } from '../zip/zip-writer.ts';
import { type DbfField, recordWriter } from './dbf-layout.ts';
import type { PlannedFile, Position } from './file-plan.ts';
import { ShapeEncoder } from './shp-encoder.ts';
import { HEADER_BYTES, INDEX_ENTRY_BYTES, RECORD_HEADER_BYTES } from './shp-layout.ts';
import { SpoolCursor } from './spooled-rows.ts';

const ROW_FILES = ['shp', 'shx', 'dbf'] as const;
type RowFile = (typeof ROW_FILES)[number];

export interface LayoutTask {
  blocks: StoredFile[];
  /** By set. */
  starts: Position[];
}

export interface Layout {
  files: PlannedFile[];
  setOfFamily: number[];
  fields: DbfField[];
  /** The table has no attributes, so the one field holds the rows' numbers. */
  isNumbered: boolean;
  isZipped: boolean;
}

/** The digest is filled in only when the parts are deflated. */
export interface Fragment extends Digest {
  parts: StoredFile[];
}

export interface Stretch extends Record<RowFile, Fragment> {
  file: number;
  /** As text, since JSON has no infinities. */
  ranges: string[];
}

export async function layOut(
  { scratch, tally }: StepContext<unknown>,
  { blocks, starts }: LayoutTask,
  layout: Layout,
): Promise<Stretch[]> {
  const changes = new ChangeCounts();
  const stretches: Stretch[] = [];
  const open = starts.map((start) => new StretchWriter(scratch, layout, start, changes));
  for (const block of blocks) {
    for (const row = new SpoolCursor(await loadPart(scratch, block)); row.next(); ) {
      const set = layout.setOfFamily[row.family];
      const next = open[set].nextFile;
      if (next !== undefined) {
        stretches.push(await open[set].finish());
        open[set] = new StretchWriter(
          scratch,
          layout,
          { file: next, rows: 0, shpBytes: HEADER_BYTES },
          changes,
        );
      }
      open[set].add(row);
      changes.keepRow();
      if (open[set].isFull) await open[set].flush();
    }
  }
  for (const writer of open) stretches.push(await writer.finish());
  changes.report(tally);
  return stretches;
}

class StretchWriter {
  readonly #file: PlannedFile;
  readonly #isNumbered: boolean;
  readonly #digests = ROW_FILES.map((): Digest => ({ size: 0, crc: 0 }));
  readonly #outs: ScratchParts[];
  readonly #shapes: ShapeEncoder;
  readonly #writeRecord: (cells: Uint8Array, start: number) => void;
  #rows: number;
  #shpBytes: number;

  constructor(scratch: Scratch, layout: Layout, start: Position, changes: ChangeCounts) {
    this.#file = layout.files[start.file];
    this.#isNumbered = layout.isNumbered;
    this.#rows = start.rows;
    this.#shpBytes = start.shpBytes;
    this.#outs = ROW_FILES.map(
      (name, index) =>
        new ScratchParts(
          scratch,
          name,
          layout.isZipped ? (bytes) => deflatePiece(bytes, this.#digests[index]) : undefined,
        ),
    );
    this.#shapes = new ShapeEncoder(this.#file.kind, this.#outs[0], changes);
    this.#writeRecord = recordWriter(layout.fields, this.#outs[2]);
  }

  /** Set once this file has all its rows. */
  get nextFile(): number | undefined {
    return this.#rows === this.#file.rows ? this.#file.next : undefined;
  }

  /** The .shx grows more slowly than the .shp. */
  get isFull(): boolean {
    return this.#outs[0].isFull || this.#outs[2].isFull;
  }

  add(row: SpoolCursor): void {
    if (this.#isNumbered) this.#writeRecord(numberCell(this.#rows), 0);
    else this.#writeRecord(row.bytes, row.wkbEnd);
    const size = this.#shapes.write(++this.#rows, row);
    const shx = this.#outs[1];
    shx.reserve(INDEX_ENTRY_BYTES);
    shx.view.setInt32(shx.length, this.#shpBytes / 2);
    shx.view.setInt32(shx.length + 4, (size - RECORD_HEADER_BYTES) / 2);
    shx.length += INDEX_ENTRY_BYTES;
    this.#shpBytes += size;
  }

  async flush(): Promise<void> {
    for (const out of this.#outs) await out.flushIfFull();
  }

  async finish(): Promise<Stretch> {
    const fragments: Fragment[] = [];
    for (const [index, out] of this.#outs.entries()) {
      const parts = await out.flush();
      fragments.push({ parts, ...this.#digests[index] });
    }
    const [shp, shx, dbf] = fragments;
    return { file: this.#file.file, ranges: Array.from(this.#shapes.ranges, String), shp, shx, dbf };
  }
}

function numberCell(number: number): Uint8Array {
  const digits = String(number);
  return Buffer.from(String.fromCharCode(digits.length) + digits);
}

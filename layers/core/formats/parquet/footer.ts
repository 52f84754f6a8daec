import { type FileMetaData, parquetMetadata, parquetSchema } from 'hyparquet';
import { blameInput } from '../../errors.ts';
import { hasSignature, toArrayBuffer, viewOf } from '../../store/bytes.ts';
import type { ByteSource, FileInfo } from '../../store/store.ts';
import type { InputFiles } from '../contract.ts';
import { columnsOf, type FileColumn } from './columns.ts';
import { DAMAGED } from './pages.ts';
import { checkThriftLists } from './thrift-lists.ts';

const LIKELY_FOOTER_BYTES = 2 ** 16;
/** The footer's length, then the signature. */
const TRAILER_BYTES = 8;

interface Footer {
  metadata: FileMetaData;
  columns: FileColumn[];
}

// A worker usually reads several splits of one file in a row, and a footer can be megabytes.
let latest: { key: string; footer: Footer } | undefined;

export async function loadFooter(input: InputFiles, file: FileInfo): Promise<Footer> {
  const key = `${file.etag} ${file.location}`;
  if (latest?.key === key) return latest.footer;
  try {
    const metadata = parquetMetadata(toArrayBuffer(await readFooter(input.open(file))), {
      geoparquet: false,
    });
    const footer = { metadata, columns: columnsOf(metadata, parquetSchema(metadata)) };
    latest = { key, footer };
    return footer;
  } catch (error) {
    throw blameInput(error, { file: file.location }, DAMAGED);
  }
}

/** With its trailer. */
async function readFooter(source: ByteSource): Promise<Uint8Array> {
  const tail = await source.read(
    Math.max(0, source.size - LIKELY_FOOTER_BYTES),
    Math.min(source.size, LIKELY_FOOTER_BYTES),
  );
  if (tail.length < TRAILER_BYTES || !hasSignature(tail, 'PAR1', tail.length - 4))
    throw new Error('it does not end in PAR1');
  const length = viewOf(tail).getUint32(tail.length - TRAILER_BYTES, true) + TRAILER_BYTES;
  if (length > source.size) throw new Error('its footer is longer than the file');
  const footer =
    length <= tail.length ? tail.subarray(-length) : await source.read(source.size - length, length);
  checkThriftLists(footer);
  return footer;
}

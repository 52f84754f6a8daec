import { type FileEntry, Reader, ZipReader } from '@zip.js/zip.js/lib/zip-core-native.js';
import { blameInput, InputError } from '../../errors.ts';
import { readingAhead } from '../../store/bytes.ts';
import type { ByteSink, ByteSource } from '../../store/store.ts';

const DAMAGED = 'this is not a whole zip file; it may be truncated or damaged. Get a fresh copy';
const READ_AHEAD_BYTES = 8 * 2 ** 20;

interface ZipEntry {
  name: string;
  /** Unpacked. `extractTo` refuses to write more. */
  size: number;
  extractTo(sink: Pick<ByteSink, 'write'>): Promise<void>;
}

class SourceReader extends Reader<ByteSource> {
  source: ByteSource;

  constructor(source: ByteSource) {
    super(source);
    this.source = source;
    this.size = source.size;
  }

  override async readUint8Array(offset: number, length: number): Promise<Uint8Array> {
    return new Uint8Array(await this.source.read(offset, length));
  }
}

/** The files of a zip, from its directory alone. Extract them one at a time. */
export async function listZip(source: ByteSource): Promise<ZipEntry[]> {
  const file = source.location;
  const reader = new SourceReader(source);
  const entries = await new ZipReader(reader, { useWebWorkers: false, checkSignature: true })
    .getEntries()
    .catch((error: unknown) => {
      throw blameInput(error, { file }, DAMAGED);
    });
  reader.source = readingAhead(source, READ_AHEAD_BYTES);
  return entries
    .filter((entry) => !entry.directory)
    .map((entry) => ({
      name: entry.filename,
      size: entry.uncompressedSize,
      extractTo: (sink) => extract(entry, sink, file),
    }));
}

async function extract(entry: FileEntry, sink: Pick<ByteSink, 'write'>, file: string): Promise<void> {
  if (entry.encrypted) throw new InputError(`${entry.filename} is encrypted. Unzip it first.`, { file });
  let left = entry.uncompressedSize;
  const writable = new WritableStream<Uint8Array>({
    write(chunk) {
      left -= chunk.length;
      if (left < 0) throw new Error(`${entry.filename} is longer than the directory says`);
      return sink.write(chunk);
    },
  });
  await entry.getData(writable).catch((error: unknown) => {
    throw blameInput(error, { file }, DAMAGED);
  });
}

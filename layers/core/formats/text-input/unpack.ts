// Only plain UTF-8 can be read from the middle. Anything else is first copied to scratch as that.
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { blameInput, InputError, JobError } from '../../errors.ts';
import { bufferOf, chunksOf } from '../../store/bytes.ts';
import type { ByteSource } from '../../store/store.ts';
import type { Scratch, StoredFile } from '../contract.ts';
import { isGzip, markedEncoding } from './sniff.ts';

export const GUESSED_ENCODING = 'windows-1252';
/** Real tables shrink 3 to 50 times. Beyond both of these, the file is taken for a bomb. */
const MAX_EXPANSION = 400;
const ALWAYS_UNPACKED_BYTES = 256 * 2 ** 20;
const MARK_BYTES = 4;
const NAME_THE_ENCODING = 'Name its encoding with -i encoding=, or save it as UTF-8.';

interface Unpacking {
  /** For a file that has no byte-order mark. */
  encoding: string | undefined;
  isGuess: boolean;
}

function isUtf8Name(encoding: string | undefined): boolean {
  return encoding === undefined || /^utf[-_]?8(?:-sig)?$/i.test(encoding);
}

export function needsUnpacking(head: Uint8Array, encoding: string | undefined): boolean {
  return isGzip(head) || !isUtf8Name(markedEncoding(head) ?? encoding);
}

export async function checkEncodingName(encoding: string | undefined): Promise<void> {
  if (isUtf8Name(encoding) || (await import('iconv-lite')).default.encodingExists(String(encoding))) return;
  throw new JobError(
    `Unknown encoding ${JSON.stringify(encoding)}. Use a name such as utf-8, windows-1250 or shift_jis.`,
  );
}

export async function unpack(
  source: ByteSource,
  scratch: Scratch,
  unpacking: Unpacking,
): Promise<StoredFile> {
  try {
    const bytes = isGzip(await source.read(0, MARK_BYTES)) ? gunzip(source) : chunksOf(source);
    return await scratch.write('text', async (sink) => {
      for await (const chunk of toUtf8(bytes, unpacking)) await sink.write(chunk);
    });
  } catch (error) {
    throw blameInput(
      error,
      { file: source.location },
      'it cannot be unpacked; it may be truncated or damaged. Get a fresh copy',
    );
  }
}

async function* gunzip(source: ByteSource): AsyncIterable<Uint8Array> {
  const inflater = createGunzip({ chunkSize: 2 ** 20 });
  // A failure on either side reaches the loop below, through the inflater.
  pipeline(Readable.from(chunksOf(source), { highWaterMark: 1 }), inflater, () => {});
  let unpacked = 0;
  for await (const chunk of inflater) {
    unpacked += chunk.length;
    if (unpacked > Math.max(ALWAYS_UNPACKED_BYTES, source.size * MAX_EXPANSION))
      throw new InputError(
        `it unpacks to over ${MAX_EXPANSION} times its size. If it is real data, unpack it first.`,
      );
    yield chunk;
  }
}

async function* toUtf8(
  chunks: AsyncIterable<Uint8Array>,
  { encoding, isGuess }: Unpacking,
): AsyncIterable<Uint8Array> {
  let convert: ((chunk?: Uint8Array) => Uint8Array) | undefined;
  for await (const chunk of chunks) {
    convert ??= await converterFrom(markedEncoding(chunk) ?? encoding ?? 'utf-8', isGuess);
    yield convert(chunk);
  }
  if (convert) yield convert();
}

/** Call it with no chunk at the end. */
async function converterFrom(
  encoding: string,
  isGuess: boolean,
): Promise<(chunk?: Uint8Array) => Uint8Array> {
  if (isUtf8Name(encoding)) return (chunk) => chunk ?? new Uint8Array(0);
  const notIt = (): InputError =>
    new InputError(`it is ${isGuess ? 'neither UTF-8 nor' : 'not valid'} ${encoding}. ${NAME_THE_ENCODING}`);
  if (/^utf-16[lb]e$/.test(encoding)) {
    const decoder = new TextDecoder(encoding, { fatal: true });
    return (chunk) => {
      try {
        return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
      } catch {
        throw notIt();
      }
    };
  }
  // Some versions of Node's own decoder read Windows-1252 as Latin-1.
  const decoder = (await import('iconv-lite')).default.getDecoder(encoding as 'utf8');
  // Western words have an accent here and there; a whole word of them is another alphabet.
  // In Shift JIS every other byte of kana reads as a florin or a low quote.
  const wrong = isGuess
    ? /\ufffd|[\u00c0-\u024f]{4}|[\u0080-\uffff]{6}|[\u0192\u201a].[\u0192\u201a]/
    : /\ufffd/;
  return (chunk) => {
    const text = (chunk ? decoder.write(bufferOf(chunk)) : decoder.end()) ?? '';
    if (!/^utf/i.test(encoding) && wrong.test(text)) throw notIt();
    return Buffer.from(text);
  };
}

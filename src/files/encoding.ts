import { isAscii, isUtf8 } from 'node:buffer';
import { MillraceError } from '../base/errors.js';
import { PIECE_BYTES } from './limits.js';

/** A file may have this many runs of bad bytes and still pass for damaged UTF-8. */
const FEW_BAD_RUNS = 5;
/** Counting every accent in a large, sound file would be slow, and would change nothing. */
const ENOUGH_GOOD_RUNS = 10_000;

const HIGH_BYTES = /[\x80-\xff]+/g;
/** What Western text in Windows-1252 does not have: long runs, undefined bytes, stray marks. */
const NOT_WESTERN = /.{4}|[\x81\x8d\x8f\x90\x9d]|\xff./;
/** Valid UTF-8 that cannot be two Windows-1252 characters meeting by chance, as ß and “ do. */
const SURELY_UTF8 = /^[\xc2-\xc5]|.{3}/;

/** Weighs the bytes above ASCII in a whole file, since the first of them may come at its very end. */
export class EncodingCensus {
  private readonly characters = new WholeCharacters();
  private good = 0;
  private bad = 0;
  private notWestern = 0;

  add(chunk: Buffer): void {
    this.count(this.characters.take(chunk));
  }

  /** `start` is the file's first bytes, one to a character. */
  verdict(name: string, start: string): string {
    this.count(this.characters.rest);
    const wide = wideEncoding(start);
    if (wide) return wide;
    if (this.bad === 0 || start.startsWith('\xef\xbb\xbf')) return 'utf-8';
    if (this.good === 0 && this.notWestern * 4 <= this.bad) return 'windows-1252';
    if (this.bad <= Math.max(this.good, FEW_BAD_RUNS)) return 'utf-8';
    throw new MillraceError(
      `${name} is not in UTF-8, UTF-16 or Windows-1252. ` +
        `Name its encoding, as in --encoding windows-1251, or save it as UTF-8.`,
    );
  }

  private count(bytes: Buffer): void {
    if (isAscii(bytes) || (this.good >= ENOUGH_GOOD_RUNS && isUtf8(bytes))) return;
    for (const [run] of bytes.toString('latin1').matchAll(HIGH_BYTES)) {
      if (isUtf8(Buffer.from(run, 'latin1'))) {
        if (SURELY_UTF8.test(run)) this.good++;
      } else {
        this.bad++;
        if (NOT_WESTERN.test(run)) this.notWestern++;
      }
    }
  }
}

function wideEncoding(start: string): string | undefined {
  if (start.startsWith('\xff\xfe\0\0')) return 'utf-32le';
  if (start.startsWith('\0\0\xfe\xff')) return 'utf-32be';
  if (start.startsWith('\xff\xfe')) return 'utf-16le';
  if (start.startsWith('\xfe\xff')) return 'utf-16be';
  // With no mark, UTF-16 shows in the zero that goes with each ASCII character.
  let [evenZeros, oddZeros] = [0, 0];
  for (let i = 0; i + 1 < start.length; i += 2) {
    if (start[i] === '\0') evenZeros++;
    if (start[i + 1] === '\0') oddZeros++;
  }
  if (Math.abs(oddZeros - evenZeros) <= start.length / 8) return undefined;
  return oddZeros > evenZeros ? 'utf-16le' : 'utf-16be';
}

/** Cuts chunks of UTF-8 so that none ends inside a character. */
class WholeCharacters {
  rest: Buffer = Buffer.alloc(0);

  take(chunk: Buffer): Buffer {
    const bytes = this.rest.length > 0 ? Buffer.concat([this.rest, chunk]) : chunk;
    const tail = bytes.toString('latin1', Math.max(0, bytes.length - 3));
    const cut = bytes.length - (/[\xc0-\xff][\x80-\xbf]*$/.exec(tail)?.[0].length ?? 0);
    this.rest = Buffer.from(bytes.subarray(cut));
    return bytes.subarray(0, cut);
  }
}

interface Decoder {
  write(chunk: Buffer): string;
  end(): string | undefined;
}

/** A byte that cannot be decoded becomes this plus its value: half a surrogate pair, as in Python. */
const BAD_BYTE_BASE = 0xdc00;
const BAD_BYTES = /([\udc80-\udcff]+)/u;

/** Whether some of the bytes behind a piece of decoded text made no sense. */
export function isDamaged(text: string): boolean {
  return /\p{Surrogate}/u.test(text);
}

/** Decoded text as UTF-8, with its bad bytes as they stood. */
export function originalBytes(text: string): Buffer {
  const parts = text.split(BAD_BYTES);
  return Buffer.concat(parts.map((part, i) => Buffer.from(part, i % 2 ? 'latin1' : 'utf8')));
}

/** The text of a file, piece by piece, without its byte-order mark. */
export async function* decode(
  chunks: AsyncIterable<Buffer>,
  encoding: string,
): AsyncGenerator<string> {
  const decoder = /^utf-?8$/i.test(encoding) ? utf8Decoder() : await libraryDecoder(encoding);
  let started = false;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      const text = decoder.write(chunk.subarray(at, at + PIECE_BYTES));
      yield started ? text : text.replace(/^\ufeff/, '');
      started ||= text !== '';
    }
  }
  yield decoder.end() ?? '';
}

function utf8Decoder(): Decoder {
  const characters = new WholeCharacters();
  return {
    write: (chunk) => markedText(characters.take(chunk)),
    end: () => markedText(characters.rest),
  };
}

function markedText(bytes: Buffer): string {
  if (isAscii(bytes)) return bytes.toString('latin1');
  if (isUtf8(bytes)) return bytes.toString('utf8');
  return bytes.toString('latin1').replace(HIGH_BYTES, (run) => {
    const runBytes = Buffer.from(run, 'latin1');
    if (isUtf8(runBytes)) return runBytes.toString('utf8');
    return Array.from(runBytes, (byte) => String.fromCharCode(BAD_BYTE_BASE + byte)).join('');
  });
}

/** Node's own TextDecoder will not do: some releases read Windows-1252 as Latin-1, and lose the €. */
async function libraryDecoder(encoding: string): Promise<Decoder> {
  const { default: iconv } = await import('iconv-lite');
  const unknown = `--encoding ${encoding} is not known. Try utf-8, windows-1251 or shift_jis.`;
  if (!iconv.encodingExists(encoding)) throw new MillraceError(unknown);
  const decoder = iconv.getDecoder(encoding);
  const isUnicode = /^(utf|ucs)/i.test(encoding);
  // Outside Unicode, a replacement character can only stand for bytes that made no sense.
  const marked = (text = ''): string => (isUnicode ? text : text.replaceAll('\ufffd', '\udcff'));
  return {
    // A copy, since some of its decoders keep what they are given.
    write: (chunk) => marked(decoder.write(Buffer.from(chunk))),
    end: () => marked(decoder.end()),
  };
}

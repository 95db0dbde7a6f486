import { isUtf8 } from 'node:buffer';
import { invalidArgument } from '../core/errors.js';
import { hasSignature } from './byte-reader.js';
import { invalidFile } from './file-errors.js';
import { MAX_FILE_BYTES } from './limits.js';
import type { LoadedFile } from './source.js';

const UTF8_MARK = '\xef\xbb\xbf';
/** UTF-32 comes first, as its mark starts with that of UTF-16. */
const BYTE_ORDER_MARKS = [
  [UTF8_MARK, 'utf-8'],
  ['\xff\xfe\0\0', 'utf-32le'],
  ['\0\0\xfe\xff', 'utf-32be'],
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
];
/** Unassigned or very rare in Windows-1252, and common in Shift JIS and Mac Roman. */
const NOT_WESTERN = new Set([0x81, 0x83, 0x86, 0x87, 0x88, 0x8d, 0x8f, 0x90, 0x9d]);
const CHUNK_BYTES = 2 ** 24;

export interface DecodedText extends LoadedFile {
  /** Set when nothing but the look of the text chose the encoding. */
  assumedEncoding?: string;
}

/**
 * A text file as UTF-8 without a byte-order mark. It stays in bytes because a string holds only 512 MiB.
 * A mark in the file outranks `encoding`.
 */
export async function toUtf8(file: LoadedFile, encoding?: string): Promise<DecodedText> {
  const { label } = file;
  const marked = BYTE_ORDER_MARKS.find(([mark]) => hasSignature(file.bytes, mark))?.[1];
  const known = marked ?? encoding ?? unmarkedUtf16(file.bytes);
  if (known === undefined) refuseBinary(file);
  const assumedEncoding = known === undefined && !isUtf8(file.bytes) ? assumeWestern(file) : undefined;
  const chosen = known ?? assumedEncoding ?? 'utf-8';

  let bytes = /^utf-?8$/i.test(chosen) ? file.bytes : await transcode(file, chosen);
  if (known !== undefined && (!isUtf8(bytes) || (bytes !== file.bytes && bytes.includes('\ufffd')))) {
    const line = lineAt(bytes, bytes.toString('utf8', 0, 2 ** 28).indexOf('\ufffd'), 'utf8');
    throw invalidFile(label, `is not valid ${chosen} at line ${line}. Save it again as UTF-8.`);
  }
  while (hasSignature(bytes, UTF8_MARK)) bytes = bytes.subarray(UTF8_MARK.length);
  return { bytes, label, assumedEncoding };
}

/** The line, counted from 1, of a position in the decoded text. */
function lineAt(bytes: Buffer, position: number, encoding: 'utf8' | 'latin1'): number {
  const text = bytes.toString(encoding, 0, 2 ** 28);
  let line = 1;
  for (let i = 0; i < position; i++)
    if (text[i] === '\n' || (text[i] === '\r' && text[i + 1] !== '\n')) line++;
  return line;
}

async function transcode({ bytes, label }: LoadedFile, encoding: string): Promise<Buffer> {
  const { default: iconv } = await import('iconv-lite');
  if (!iconv.encodingExists(encoding)) {
    throw invalidArgument('encoding', "the name of an encoding, such as 'windows-1252' or 'gbk'", encoding);
  }
  const decoder = iconv.getDecoder(encoding);
  const parts: Buffer[] = [];
  let size = 0;
  let pending = '';
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    const text = pending + decoder.write(bytes.subarray(start, start + CHUNK_BYTES));
    // Half of a surrogate pair waits for the other.
    pending = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
    const part = Buffer.from(text.slice(0, text.length - pending.length));
    size += part.length;
    if (size >= MAX_FILE_BYTES)
      throw invalidFile(label, 'is larger than 2 GiB as UTF-8, which is the limit.');
    parts.push(part);
  }
  return Buffer.concat([...parts, Buffer.from(pending + (decoder.end() ?? ''))]);
}

/** Mostly ASCII text in UTF-16 has a zero in every other byte. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const head = bytes.subarray(0, 1024);
  const zeros = [0, 0];
  head.forEach((byte, i) => (zeros[i % 2] += Number(byte === 0)));
  if (Math.max(...zeros) <= head.length / 4 || Math.min(...zeros) > head.length / 50) return undefined;
  return zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be';
}

function refuseBinary({ bytes, label }: LoadedFile): void {
  const head = bytes.subarray(0, 4096);
  const controls = head.filter((byte) => byte < 9 || (byte > 13 && byte < 26)).length;
  if (controls > 4 && controls > head.length / 20) {
    throw invalidFile(label, 'is neither text nor in a binary format that covary reads.');
  }
}

/** Western text has its accents singly or in pairs. Other scripts, and UTF-8 with a stray byte, do not. */
function assumeWestern({ bytes, label }: LoadedFile): string {
  let run = 0;
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes[i];
    run = byte < 0x80 ? 0 : run + 1;
    const looksLikeUtf8 = run === 2 && byte < 0xc0 && (bytes[i - 1] === 0xc2 || bytes[i - 1] === 0xc3);
    if (run === 0 || (run < 3 && !looksLikeUtf8 && !NOT_WESTERN.has(byte))) continue;
    throw invalidFile(
      label,
      `is not valid UTF-8, and line ${lineAt(bytes, i, 'latin1')} does not look like Windows-1252 either. ` +
        "Save it as UTF-8, or set the option encoding, for example to 'windows-1251', 'gbk' or 'shift_jis'.",
    );
  }
  return 'windows-1252';
}

// Large delimited files, parsed in blocks on the addon's threads and never held whole. This reads only what is plain:
// UTF-8, with a row on each line. At anything else it gives up, and the file is read by `readDelimited` instead.
import { isUtf8 } from 'node:buffer';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { compute, engineInfo } from '../../../addon/compute.js';
import type { ParsedRows } from '../../../addon/operations.js';
import { CovaryError, hasCode } from '../../../core/errors.js';
import { pause } from '../../../core/scheduling.js';
import { hasSignature } from '../../byte-reader.js';
import { accessError, checkPath } from '../../file-errors.js';
import { checkValueCount, MAX_FILE_BYTES } from '../../limits.js';
import type { LoadedFile, Source } from '../../source.js';
import type { Grid } from '../grid.js';
import type { GridOptions } from '../types.js';
import { PackedCells, type StoredTexts, storedTextsOf } from './packed-cells.js';
import { commentsNote, gridOf, passFooter, type Plan, planReading } from './plan.js';
import { GAPS, RecordScanner } from './record-scanner.js';

/** Below this, loading the addon costs more than it saves. The layout is judged from this much of a file. */
export const LARGE_BYTES = 2 ** 21;
const MOST_BLOCK_BYTES = 2 ** 20;
/** Three quarters of what the addon takes at once. */
const ROWS_IN_BLOCK = 12_288;
const MOST_THREADS = 8;
const MOST_FOOTER_BYTES = 2 ** 16;
const [LINE_FEED, SPACE] = [0x0a, 0x20];
const UTF8_MARK = '\xef\xbb\xbf';

/** Bytes in a file or in memory. */
interface Text {
  label: string;
  size: number;
  /** The result may be overwritten by the next call. */
  read(start: number, end: number): Promise<Buffer>;
}

/** Undefined unless the source is the path of a large file, and `isText` says so of its start. */
export async function readLargePath(
  source: Source,
  options: GridOptions,
  isText: (head: LoadedFile) => boolean,
): Promise<{ grid: Grid; label: string } | undefined> {
  if (typeof source !== 'string' && !(source instanceof URL)) return undefined;
  const path = checkPath('source', source);
  // Opening a pipe would take from it, and any fault is reported when the file is read in the usual way.
  const status = await stat(path).catch(() => undefined);
  if (!status?.isFile() || status.size < LARGE_BYTES || status.size > MAX_FILE_BYTES) return undefined;
  const handle = await open(path).catch(() => undefined);
  if (!handle) return undefined;
  try {
    const text = { label: options.label ?? path, size: status.size, read: readerOf(handle) };
    const grid = await readLarge(text, options, isText);
    return grid && { grid, label: text.label };
  } catch (error) {
    throw error instanceof CovaryError ? error : accessError('read', path, error);
  } finally {
    await handle.close();
  }
}

/** The same for UTF-8 text that is already in memory. */
export function readLargeText(
  { bytes, label }: LoadedFile,
  options: GridOptions,
): Promise<Grid | undefined> | undefined {
  if (bytes.length < LARGE_BYTES) return undefined;
  const read = (start: number, end: number): Promise<Buffer> => Promise.resolve(bytes.subarray(start, end));
  return readLarge({ label, size: bytes.length, read }, options, () => true);
}

function readerOf(handle: FileHandle): Text['read'] {
  const buffer = Buffer.allocUnsafe(LARGE_BYTES);
  return async (start, end) =>
    buffer.subarray(0, (await handle.read(buffer, 0, end - start, start)).bytesRead);
}

async function readLarge(
  text: Text,
  options: GridOptions,
  isText: (head: LoadedFile) => boolean,
): Promise<Grid | undefined> {
  const first = await text.read(0, LARGE_BYTES);
  const offset = hasSignature(first, UTF8_MARK) ? UTF8_MARK.length : 0;
  const head = {
    bytes: Buffer.from(first.subarray(offset, first.lastIndexOf(LINE_FEED) + 1)),
    label: text.label,
  };
  const isPlain =
    head.bytes.length > 0 &&
    isUtf8(head.bytes) &&
    !head.bytes.includes(0) &&
    !hasSignature(head.bytes, UTF8_MARK);
  await pause(options.signal);
  const plan =
    isPlain && !Array.isArray(options.skipLines) && isText(head) ? planOf(head, options) : undefined;
  await pause(options.signal);
  const threads = plan && threadCount();
  if (!plan || !threads) return undefined;

  const { scanner, width } = plan;
  const [start, firstLine] = [offset + scanner.position, scanner.nextLine];
  const rowBytes = head.bytes.length / (await compute('countLines', { bytes: head.bytes })).count;
  const blocks = await findBlocks(
    text,
    start,
    Math.min(MOST_BLOCK_BYTES, Math.max(2 ** 16, Math.round(ROWS_IN_BLOCK * rowBytes))),
    options.signal,
  );
  if (!blocks || width * blocks.lineCount > text.size) return undefined;
  checkValueCount(text.label, width * blocks.lineCount, text.size);

  const stored: StoredTexts[] = [];
  const columns = Array.from(
    { length: width },
    (_, j) => new PackedCells(stored, j, plan.decimal, blocks.lineCount),
  );
  let [count, position] = [0, start];
  for await (const parsed of parseBlocks(text, blocks.bounds, plan, threads, options.signal)) {
    if (count + parsed.rows > blocks.lineCount || (parsed.texts && !isUtf8(parsed.texts))) return undefined;
    for (const column of columns) column.add(parsed, count);
    stored.push(storedTextsOf(parsed, count));
    count += parsed.rows;
    position += parsed.length;
  }
  if (count === 0 || text.size - position > MOST_FOOTER_BYTES) return undefined;
  const rest = await text.read(Math.min(position, text.size), text.size);
  if (!passRest({ bytes: rest, label: text.label }, plan, firstLine + count)) return undefined;
  for (const column of columns) column.truncate(count);
  return gridOf(plan, { columns, count, lineOf: (row) => firstLine + row }, options);
}

/** Undefined where the start of the file may not show its layout, or shows one that is not plain. */
function planOf(head: LoadedFile, options: GridOptions): Plan | undefined {
  try {
    const plan = planReading(head, options);
    const { delimiter } = plan.dialect;
    const isPlain = delimiter !== GAPS && !/[-+.\w]/.test(delimiter) && !plan.beside && !plan.hasStrays;
    return isPlain && head.bytes.indexOf(LINE_FEED, plan.sampleEnd) < head.bytes.length - 1
      ? plan
      : undefined;
  } catch (error) {
    if (hasCode(error, 'INVALID_FILE')) return undefined;
    throw error;
  }
}

/** Undefined if the addon does not load. Tables can be read without it. */
function threadCount(): number | undefined {
  try {
    return Math.min(engineInfo().threads, MOST_THREADS);
  } catch (error) {
    if (error instanceof CovaryError) return undefined;
    throw error;
  }
}

/** Cuts the text into blocks of whole lines, and counts the lines, so that each column is made once and exactly. */
async function findBlocks(
  text: Text,
  start: number,
  blockBytes: number,
  signal?: AbortSignal,
): Promise<{ bounds: number[]; lineCount: number } | undefined> {
  const last = await text.read(text.size - MOST_FOOTER_BYTES, text.size);
  const lineEnd = last.indexOf(
    LINE_FEED,
    last.findLastIndex((byte) => byte > SPACE),
  );
  // Without the blank lines at the end.
  const end = lineEnd < 0 ? text.size : text.size - last.length + lineEnd + 1;
  const bounds = [start];
  let lineCount = lineEnd < 0 ? 1 : 0;
  for (let at = start; at < end;) {
    const bytes = await text.read(at, Math.min(end, at + MOST_BLOCK_BYTES));
    const length = at + bytes.length === end ? bytes.length : bytes.lastIndexOf(LINE_FEED) + 1;
    if (length === 0) return undefined;
    lineCount += (await compute('countLines', { bytes: bytes.subarray(0, length) }, signal)).count;
    const parts = Math.ceil(length / blockBytes);
    for (let part = 1; part < parts; part++) {
      const cut = at + bytes.lastIndexOf(LINE_FEED, Math.floor((part * length) / parts)) + 1;
      if (cut > bounds[bounds.length - 1] && cut < at + length) bounds.push(cut);
    }
    bounds.push((at += length));
  }
  return { bounds, lineCount };
}

/** In order, with a few blocks under way at any time. It ends before the first line that is no plain row. */
async function* parseBlocks(
  text: Text,
  bounds: number[],
  plan: Plan,
  threads: number,
  signal?: AbortSignal,
): AsyncGenerator<ParsedRows> {
  const { width, decimal, dialect } = plan;
  const settings = {
    width,
    delimiter: dialect.delimiter.charCodeAt(0),
    mark: decimal.charCodeAt(0),
    comment: dialect.comment?.charCodeAt(0),
  };
  const begin = async (
    start: number,
    end: number,
  ): Promise<{ start: number; end: number; reply: Promise<ParsedRows> }> => {
    const read = await text.read(start, end);
    const bytes = read.at(-1) === LINE_FEED ? read : Buffer.concat([read, Buffer.of(LINE_FEED)]);
    const reply = compute('parseRows', { ...settings, bytes }, signal);
    // After an early end, nobody waits for it.
    reply.catch(() => {});
    return { start, end, reply };
  };

  const underWay: Awaited<ReturnType<typeof begin>>[] = [];
  for (let next = 0; next + 1 < bounds.length || underWay.length > 0;) {
    for (; next + 1 < bounds.length && underWay.length <= threads; next++)
      underWay.push(await begin(bounds[next], bounds[next + 1]));
    const { start, end, reply } = underWay.shift()!;
    const parsed = await reply;
    if (parsed.rows === 0) return;
    yield parsed;
    if (start + parsed.length < end) underWay.unshift(await begin(start + parsed.length, end));
  }
}

/** Whether only blank lines, comments and notes follow the rows. */
function passRest(rest: LoadedFile, plan: Plan, line: number): boolean {
  if (!isUtf8(rest.bytes)) return false;
  const scanner = new RecordScanner(rest, plan.dialect, 0, line);
  let comments = 0;
  while (scanner.next()) {
    if (scanner.isComment) comments++;
    else if (!scanner.isBlankFrom(0)) {
      const footer = scanner.count < plan.width ? passFooter(scanner, plan) : undefined;
      if (footer === undefined) return false;
      plan.notes.push(footer);
    }
  }
  if (comments > 0) plan.notes.push(commentsNote(comments));
  return true;
}

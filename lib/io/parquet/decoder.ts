// The process that decodes one Parquet file, and sends back a column at a time.
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import {
  type Compressors,
  parquetMetadata,
  parquetRead,
  type ParquetParsers,
  parquetSchema,
  type SchemaElement,
  type SchemaTree,
  toJson,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { messageOf } from '../file-errors.js';
import { DAY } from '../table/dates.js';
import type { DecodedColumn, DecoderReply, DecoderRequest } from './messages.js';

/** Calls `visit` for every cell of a column. */
type Scan = (visit: (value: unknown, row: number) => void) => Promise<void>;

const TICKS_PER_MILLISECOND = { MILLIS: 1, MICROS: 1e3, NANOS: 1e6 };
const MOST_SHARED_TEXTS = 100_000;

/** Milliseconds, in place of an object for every cell. */
const DATE_PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: Number,
  timestampFromMicroseconds: (ticks) => Number(ticks / 1000n),
  timestampFromNanoseconds: (ticks) => Number(ticks / 1_000_000n),
  dateFromDays: (days) => days * DAY,
};

process.once('message', (request: DecoderRequest) => {
  void decode(request)
    .then(
      () => send({ type: 'done' }),
      (error: unknown) => send({ type: 'failed', reason: messageOf(error) }),
    )
    .then(() => process.disconnect());
});
void send({ type: 'ready' });

function send(reply: DecoderReply): Promise<unknown> {
  return new Promise((sent) => process.send!(reply, sent));
}

async function decode({ bytes, byteLimit }: DecoderRequest): Promise<void> {
  const file = new Uint8Array(bytes).buffer;
  const metadata = parquetMetadata(file, { geoparquet: false });
  const rowCount = Number(metadata.num_rows);
  for (const column of parquetSchema(metadata).children) {
    const { name } = column.element;
    const scan: Scan = async (visit) => {
      const limited = limitedCompressors(byteLimit);
      let rowStart = 0;
      for (const group of metadata.row_groups.filter(({ num_rows }) => num_rows > 0)) {
        const rowEnd = rowStart + Number(group.num_rows);
        const chunks: ArrayLike<unknown>[] = [];
        await parquetRead({
          file,
          metadata: { ...metadata, num_rows: group.num_rows, row_groups: [group] },
          columns: [name],
          compressors: limited,
          parsers: DATE_PARSERS,
          onChunk: ({ columnData }) => chunks.push(columnData),
        });
        for (const chunk of chunks) for (let i = 0; i < chunk.length; i++) visit(chunk[i], rowStart++);
        if (rowStart !== rowEnd) throw new Error(`the column ${name} does not have a value for each row`);
      }
    };
    await send({ type: 'column', column: await decodeColumn(column, rowCount, scan) });
  }
}

async function decodeColumn(column: SchemaTree, rowCount: number, scan: Scan): Promise<DecodedColumn> {
  const { element } = column;
  const values = new Float64Array(rowCount);
  const isDecimal = element.converted_type === 'DECIMAL' || element.logical_type?.type === 'FLOAT16';
  let isNumeric = column.children.length === 0 && (isDecimal || /INT|FLOAT|DOUBLE/.test(element.type ?? ''));
  if (isNumeric) {
    await scan((value, row) => {
      // Undefined is a key that its dictionary lacks.
      if (value === undefined) throw new Error(`the column ${element.name} has a damaged value`);
      values[row] = value === null ? NaN : Number(value);
      // A long identifier must keep its digits, and a list is no number.
      if (typeof value === 'bigint' ? !Number.isSafeInteger(values[row]) : Array.isArray(value))
        isNumeric = false;
    });
  }
  return isNumeric ? withMeaning(values, element) : decodeText(rowCount, scan);
}

function withMeaning(values: Float64Array, element: SchemaElement): DecodedColumn {
  const { logical_type: logical, converted_type: legacy = '' } = element;
  if (logical?.type === 'TIME' || legacy.startsWith('TIME_')) {
    const unit = logical?.type === 'TIME' ? logical.unit : legacy === 'TIME_MILLIS' ? 'MILLIS' : 'MICROS';
    const times = values.map((ticks) => ticks / TICKS_PER_MILLISECOND[unit]);
    return { kind: 'date', values: times, format: { unit: 'time', zoned: false } };
  }
  if (logical?.type !== 'TIMESTAMP' && element.type !== 'INT96' && !/^(DATE|TIMESTAMP)/.test(legacy)) {
    return { kind: 'number', values };
  }
  const zoned = logical?.type === 'TIMESTAMP' && logical.isAdjustedToUTC;
  const hasTimes = zoned || values.some((value) => Math.abs(value % DAY) > 0);
  return { kind: 'date', values, format: { unit: hasTimes ? 'second' : 'day', zoned } };
}

async function decodeText(rowCount: number, scan: Scan): Promise<DecodedColumn> {
  const codes = new Uint32Array(rowCount);
  const texts: string[] = [];
  const known = new Map<string, number>();
  await scan((value, row) => {
    const text = textOf(value);
    codes[row] = known.get(text) ?? texts.push(text) - 1;
    if (known.size < MOST_SHARED_TEXTS) known.set(text, codes[row]);
  });
  return { kind: 'text', codes, texts };
}

function textOf(value: unknown): string {
  if (typeof value === 'string') return value.trim();
  if (typeof value === 'bigint') return String(value);
  return value === null || value === undefined ? '' : JSON.stringify(toJson(value));
}

/** Refuses a page whose stated size would pass the limit, before memory is set aside for it. */
function limitedCompressors(byteLimit: number): Compressors {
  const all: Compressors = {
    ...compressors,
    GZIP: (input, maxOutputLength) => gunzipSync(input, { maxOutputLength }),
    BROTLI: (input, maxOutputLength) => brotliDecompressSync(input, { maxOutputLength }),
  };
  const limited = Object.entries(all).map(([codec, decompress]) => [
    codec,
    (input: Uint8Array, length: number) => {
      if (!(length >= 0) || (byteLimit -= length) < 0) throw new Error('its pages expand past the limit');
      return length === 0 ? new Uint8Array(0) : decompress(input, length);
    },
  ]);
  return Object.fromEntries(limited) as Compressors;
}

// The process that decodes one Parquet file, a column at a time.
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import {
  type Compressors,
  type FileMetaData,
  parquetMetadata,
  parquetRead,
  type ParquetParsers,
  parquetSchema,
  type SchemaElement,
  type SchemaTree,
  toJson,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { type DecodedColumn, decodeNumbers, decodeText, instants, type Scan } from '../decoding/columns.js';
import { serve } from '../decoding/serve.js';
import { DAY } from '../table/dates.js';

const TICKS_PER_MILLISECOND = { MILLIS: 1, MICROS: 1e3, NANOS: 1e6 };

/** Milliseconds, in place of an object for every cell. */
const DATE_PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: Number,
  timestampFromMicroseconds: (ticks) => Number(ticks / 1000n),
  timestampFromNanoseconds: (ticks) => Number(ticks / 1_000_000n),
  dateFromDays: (days) => days * DAY,
};

let opened: { file: ArrayBuffer; metadata: FileMetaData; columns: SchemaTree[]; byteLimit: number };

const methods = {
  /** `byteLimit` is how far a column's pages may expand. */
  open(bytes: Uint8Array, byteLimit: number): void {
    const file = new Uint8Array(bytes).buffer;
    const metadata = parquetMetadata(file, { geoparquet: false });
    opened = { file, metadata, columns: parquetSchema(metadata).children, byteLimit };
  },

  column(position: number): Promise<DecodedColumn> {
    const { file, metadata, byteLimit } = opened;
    const column = opened.columns[position];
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
    return decodeColumn(column, Number(metadata.num_rows), scan);
  },
};

export type ParquetDecoder = typeof methods;

serve(methods);

async function decodeColumn(
  { element, children }: SchemaTree,
  rowCount: number,
  scan: Scan,
): Promise<DecodedColumn> {
  const isDecimal = element.converted_type === 'DECIMAL' || element.logical_type?.type === 'FLOAT16';
  const isNumeric = children.length === 0 && (isDecimal || /INT|FLOAT|DOUBLE/.test(element.type ?? ''));
  const values = isNumeric ? await decodeNumbers(element.name, rowCount, scan) : undefined;
  return values ? withMeaning(values, element) : decodeText(rowCount, scan, toJson);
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
  return instants(values, logical?.type === 'TIMESTAMP' && logical.isAdjustedToUTC);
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

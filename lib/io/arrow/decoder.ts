// The process that decodes one Arrow or Feather file, a column at a time.
import {
  CompressionType,
  type DataType,
  setCompressionCodec,
  type Table,
  tableFromIPC,
  Type,
} from '@uwdata/flechette';
import { decompress } from 'fzstd';
import { type DecodedColumn, decodeNumbers, decodeText, instants, type Scan } from '../decoding/columns.js';
import { serve } from '../decoding/serve.js';
import { expandLz4Frame } from './lz4.js';

/** By Arrow's code for seconds, milliseconds, microseconds and nanoseconds. */
const TICKS_PER_MILLISECOND = [1e-3, 1, 1e3, 1e6];

let table: Table;

const methods = {
  open(bytes: Uint8Array, byteLimit: number): { names: string[]; rowCount: number } {
    const codec = (
      expand: (input: Uint8Array, output: Uint8Array) => unknown,
    ): Parameters<typeof setCompressionCodec>[1] => ({
      encode: (input: Uint8Array): Uint8Array => input,
      decode(input: Uint8Array): Uint8Array {
        // Arrow puts the expanded size just before the compressed bytes.
        const size = Number(new DataView(input.buffer).getBigInt64(input.byteOffset - 8, true));
        if (size < 0 || (byteLimit -= size) < 0) throw new Error('its columns expand past the limit');
        const output = new Uint8Array(size);
        if (size > 0) expand(input, output);
        return output;
      },
    });
    setCompressionCodec(CompressionType.LZ4_FRAME, codec(expandLz4Frame));
    setCompressionCodec(CompressionType.ZSTD, codec(decompress));
    // Copied, so that the columns are aligned as they are in the file.
    table = tableFromIPC(new Uint8Array(bytes), { useBigInt: true });
    if (table.children.some(({ length }) => length !== table.numRows))
      throw new Error('its columns differ in length');
    return { names: table.names, rowCount: table.numRows };
  },

  async column(position: number): Promise<DecodedColumn> {
    const column = table.getChildAt(position);
    const scan: Scan = (visit) => {
      let row = 0;
      for (const batch of column.data) for (let i = 0; i < batch.length; i++) visit(batch.at(i), row++);
    };
    const type: DataType = column.type.typeId === Type.Dictionary ? column.type.dictionary : column.type;
    const numbers = (through = scan): Promise<Float64Array | undefined> =>
      decodeNumbers(table.names[position], column.length, through);

    if (type.typeId === Type.Time || type.typeId === Type.Duration) {
      const ticks = TICKS_PER_MILLISECOND[type.unit];
      const values = await numbers((visit) =>
        scan((value, row) => visit(value === null ? null : Number(value) / ticks, row)),
      );
      return { kind: 'date', values: values!, format: { unit: 'time', zoned: false } };
    }
    if (type.typeId === Type.Date || type.typeId === Type.Timestamp)
      return instants((await numbers())!, type.typeId === Type.Timestamp && Boolean(type.timezone));
    const isNumeric = type.typeId === Type.Int || type.typeId === Type.Float || type.typeId === Type.Decimal;
    const values = isNumeric ? await numbers() : undefined;
    return values ? { kind: 'number', values } : decodeText(column.length, scan, toJson);
  },
};

export type ArrowDecoder = typeof methods;

serve(methods);

function toJson(value: unknown): unknown {
  if (typeof value === 'bigint') return Number(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, toJson);
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, toJson(member)]));
}

export type { NdArray, NdArrayLike } from '../core/arrays.js';
export { readArray, writeArray, type ReadArrayOptions, type WriteArrayOptions } from './array-files.js';
export type { Source } from './source.js';
export { formatDate } from './table/dates.js';
export { readTable } from './table/read-table.js';
export type {
  Column,
  ColumnKind,
  DateColumn,
  DateFormat,
  NumberColumn,
  Table,
  TableOptions,
  TextColumn,
} from './table/types.js';
export { writeCsv, type CsvCell, type CsvRows } from './table/write-csv.js';

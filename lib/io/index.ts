export { CovaryError } from '../core/errors.js';
export { readArray, writeArray } from './array-files.js';
export type { Source } from './source.js';
export type { Axis, StoredArray } from './stored-array.js';
export { readTable } from './table/read-table.js';
export type {
  Column,
  ColumnKind,
  DateColumn,
  NumberColumn,
  Table,
  TableOptions,
  TextColumn,
} from './table/types.js';
export { writeCsv } from './table/write-csv.js';

// A pool of candidates: named rows, of which every suggestion is one.
import { invalidArgument, refusal } from '../../core/errors.js';
import { extent } from '../../core/statistics.js';
import type { Table } from '../../io/table/types.js';
import type { AnyPoint, Variable } from './variables.js';

/** Objects with the same fields, or a table from covary/io. */
export type Records = readonly object[] | Table;

const IDENTIFIER = /^(#|id|index|row|no\.?|.*[ _](id|no\.?))$/i;

/** Plain objects. A missing cell is left out of its record. */
export function readRecords(name: string, source: unknown): AnyPoint[] {
  const { columns, rowCount } = (source ?? {}) as Partial<Table>;
  const records: unknown =
    Array.isArray(columns) && rowCount !== undefined
      ? Array.from({ length: rowCount }, (_, row) =>
          Object.fromEntries(columns.map((column) => [column.name, column.values[row]])),
        )
      : source;
  if (!Array.isArray(records) || records.length === 0)
    throw invalidArgument(name, 'a list of records or a table, with at least one row', source);
  return Array.from(records as unknown[], (record, i) => {
    if (typeof record !== 'object' || record === null || Array.isArray(record))
      throw invalidArgument(`${name}[${i}]`, 'an object with values by name', record);
    const cells = Object.entries(record).filter(
      ([, cell]) => cell !== undefined && cell !== null && !Number.isNaN(cell),
    );
    return Object.fromEntries(cells);
  });
}

/** The different values of each field. */
export function fieldsOf(records: readonly AnyPoint[]): Map<string, unknown[]> {
  const fields = new Map<string, Set<unknown>>();
  for (const record of records)
    for (const [name, cell] of Object.entries(record))
      fields.set(name, (fields.get(name) ?? new Set()).add(cell));
  return new Map(Array.from(fields, ([name, cells]) => [name, [...cells]]));
}

/** Numbers are continuous, and anything else is a category. A field that only names the rows is no variable. */
export function spaceOfPool(records: readonly AnyPoint[]): Record<string, Variable> {
  const fields = Array.from(fieldsOf(records), ([name, cells]) => {
    const numbers = cells.filter((cell) => typeof cell === 'number');
    const isNumeric = numbers.length === cells.length;
    if (!isNumeric && numbers.length > 0) {
      const row = records.findIndex((record) => name in record && typeof record[name] !== 'number');
      throw invalidArgument(
        `candidates[${row}].${name}`,
        "a number, like the field's other values",
        records[row][name],
      );
    }
    const [lower, upper] = extent(numbers);
    const variable: Variable = isNumeric
      ? { type: 'continuous', lower, upper }
      : { type: 'categorical', labels: cells };
    return {
      name,
      variable,
      isName: cells.length === records.length && (!isNumeric || IDENTIFIER.test(name)),
    };
  });
  if (fields.length === 0) throw refusal('The candidates have no fields.');
  const features = fields.filter(({ isName }) => !isName);
  return Object.fromEntries(
    (features.length > 0 ? features : fields.slice(0, 1)).map(({ name, variable }) => [name, variable]),
  );
}

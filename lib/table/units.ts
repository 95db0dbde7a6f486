// Keeps a column in the unit that the model knows it by.
import { quote } from '../io/file-errors.js';
import { conversion } from '../io/table/values/units.js';
import { cellError } from './cells.js';
import type { ReadColumn } from './frame.js';
import type { Schema } from './schema.js';
import type { Source } from './source.js';

/** Numbers with no unit are taken to be in the wanted one. */
export function inUnit(
  source: Source,
  read: ReadColumn,
  unit: string | undefined,
  notes: string[],
): ReadColumn {
  const { column, values } = read;
  if (unit === undefined || column.kind !== 'number' || column.unit === undefined) return read;
  const factor = conversion(column.unit, unit);
  if (factor === undefined) {
    const row = values.findIndex((value) => !Number.isNaN(value));
    throw cellError(
      source.cells(column.name),
      Math.max(0, row),
      `is in ${column.unit}, but the model takes ${unit}.`,
    );
  }
  if (factor === 1) return read;
  notes.push(
    `The column ${quote(column.name)} was converted from ${quote(column.unit)} to ${quote(unit)}, as the model takes it.`,
  );
  return {
    column: { ...column, unit },
    values: values.map((value) => Number((value * factor).toPrecision(15))),
  };
}

/** Of a target or the exposure. Error bars are in the unit of their target. */
export function unitOf({ units = {}, targets, errors }: Schema, name: string): string | undefined {
  const owner = errors.includes(name) ? targets[errors.indexOf(name)] : name;
  return Object.hasOwn(units, owner) ? units[owner] : undefined;
}

/** The units that the cells of these columns have, if any do. */
export function unitsIn({ table }: Source, names: readonly string[]): Pick<Schema, 'units'> {
  const units = names.flatMap((name) => {
    const column = table?.column(name);
    return column?.kind === 'number' && column.unit ? [[name, column.unit] as const] : [];
  });
  return units.length > 0 ? { units: Object.fromEntries(units) } : {};
}

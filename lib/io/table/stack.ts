// Tables with a column for each year or date, as statistics offices publish them, turned into a row for each.
import { printableRefusal, quote } from '../file-errors.js';
import { isDate } from './dates.js';
import { type Cells, type Grid, movedCells } from './grid.js';
import type { GridOptions } from './types.js';

/** Also as R, the FAO and the World Bank write it: X2019, Y2019, 2019 [YR2019]. */
const YEAR = /^(?:[XY]|YR|FY)?((?:1[89]|2[01])\d\d)(?: \[YR\d{4}\])?$/;

/** It stacks when the option says so, or when only the stacked table has a column that is wanted. */
export function withPeriodsStacked(grid: Grid, { stack, wanted }: GridOptions, label: string): Grid {
  const { names = [], columns } = grid;
  const years = [...names.keys()].filter((j) => YEAR.test(names[j]));
  // Wavelengths in the infrared run through the same numbers, but do not stop there.
  const areYears = years.length > 1 && !names.some((name) => /^\d+$/.test(name) && !YEAR.test(name));
  const periods = areYears ? years : [...names.keys()].filter((j) => isDate(names[j]));
  if (periods.length < 2) {
    if (stack)
      throw printableRefusal(
        `${label} has no columns named by years or dates, which the option stack needs.`,
      );
    return grid;
  }

  const added = [areYears ? 'year' : 'date', 'value'];
  const span = `${quote(names[periods[0]])} to ${quote(names[periods[periods.length - 1]])}`;
  const result = `rows, with the columns '${added[0]}' and 'value'`;
  const lacks = (name: string): boolean => !names.some((each) => each.toLowerCase() === name);
  if (!(stack ?? wanted.some((name) => added.includes(name.toLowerCase()) && lacks(name.toLowerCase())))) {
    const advice = `The option stack turns the columns ${span} into ${result}.`;
    return stack === false ? grid : { ...grid, notes: [...grid.notes, advice], advice };
  }

  const count = periods.length;
  const sourceRow = (row: number): number => Math.floor(row / count);
  const labels = periods.map((j) => (areYears ? YEAR.exec(names[j])![1] : names[j]));
  const period: Cells = { text: (row) => labels[row % count], plainNumber: () => NaN };
  const stacked = new Set(periods);
  const others = [...names.keys()].filter((j) => !stacked.has(j));
  return {
    ...grid,
    names: [...others.map((j) => names[j]), ...added],
    aliases: undefined,
    columns: [
      ...others.map((j) => movedCells(() => columns[j], sourceRow)),
      period,
      movedCells((row) => columns[periods[row % count]], sourceRow),
    ],
    rowCount: grid.rowCount * count,
    notes: [...grid.notes, `Turned the columns ${span} into ${result}.`],
    placeOf: (row) => `${grid.placeOf(sourceRow(row))} under ${quote(names[periods[row % count]])}`,
  };
}

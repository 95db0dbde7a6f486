// Notes to the right of a table, which would otherwise become columns with almost nothing in them.
import { isMissingValue } from '../missing.js';
import { isNumber } from '../number-parser.js';

/** The first column that is empty in every row, if what lies beyond it is a few rows with words among them. */
export function gapBeforeNotes(rows: readonly (readonly string[])[], width: number): number | undefined {
  const isFilled = (cell: string | undefined): boolean => cell !== undefined && cell !== '';
  const hasCells = Array.from({ length: width }, (_, j) => rows.some((cells) => isFilled(cells[j])));
  for (let gap = 1; gap < width - 1; gap++) {
    if (hasCells[gap] || !hasCells[gap - 1]) continue;
    const beyond = rows
      .map((cells) => cells.slice(gap + 1).filter(isFilled))
      .filter(({ length }) => length > 0);
    const besideTable = rows.filter((cells) => cells.slice(0, gap).some(isFilled)).length;
    // One row of words above numbers is the header of more columns, however few rows they fill so far.
    const isWord = (cell: string, row: number): boolean =>
      row === 0 ? cell.endsWith(':') : !isNumber(cell) && !isMissingValue(cell);
    const hasWords =
      beyond.length === 1 || beyond.some((cells, row) => cells.some((cell) => isWord(cell, row)));
    if (hasWords && beyond.length > 0 && beyond.length < 0.7 * besideTable) return gap;
    // No more than a few gaps are tried, as each costs a pass over the rows.
    if (hasCells.slice(0, gap).filter((has) => !has).length > 8) break;
  }
  return undefined;
}

/** The width without the last columns, where those have no name and are mostly empty. */
export function widthWithoutStrays(names: string[], rows: readonly (readonly string[])[]): number {
  let width = names.length;
  const isStray = (j: number): boolean =>
    names[j] === '' && rows.filter((cells) => cells[j]).length < rows.length / 2;
  while (width > 1 && isStray(width - 1)) width--;
  return width;
}

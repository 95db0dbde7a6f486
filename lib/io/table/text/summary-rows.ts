// Rows that are no observations: notes below the table, sums or means of the other rows, and the header again.
import { quote } from '../../file-errors.js';
import { type Cells, countOf, type Grid, movedCells } from '../grid.js';
import { isMissingValue } from '../missing.js';
import { NumberParser } from '../number-parser.js';
import type { DecimalMark, GridOptions } from '../types.js';
import { splitAmount } from '../values/amounts.js';
import type { ColumnShapes } from './column-shapes.js';

export const MOST_FOOTER_ROWS = 50;
/** Beyond this, a sum has to show itself by a label or an empty cell before the rows are added up. */
const MOST_ROWS_TO_TRY = 100_000;

const TOTAL =
  /^((grand|overall) )?(totals?|sums?|summen?|gesamt(summe|ergebnis)?|insgesamt|totale?|totaal|somme|suma|soma|итого|合計|合计|[Σ∑])( ?\(.*\))?[:=]?$/i;
const STATISTIC =
  /^(overall )?(means?|averages?|avg|mittel(wert)?|mw|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde|median|s\.?d|st(d|\.)? ?(dev|err)?|standard (deviation|error)|stabw|sem?|r?sd ?%?|cv ?%?|var(iance)?|min(imum)?|max(imum)?|range|count|n|ø)\.?( ?\(.*\))?[:=]?$/i;
const SUBTOTAL = /^(sub-? ?total|zwischensumme)\b|\S (sub-?)?total$/i;

export interface RowContext {
  shapes: ColumnShapes;
  decimal: DecimalMark;
  /** Whether a blank line or a comment lies above the row. */
  isSetApart(row: number): boolean;
}

/** Whether a line, of any length, could belong to the notes and summaries below a table. */
export function couldBeFooter(cells: string[], shapes: ColumnShapes): boolean {
  const first = cells.findIndex((cell) => cell !== '');
  if (first < 0) return true;
  if (!shapes.isWord(cells[first], first)) return false;
  const filled = cells.filter((cell) => cell !== '').length;
  const hasValues = cells.some((cell, j) => shapes.isValued(j) && shapes.isValue(cell, j));
  const isDetail = cells[first].endsWith(':') || (shapes.isValued(first) && filled === 2);
  return filled === 1 || isDetail || (!hasValues && shapes.isValued(first)) || labelOf(cells) >= 0;
}

function labelOf(cells: string[]): number {
  return cells.findIndex((cell) => TOTAL.test(cell) || STATISTIC.test(cell));
}

export function withoutSummaries(grid: Grid, context: RowContext, options: GridOptions): Grid {
  const rows = new SummaryFinder(grid, context, options);
  const labelled = rows.footerStart();
  const end = options.keepTotals ? labelled : rows.unlabelledStart(labelled);
  const within = options.keepTotals ? [] : rows.subtotals(end);
  const headers = rows.repeatedHeaders(end);
  const { notes, columns, placeOf } = grid;
  if (headers.length > 0)
    notes.push(`Left out ${countOf(headers.length, 'repeat')} of the header, from ${placeOf(headers[0])}.`);
  const remedy = 'The option keepTotals keeps such rows.';
  if (within.length > 0)
    notes.push(
      `Left out ${countOf(within.length, 'row')} of totals among the others, from ${placeOf(within[0])}. ${remedy}`,
    );
  if (end < labelled)
    notes.push(
      `Left out ${countOf(labelled - end, 'row')} from ${placeOf(end)}, with the sums or means of the rows above. ${remedy}`,
    );
  if (labelled < grid.rowCount) {
    const cells = rows.cellsAt(labelled);
    const isSummary = labelOf(cells) >= 0;
    const first = quote(cells[labelOf(cells)] ?? cells.find(Boolean));
    notes.push(
      `Left out ${countOf(grid.rowCount - labelled, 'row')} below the table, from ${first} in ${placeOf(labelled)}.${isSummary ? ` ${remedy}` : ''}`,
    );
  }
  const dropped = new Set([...within, ...headers]);
  if (end === grid.rowCount && dropped.size === 0) return grid;

  const kept =
    dropped.size > 0
      ? new Uint32Array(end).map((_, row) => row).filter((row) => !dropped.has(row))
      : undefined;
  const rowAt = (row: number): number => kept?.[row] ?? row;
  return {
    ...grid,
    columns: columns.map((cells) => movedCells(() => cells, rowAt)),
    rowCount: end - dropped.size,
    placeOf: (row) => placeOf(rowAt(row)),
  };
}

class SummaryFinder {
  private readonly parser: NumberParser;
  private readonly markers: Set<string>;

  constructor(
    private readonly grid: Grid,
    private readonly context: RowContext,
    private readonly options: GridOptions,
  ) {
    this.parser = new NumberParser(context.decimal);
    this.markers = new Set(options.missing?.map(String));
  }

  cellsAt(row: number): string[] {
    return this.grid.columns
      .map((cells) => cells.text(row))
      .map((text) => (this.markers.has(text) ? '' : text));
  }

  /** The first row of the notes and labelled summaries that end the table. */
  footerStart(): number {
    const { rowCount } = this.grid;
    const { shapes } = this.context;
    let start = rowCount;
    while (start > Math.max(2, rowCount - MOST_FOOTER_ROWS) && couldBeFooter(this.cellsAt(start - 1), shapes))
      start--;
    // One row among them that is surely no observation shows that those after it are none, and summaries before it.
    let sure = start;
    while (sure < rowCount && !this.isSurelyFooter(sure, start)) sure++;
    const isSummary = (row: number): boolean => labelOf(this.cellsAt(row)) >= 0;
    if (sure < rowCount && isSummary(sure))
      while (sure > start && isSummary(sure - 1) && this.isNewLabel(sure - 1)) sure--;
    return sure;
  }

  /** The first of up to three rows before `end` whose numbers are all sums, means or sds of the rows above. */
  unlabelledStart(end: number): number {
    if (end < 4) return end;
    const last = this.cellsAt(end - 1);
    if (end > MOST_ROWS_TO_TRY && !last.includes('') && !this.context.isSetApart(end - 1)) return end;
    for (let start = Math.max(3, end - 3); start < end; start++) {
      const chances: number[] = [];
      for (let row = start; row < end && chances.every((chance) => chance < 1); row++)
        chances.push(this.chanceOfSummary(row, 0, start));
      // A blank line above, or an empty cell, is evidence too.
      const allowed = this.context.isSetApart(start) ? 0.1 : this.cellsAt(start)[0] === '' ? 0.01 : 1e-4;
      if (chances.every((chance) => chance < allowed)) return start;
    }
    return end;
  }

  /** Rows labelled as totals that are sums of the rows before them, or of all others if they come first. */
  subtotals(end: number): number[] {
    const { columns } = this.grid;
    const found: number[] = [];
    if (end > MOST_ROWS_TO_TRY || end < 3) return found;
    const isSum = (row: number, from: number, to: number): boolean => this.hasSummaryCell(row, from, to);
    const first = this.cellsAt(0).findIndex((cell) => TOTAL.test(cell));
    if (first >= 0 && this.isNewLabel(0) && !this.isKept(first) && isSum(0, 1, end)) found.push(0);
    const labels = [...columns.keys()].slice(0, 2).filter((j) => !this.isKept(j));
    for (let row = 1, from = found.length; row < end && found.length < 1000; row++) {
      const isLabelled = labels.some(
        (j) => Number.isNaN(columns[j].plainNumber(row, this.parser)) && SUBTOTAL.test(columns[j].text(row)),
      );
      if (!isLabelled) continue;
      if (isSum(row, from, row)) found.push(row);
      from = row + 1;
    }
    return found;
  }

  /** As where files were joined, or a logger was restarted. */
  repeatedHeaders(end: number): number[] {
    const { columns, names = [] } = this.grid;
    const { shapes } = this.context;
    const telling = shapes.valued.find((j) => shapes.isWord(names[j], j));
    const found: number[] = [];
    if (telling === undefined || end > MOST_ROWS_TO_TRY) return found;
    const cells = columns[telling];
    for (let row = 0; row < end; row++) {
      if (!Number.isNaN(cells.plainNumber(row, this.parser)) || cells.text(row) !== names[telling]) continue;
      if (columns.every((other, j) => other.text(row) === names[j])) found.push(row);
    }
    return found;
  }

  private isSurelyFooter(row: number, bodyEnd: number): boolean {
    const { shapes } = this.context;
    const cells = this.cellsAt(row);
    const label = labelOf(cells);
    const isSetApart = this.context.isSetApart(row);
    if (label >= 0) {
      if (this.options.keepTotals || this.isKept(label) || !this.isNewLabel(row)) return false;
      // Max may be a name, SD a state and Average a grade.
      return (
        TOTAL.test(cells[label]) ||
        shapes.isValued(label) ||
        isSetApart ||
        this.hasSummaryCell(row, 0, bodyEnd)
      );
    }
    const first = cells.findIndex((cell) => cell !== '');
    if (first < 0 || (shapes.valued.length === 0 && cells.length === 1)) return false;
    const hasValues = cells.some((cell, j) => shapes.isValued(j) && shapes.isValue(cell, j));
    const isSentence = hasValues
      ? cells[first].endsWith(':') && this.isNewLabel(row, first) && !this.cellsAt(0)[first].endsWith(':')
      : /^[*†]|:( |$)|\S \S+ \S+ \S/.test(cells[first]);
    return isSetApart || isSentence || (!hasValues && shapes.isValued(first) && cells.length > 1);
  }

  private isKept(column: number): boolean {
    const name = this.grid.names?.[column]?.toLowerCase();
    return this.options.asText.some((each) => each.trim().toLowerCase() === name);
  }

  /** A label that other rows have too is a category. */
  private isNewLabel(row: number, column = labelOf(this.cellsAt(row))): boolean {
    const cells = this.grid.columns[column];
    const label = cells.text(row);
    const end = Math.min(this.grid.rowCount, MOST_ROWS_TO_TRY);
    for (let other = 0; other < end; other++) if (other !== row && cells.text(other) === label) return false;
    return true;
  }

  private hasSummaryCell(row: number, from: number, to: number): boolean {
    return this.context.shapes.valued.some(
      (j) => (this.chanceOfCell(this.grid.columns[j], row, from, to) ?? 1) < 0.2,
    );
  }

  /** Roughly, how likely an observation is to agree so well with a summary in every column. 1 if it does not. */
  private chanceOfSummary(row: number, from: number, to: number): number {
    let chance = 1;
    for (const cells of this.grid.columns) {
      if (isMissingValue(cells.text(row))) continue;
      const own = this.chanceOfCell(cells, row, from, to);
      if (own === undefined) return 1;
      chance *= own;
    }
    return chance;
  }

  /** Undefined unless the cell is the sum, the mean or the sd of those rows, to the digits that it shows. */
  private chanceOfCell(cells: Cells, row: number, from: number, to: number): number | undefined {
    const value = this.numberAt(cells, row);
    if (!Number.isFinite(value)) return undefined;
    let [count, mean, squares] = [0, 0, 0];
    const distinct = new Set<number>();
    for (let other = from; other < to; other++) {
      const x = this.numberAt(cells, other);
      if (!Number.isFinite(x)) continue;
      const step = x - mean;
      mean += step / ++count;
      squares += step * (x - mean);
      if (distinct.size < 100) distinct.add(x);
    }
    const sd = Math.sqrt(squares / (count - 1));
    const decimals = /[.,](\d+)\D*$/.exec(cells.text(row))?.[1].length ?? 0;
    const rounding = Math.max(0.5 * 10 ** -decimals * (1 + 1e-9), 1e-12 * Math.abs(value));
    // A sum may have been taken before its terms were rounded for the file.
    const sumRounding = decimals > 0 ? rounding * (1 + Math.sqrt(count)) : rounding;
    if (count > 1 && Math.abs(value - count * mean) <= sumRounding) {
      const distance = Math.abs(value - mean);
      return (
        Math.min(
          1,
          ((2 * sumRounding) / Math.max(sd, distance)) * Math.min(1, (2 * sd + rounding) / distance) ** 2,
        ) || 1
      );
    }
    if (!(Math.abs(value - mean) <= rounding || Math.abs(value - sd) <= rounding)) return undefined;
    // The centre point of a design is the mean of its few levels on purpose.
    return distinct.size > Math.min(count / 2, 99) && distinct.size > 2
      ? Math.min(1, (2 * rounding) / sd)
      : 1;
  }

  private numberAt(cells: Cells, row: number): number {
    const plain = cells.plainNumber(row, this.parser);
    return Number.isNaN(plain) ? this.parser.fromText(splitAmount(cells.text(row))?.digits ?? '') : plain;
  }
}

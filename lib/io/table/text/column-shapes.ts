// What the cells of each column look like, by which a header, a note and a row are told apart.
import { isDate } from '../dates.js';
import { isMissingValue } from '../missing.js';
import { isNumber } from '../number-parser.js';
import { isNotDetected, notationOf, splitAmount } from '../values/amounts.js';
import { conversion } from '../values/units.js';
import { fits, isValue, type Sample, type SampleRecord } from './sample.js';

const JUDGED_RECORDS = 50;
const YEAR = /^(1[89]|2[01])\d\d$/;

export class ColumnShapes {
  /** The columns that hold mostly numbers or dates. */
  valued: number[] = [];
  private readonly tests: (((cell: string) => boolean) | undefined)[] = [];
  private readonly holdsYears: boolean[] = [];

  constructor({ records, tail, width }: Sample) {
    const [late, all] = [tail.slice(-JUDGED_RECORDS), records].map((some) =>
      some.filter((record) => fits(record, width)),
    );
    const present = (rows: SampleRecord[], j: number): string[] =>
      rows.map(({ cells }) => cells[j]).filter((cell) => !isMissingValue(cell));
    for (let j = 0; j < width; j++) {
      const lateCells = present(late, j);
      const cells = lateCells.length > 0 ? lateCells : present(all, j);
      this.tests[j] = cells.length > 0 ? valueTest(cells) : undefined;
      this.holdsYears[j] = cells.some((cell) => YEAR.test(cell) && cell !== all[0].cells[j]);
      if (this.tests[j]) this.valued.push(j);
    }
  }

  /** Forgets the columns from `width` on. */
  within(width: number): this {
    this.valued = this.valued.filter((j) => j < width);
    this.tests.length = Math.min(this.tests.length, width);
    return this;
  }

  isValued(column: number): boolean {
    return this.tests[column] !== undefined;
  }

  /** `400nm` is a value among `410nm` and `420nm`, but a name above plain numbers. */
  isValue(cell = '', column: number): boolean {
    return (this.tests[column] ?? isValue)(cell);
  }

  isWord(cell = '', column: number): boolean {
    return !isMissingValue(cell) && !isNotDetected(cell) && !this.isValue(cell, column);
  }

  /** Evenly spaced years, with only words beside them, above columns of something else. */
  namesYears(cells: string[]): boolean {
    const years = [...cells.keys()].filter((j) => YEAR.test(cells[j]));
    const steps = years.slice(1).map((j, i) => Number(cells[j]) - Number(cells[years[i]]));
    return (
      steps.length > 0 &&
      steps.every((step) => step * steps[0] > 0 && Math.abs(step) <= 10) &&
      cells.every((cell) => YEAR.test(cell) || !isNumber(cell)) &&
      !years.every((j) => this.holdsYears[j])
    );
  }
}

function valueTest(cells: string[]): ((cell: string) => boolean) | undefined {
  const isMost = (test: (cell: string) => boolean): boolean => cells.filter(test).length >= cells.length / 2;
  const inUnit = (unit: string) => (cell: string) => {
    if (isNumber(cell)) return true;
    const own = splitAmount(cell)?.unit;
    return own !== undefined && (own === '' || conversion(own, unit) !== undefined);
  };
  if (isMost(isNumber)) return inUnit('');
  if (isMost(isDate) || isMost(isValue)) return isValue;
  const { unit, isAngle, share } = notationOf(cells, '');
  if (share < 0.8 || cells.length < 2) return undefined;
  return isAngle ? (cell) => /^[NSEW]? ?[-−]?\d/.test(cell) : inUnit(unit);
}

// The real tables as matrices: a column for each label, and the median for an empty cell. Every fifth row is a test.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { median } from './report.mjs';

/** @type {Record<string, { target: string, inputs?: string[], file?: string }>} */
const TABLES = {
  penguins: { target: 'body_mass_g' },
  concrete: { target: 'compressive_strength' },
  concrete_outliers: { target: 'compressive_strength' },
  ames: { target: 'price' },
  credit: { target: 'Income' },
  credit_status: { target: 'Status', file: 'credit' },
  bike: { target: 'bikers' },
  diamonds: { target: 'price' },
  mcycle: { target: 'accel' },
  meuse: { target: 'zinc', inputs: ['x', 'y'] },
  dwd_temp: { target: 'temp' },
};

/**
 * @param {string} data the folder given with --data
 * @param {string} name
 * @param {number} fold the remainder of the test rows' index by 5
 * @returns {import('./awkward-data.mjs').Split}
 */
export function codedTable(data, name, fold = 4) {
  const { target, inputs, file = name } = TABLES[name];
  const text = readFileSync(join(data, 'tables', `${file}.csv`), 'utf8');
  const [header, ...cells] = text
    .trimEnd()
    .split(/\r?\n/)
    .map((line) => line.split(/,(?=(?:[^"]*"[^"]*")*[^"]*$)/));
  /** @type {(column: number) => number[][]} */
  const encode = (column) => {
    const present = cells.map((row) => row[column]).filter((cell) => cell !== '');
    if (present.some((cell) => Number.isNaN(Number(cell)))) {
      const labels = [...new Set(cells.map((row) => row[column]))];
      return labels
        .slice(labels.length === 2 ? 1 : 0)
        .map((label) => cells.map((row) => Number(row[column] === label)));
    }
    const middle = median(present.map(Number));
    return [cells.map((row) => (row[column] === '' ? middle : Number(row[column])))];
  };
  const columns = header.flatMap((each, column) =>
    (inputs ? inputs.includes(each) : each !== target) ? encode(column) : [],
  );
  const place = header.indexOf(target);
  const [targets] = encode(place);
  const rows = [...cells.keys()].filter((row) => cells[row][place] !== '');
  const [training, test] = [false, true].map((isTest) => rows.filter((row) => (row % 5 === fold) === isTest));
  const [X, Xs] = [training, test].map((own) => own.map((row) => columns.map((column) => column[row])));
  const [y, ys] = [training, test].map((own) => own.map((row) => targets[row]));
  return { X, y, Xs, ys };
}

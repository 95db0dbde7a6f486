// Tables made of arrays: one matrix; vectors and matrices side by side; or variables on a grid, a row for each cell.
import { type NdArray, sizeOf } from '../../core/arrays.js';
import { cellsOf, instants } from '../decoding/columns.js';
import { invalidFile, printableRefusal, quote } from '../file-errors.js';
import { checkTableSize, MAX_COLUMNS } from '../limits.js';
import { decodeNpy, readNpyHeader } from '../npy.js';
import type { LoadedFile } from '../source.js';
import { type Picks, picksOf, type Selection, unpicked } from '../stored-array.js';
import { type Cells, type Grid, numberCells, rowPlace } from '../table/grid.js';
import { chooseArray, findArrays, listed, type NamedArray, requireArrays, unclear } from './named-array.js';
import { arraysOfNpy } from './npz.js';

export interface ArrayChoice {
  /** An array, a group or a struct, or several of them between commas. */
  name?: string;
  select?: Selection;
  /** The columns that the caller is going to ask for. */
  wanted: readonly string[];
}

interface NamedCells {
  name: string;
  cells: Cells;
}

const LIST_THEM = "Give the option name one of them, or those that make the table, as in 'X,y'.";

export async function gridOfNpy(file: LoadedFile): Promise<Grid> {
  if (!readNpyHeader(file).description.startsWith('[')) return matrixGrid(decodeNpy(file), file.label);
  return gridOfArrays(
    arraysOfNpy('', file, () => Promise.resolve(file), file.bytes.length),
    { wanted: [] },
    file,
  );
}

function matrixGrid({ data, shape }: NdArray, label: string): Grid {
  const [rowCount, width = 1] = shape;
  if (shape.length < 1 || shape.length > 2 || width < 1 || width > MAX_COLUMNS) {
    const rule = `a table has one or two dimensions, and from 1 to ${MAX_COLUMNS} columns`;
    throw invalidFile(label, `holds an array of shape [${shape.join(', ')}]; ${rule}.`);
  }
  const columns = Array.from({ length: width }, (_, j) => numberCells((row) => data[row * width + j]));
  return { columns, rowCount, notes: [], placeOf: rowPlace };
}

export async function gridOfArrays(all: NamedArray[], choice: ArrayChoice, file: LoadedFile): Promise<Grid> {
  const { name, select } = choice;
  const { label } = file;
  const names = name === undefined || findArrays(all, name).length > 0 ? [name] : name.split(',');
  const arrays = names.flatMap((each) => (each === undefined ? all : requireArrays(all, each.trim(), label)));
  const usable = arrays.filter(
    ({ kind, role, shape }) => kind !== 'other' && role !== 'support' && shape.length > 0,
  );
  const data = usable.filter(({ role }) => role !== 'coordinate');
  if (data.some(hasNamedAxes)) return onGrid(data, all, arrays, choice, file);

  // Single numbers are settings, unless there is nothing else.
  const longer = usable.filter(({ shape }) => sizeOf(shape) > 1);
  const candidates = longer.length > 0 ? longer : usable;
  const plain = candidates.filter(({ role }) => role !== 'aside');
  const isLoneMatrix =
    name === undefined && plain.length === 1 && plain[0].shape.length === 2 && !isVector(plain[0]);
  const isOneColumn =
    candidates.length === 1 && (candidates[0].kind === 'text' || candidates[0].toDates !== undefined);
  if ((candidates.length < 2 && !isOneColumn) || isLoneMatrix) {
    const array = isLoneMatrix ? plain[0] : chooseArray(arrays, undefined, label).array;
    const grid = matrixGrid(await array.read(picksOf(select, array.shape, undefined, label)), label);
    return { ...grid, notes: leftOut(arrays, [array]) };
  }
  if (select)
    throw printableRefusal(
      `${label} has several arrays. Choose one with the option name, for the option select.`,
    );

  const { rowCount, members } = matchingArrays(candidates, names.length > 1, choice.wanted, label);
  const widths = members.map(({ shape }) => sizeOf(shape) / rowCount || 1);
  checkTableSize(
    label,
    widths.reduce((sum, width) => sum + width),
    rowCount,
    file.bytes.length,
  );
  const notes = leftOut(arrays, members);
  const columns: NamedCells[] = [];
  for (const [i, array] of members.entries()) {
    const own = shortName(array, members);
    if (widths[i] === 1) columns.push({ name: own, cells: await cellsOfArray(array, [], notes) });
    else for (const column of await matrixColumns(array, own, rowCount, notes)) columns.push(column);
  }
  return gridOf(columns, rowCount, notes);
}

function hasNamedAxes({ dimensions }: NamedArray): boolean {
  return (
    dimensions !== undefined &&
    dimensions.every((name) => name !== '') &&
    new Set(dimensions).size === dimensions.length
  );
}

function isVector({ shape }: NamedArray): boolean {
  return shape.includes(sizeOf(shape));
}

/** The vectors and matrices that have one length in common. Where there is a choice, a wanted column decides. */
function matchingArrays(
  arrays: NamedArray[],
  areAllWanted: boolean,
  wanted: readonly string[],
  label: string,
): { rowCount: number; members: NamedArray[] } {
  const lengthsOf = (array: NamedArray): number[] =>
    isVector(array)
      ? [sizeOf(array.shape)]
      : array.shape.length === 2 && array.kind === 'number'
        ? array.shape
        : [];
  const byLength = new Map<number, NamedArray[]>();
  for (const array of arrays) {
    for (const length of new Set(lengthsOf(array)))
      (byLength.get(length) ?? byLength.set(length, []).get(length)!).push(array);
  }
  const least = areAllWanted ? arrays.length : Math.min(2, arrays.length);
  const tables = Array.from(byLength, ([rowCount, members]) => ({ rowCount, members })).filter(
    ({ members }) => members.length >= least,
  );
  const targets = wanted.map((name) => findArrays(arrays, name)).find(({ length }) => length === 1);
  // Names or weights for a matrix's columns match its other length, so numbers down the rows count for more.
  const runsDown = ({ rowCount, members }: (typeof tables)[number]): boolean =>
    members.filter((array) => array.kind === 'number' && (isVector(array) || array.shape[0] === rowCount))
      .length > 1;
  const choices = [
    tables,
    tables.filter(({ members }) => targets && members.includes(targets[0])),
    tables.filter(runsDown),
  ];
  const table = choices.find(({ length }) => length === 1)?.[0];
  if (table) return table;
  throw unclear(arrays, label, areAllWanted ? 'They have no one length in common.' : LIST_THEM);
}

async function matrixColumns(
  array: NamedArray,
  name: string,
  rowCount: number,
  notes: string[],
): Promise<NamedCells[]> {
  const { data, shape } = await array.read([]);
  const isTurned = shape[0] !== rowCount;
  const width = shape[isTurned ? 0 : 1];
  const stem = /\d$/.test(name) ? `${name}_` : name;
  notes.push(
    `The ${isTurned ? 'rows' : 'columns'} of ${listed([array])} are the columns ${quote(`${stem}1`)} to ${quote(stem + width)}.`,
  );
  return Array.from({ length: width }, (_, j) => ({
    name: stem + (j + 1),
    cells: numberCells(isTurned ? (row) => data[j * rowCount + row] : (row) => data[row * width + j]),
  }));
}

/** A row for each cell of the largest variable, with its coordinates and the other variables that lie on that grid. */
async function onGrid(
  data: NamedArray[],
  all: NamedArray[],
  chosen: NamedArray[],
  { select, wanted }: ArrayChoice,
  { bytes, label }: LoadedFile,
): Promise<Grid> {
  const placed = data.filter(hasNamedAxes);
  const asked = wanted.flatMap((name) => findArrays(placed, name));
  const largest = (asked.length > 0 ? asked : placed).reduce((a, b) =>
    sizeOf(b.shape) > sizeOf(a.shape) ? b : a,
  );
  const dimensions = largest.dimensions!;
  const picks = picksOf(select, largest.shape, dimensions, label);
  const groupOf = ({ name }: NamedArray): string => name.slice(0, name.lastIndexOf('/') + 1);
  const fits = (array: NamedArray): boolean =>
    array.kind !== 'other' &&
    array.shape.length > 0 &&
    hasNamedAxes(array) &&
    array.dimensions!.every((name, axis) => largest.shape[dimensions.indexOf(name)] === array.shape[axis]);
  const coordinates = all.filter(
    (array) => array.role === 'coordinate' && fits(array) && groupOf(largest).startsWith(groupOf(array)),
  );
  const axes = unpicked([...dimensions.keys()], picks);
  const scaleOf = (axis: number): NamedArray | undefined =>
    coordinates.find(
      (array) => array.name.slice(groupOf(array).length) === dimensions[axis] && array.shape.length === 1,
    );
  const scales = dimensions.map((_, axis) => scaleOf(axis));
  const members = [...coordinates.filter((array) => !scales.includes(array)), ...placed.filter(fits)];
  const shape = unpicked(largest.shape, picks);
  const rowCount = sizeOf(shape);
  checkTableSize(label, axes.length + members.length, rowCount, bytes.length);

  const notes = leftOut(
    chosen.filter(({ role }) => role !== 'coordinate' && role !== 'support'),
    members,
  );
  const strides = shape.map((_, i) => sizeOf(shape.slice(i + 1)));
  const indexAlong = (i: number, row: number): number => Math.floor(row / strides[i]) % shape[i];
  const spread = async (array: NamedArray): Promise<Cells> => {
    const own = array.dimensions!.map((name) => dimensions.indexOf(name));
    const ownPicks = own.map((axis) => picks[axis]);
    const kept = unpicked(own, ownPicks).map((axis) => axes.indexOf(axis));
    const place = (row: number): number => kept.reduce((at, i) => at * shape[i] + indexAlong(i, row), 0);
    const isWhole = kept.length === axes.length && kept.every((i, position) => i === position);
    return cellsOfArray(array, ownPicks, notes, isWhole ? undefined : { place, rowCount });
  };
  const columns: NamedCells[] = [];
  for (const [i, axis] of axes.entries()) {
    const scale = scales[axis];
    if (scale) columns.push({ name: dimensions[axis], cells: await spread(scale) });
    else if (axes.length > 1)
      columns.push({ name: dimensions[axis], cells: numberCells((row) => indexAlong(i, row)) });
  }
  for (const array of members) columns.push({ name: shortName(array, members), cells: await spread(array) });
  return gridOf(columns, rowCount, notes);
}

/** `repeat` gives the place of each row's value, for an array with fewer axes than the grid. */
async function cellsOfArray(
  array: NamedArray,
  picks: Picks,
  notes: string[],
  repeat?: { place: (row: number) => number; rowCount: number },
): Promise<Cells> {
  const place = repeat?.place ?? ((row: number): number => row);
  if (array.texts) {
    const texts = await array.texts(picks);
    return { plainNumber: () => NaN, text: (row) => texts[place(row)].trim() };
  }
  const { data, notes: own = [] } = await array.read(picks);
  notes.push(...own);
  if (!array.toDates) return numberCells((row) => data[place(row)]);
  const dates = array.toDates(data);
  return cellsOf(
    instants(repeat ? new Float64Array(repeat.rowCount).map((_, row) => dates[place(row)]) : dates, false),
  );
}

/** Without its path, unless another member ends in the same name. */
function shortName(array: NamedArray, members: NamedArray[]): string {
  const last = ({ name }: NamedArray): string => /[^./]*$/.exec(name)![0];
  const isPath = /^[A-Za-z_]/.test(last(array)) && last(array) !== array.name;
  return !isPath ||
    members.some(
      (other) => other !== array && other.name.endsWith(last(array)) && last(other) === last(array),
    )
    ? array.name
    : last(array);
}

function leftOut(arrays: NamedArray[], members: NamedArray[]): string[] {
  const used = new Set(members);
  const rest = arrays.filter((array) => !used.has(array));
  return rest.length === 0 ? [] : [`Left out ${listed(rest)}. The option name chooses the arrays.`];
}

function gridOf(columns: NamedCells[], rowCount: number, notes: string[]): Grid {
  return {
    names: columns.map(({ name }) => name),
    columns: columns.map(({ cells }) => cells),
    rowCount,
    notes,
    placeOf: rowPlace,
  };
}

// Tables in JSON, JSON Lines and GeoJSON: which of the usual layouts a file has.
import { invalidFile } from '../file-errors.js';
import { checkTableSize, MAX_COLUMNS } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { countOf, type Grid, rowPlace } from '../table/grid.js';
import type { TableOptions } from '../table/types.js';
import { jsonCells, Offsets } from './columns.js';
import { JsonRows } from './rows.js';
import { JsonScanner, OPEN_LIST, OPEN_OBJECT } from './scanner.js';

const WHOLE_NUMBER = /^\d{1,20}$/;

/** A member of the object that is the whole file. */
interface Member {
  name: string;
  start: number;
  /** Its first byte, and for a list that of its first value. */
  opening: number;
  firstInside?: number;
  /** Of a list or an object. */
  length: number;
  hasNumbersForKeys: boolean;
}

export async function readJsonTable(file: LoadedFile, { header, signal }: TableOptions): Promise<Grid> {
  const scanner = new JsonScanner(file, signal);
  const opening = scanner.peek();
  const start = scanner.at;
  const members = opening === OPEN_OBJECT ? await survey(scanner) : [];
  if (opening === OPEN_LIST) await scanner.each(() => scanner.skip(1));
  else if (opening !== OPEN_OBJECT) scanner.skip();

  const end = scanner.at;
  if (
    scanner.peek() >= 0 &&
    !/[\r\n]/.test(file.bytes.toString('latin1', end, Math.min(scanner.at, end + 4096)))
  )
    throw scanner.expected('the end of the line');
  const hasMore = scanner.at < file.bytes.length;
  scanner.at = start;
  if (hasMore) return fromLines(scanner, header);
  if (opening === OPEN_LIST) return (await rowsAt(scanner, start)).toGrid(header);
  const grid = members.length > 0 ? await fromObject(scanner, members, header) : undefined;
  if (grid) return grid;
  throw invalidFile(file.label, 'is JSON, but not a list of rows or an object of columns.');
}

/** Describes no more members than a table can have columns, and one besides. */
async function survey(scanner: JsonScanner): Promise<Member[]> {
  const members: Member[] = [];
  await scanner.each((index) => {
    if (index > MAX_COLUMNS) return scanner.skip(1);
    const member: Member = {
      name: scanner.key().slice(0, 2000),
      start: scanner.at,
      opening: scanner.peek(),
      length: 0,
      hasNumbersForKeys: true,
    };
    members.push(member);
    if (member.opening !== OPEN_LIST && member.opening !== OPEN_OBJECT) return scanner.skip(1);
    return scanner.each(() => {
      member.firstInside ??= scanner.peek();
      if (member.length++ < 100 && member.opening === OPEN_OBJECT)
        member.hasNumbersForKeys &&= WHOLE_NUMBER.test(scanner.key());
      scanner.skip(2);
    });
  });
  return members;
}

async function fromLines(scanner: JsonScanner, header: boolean | undefined): Promise<Grid> {
  const starts = new Offsets();
  const rows = new JsonRows(scanner, (row) => `line ${scanner.lineAt(starts.get(row))}`);
  while (scanner.peek() >= 0) {
    starts.set(rows.count, scanner.at);
    rows.add();
    const turn = scanner.turn();
    if (turn) await turn;
  }
  return rows.toGrid(header);
}

async function rowsAt(
  scanner: JsonScanner,
  start: number,
  rows = new JsonRows(scanner, rowPlace),
): Promise<JsonRows> {
  scanner.at = start;
  await scanner.each(() => rows.add());
  return rows;
}

async function fromObject(
  scanner: JsonScanner,
  members: Member[],
  header: boolean | undefined,
): Promise<Grid | undefined> {
  const start = scanner.at;
  const lists = members.filter(({ opening }) => opening === OPEN_LIST);
  const tables = lists.filter(({ firstInside }) => firstInside === OPEN_LIST || firstInside === OPEN_OBJECT);
  const [type, crs, features, columns, data] = ['type', 'crs', 'features', 'columns', 'data'].map((name) =>
    members.find((member) => member.name === name),
  );
  const typeName =
    type && !lists.includes(type) && type.opening !== OPEN_OBJECT ? scanner.textAt(type.start) : '';
  if (typeName === 'FeatureCollection' && features?.opening === OPEN_LIST) {
    const rows = new JsonRows(scanner, (row) => `feature ${row + 1}`);
    rows.areFeatures = true;
    const isProjected =
      crs?.opening === OPEN_OBJECT && !/CRS84|4326|4269|4258/.test(scanner.textAt(crs.start));
    if (isProjected) rows.coordinateNames = ['easting', 'northing', 'elevation'];
    return (await rowsAt(scanner, features.start, rows)).toGrid(header);
  }
  // pandas' orient='split'.
  if (
    columns?.opening === OPEN_LIST &&
    data?.opening === OPEN_LIST &&
    (data.firstInside ?? OPEN_LIST) === OPEN_LIST
  ) {
    const rows = new JsonRows(scanner, (row) => rowPlace(row - 1));
    scanner.at = columns.start;
    rows.add();
    return (await rowsAt(scanner, data.start, rows)).toGrid(true);
  }
  // One list of rows, perhaps beside some metadata.
  if (tables.length === 1 && lists.length === 1)
    return (await rowsAt(scanner, tables[0].start)).toGrid(header);
  if (lists.length === members.length && tables.length === 0) return fromLists(scanner, lists);
  // pandas' default, and its orient='index': objects within an object, the numbered keys being the rows.
  if (members.every(({ opening }) => opening === OPEN_OBJECT)) {
    if (members.every(({ hasNumbersForKeys }) => hasNumbersForKeys))
      return fromNumberedColumns(scanner, members);
    if (members.every(({ name }) => WHOLE_NUMBER.test(name))) return fromNumberedRows(scanner);
  }
  // JSON Lines of a single row.
  const isFlat = members.every(({ opening }) => opening !== OPEN_LIST && opening !== OPEN_OBJECT);
  if (!isFlat && typeName !== 'Feature') return undefined;
  scanner.at = start;
  return fromLines(scanner, header);
}

async function fromLists(scanner: JsonScanner, lists: Member[]): Promise<Grid> {
  const uneven = lists.find(({ length }) => length !== lists[0].length);
  if (uneven) {
    const lengths = [lists[0], uneven].map(({ name, length }) => `'${name}' has ${countOf(length, 'value')}`);
    throw invalidFile(scanner.label, `has columns of different lengths: ${lengths.join(', and ')}.`);
  }
  return fromColumns(scanner, lists, lists[0].length, (index) => index);
}

async function fromNumberedColumns(scanner: JsonScanner, members: Member[]): Promise<Grid> {
  let keys = new Float64Array(0);
  for (const { start, length } of members) {
    // Most columns have the keys of the first, and so add none.
    const added = new Float64Array(length);
    let count = 0;
    scanner.at = start;
    await scanner.each((index) => {
      const key = numberedKey(scanner);
      if (keys[index] !== key && keys[placeAmong(keys, key)] !== key) added[count++] = key;
      scanner.skip(2);
    });
    if (count === 0) continue;
    const all = new Float64Array(keys.length + count);
    all.set(keys);
    all.set(added.subarray(0, count), keys.length);
    keys = all.sort().filter((key, i) => key !== all[i - 1]);
    checkTableSize(scanner.label, members.length, keys.length, scanner.bytes.length);
  }
  return fromColumns(scanner, members, keys.length, (index) => {
    const key = numberedKey(scanner);
    return keys[index] === key ? index : placeAmong(keys, key);
  });
}

async function fromNumberedRows(scanner: JsonScanner): Promise<Grid> {
  scanner.at = 0;
  const rows = new JsonRows(scanner, rowPlace);
  const keyStarts = new Offsets();
  await scanner.each((index) => {
    numberedKey(scanner);
    keyStarts.set(index, scanner.keyStart);
    rows.add();
  });
  const keys = new Float64Array(rows.count).map((_, row) => Number(scanner.textAt(keyStarts.get(row))));
  if (keys.every((key, row) => row === 0 || key >= keys[row - 1])) return rows.toGrid(undefined);
  const order = Uint32Array.from(keys.keys()).sort((a, b) => keys[a] - keys[b]);
  return rows.toGrid(undefined, (row) => order[row]);
}

/** `rowOf` gives the row of the value at the scanner. */
async function fromColumns(
  scanner: JsonScanner,
  members: Member[],
  rowCount: number,
  rowOf: (index: number) => number,
): Promise<Grid> {
  checkTableSize(scanner.label, members.length, rowCount, scanner.bytes.length);
  const byName = Object.create(null) as Record<string, Offsets>;
  for (const { name, start } of members) {
    const offsets = (byName[name] = new Offsets());
    scanner.at = start;
    await scanner.each((index) => {
      offsets.set(rowOf(index), scanner.at);
      scanner.skip(2);
    });
  }
  const columns = Object.values(byName).map((offsets) => jsonCells(scanner, (row) => offsets.get(row)));
  return { names: Object.keys(byName), columns, rowCount, notes: [], placeOf: rowPlace };
}

function numberedKey(scanner: JsonScanner): number {
  const key = scanner.key();
  if (WHOLE_NUMBER.test(key)) return Number(key);
  throw invalidFile(
    `${scanner.label}, line ${scanner.lineAt(scanner.at)},`,
    'has a key that is not a row number like the others.',
  );
}

/** The first place in a sorted list whose key is not below this one. */
function placeAmong(keys: Float64Array, key: number): number {
  let [low, high] = [0, keys.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (keys[middle] < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

// Splits a table, and the rows to predict, by the values of one column.
import { type NdArray, takeRows } from '../../core/arrays.js';
import { CovaryError } from '../../core/errors.js';
import { chooseColumns } from '../../table/choose.js';
import { encodeErrorBars, encodeInputs, predictableRows } from '../../table/encode.js';
import { readQueries } from '../../table/match.js';
import type { Schema } from '../../table/schema.js';
import { quote } from '../../io/file-errors.js';
import { countOf } from '../../io/table/grid.js';
import type { Table } from '../../io/table/types.js';
import { type ColumnFlags, columnRoles } from '../model-flags.js';
import type { Session } from '../session.js';
import { openTable, type TableFlags } from '../table-flags.js';

export interface GroupFlags extends TableFlags, ColumnFlags {
  group: string;
  predict?: string;
}

/** Rows of a table, by number, and those of them that have what is needed. */
export interface Rows {
  all: number[];
  usable: number[];
}

export interface Group {
  name: string;
  training: Rows;
  queries: Rows;
}

export interface Groups {
  table: Table;
  schema: Schema;
  /** In the order of their first rows. */
  list: Group[];
  queries: Queries;
}

interface Queries {
  table: Table;
  usable: Uint32Array;
  encode(rows: Uint32Array): { X: NdArray; noiseVariance?: NdArray };
}

export async function readGroups(path: string, flags: GroupFlags, session: Session): Promise<Groups> {
  const scanned = await openTable(path, flags, session);
  const roles = columnRoles(flags, scanned);
  // An ignored column stays text, so the groups 007 and 7 stay apart.
  const ignored = [flags.group, ...(roles.ignored ?? [])];
  const { table, schema, rows, notes } = await chooseColumns(scanned, { ...roles, ignored });
  session.note(table.label, notes);
  const training = split(table, rows, flags.group, session);
  if (training.size === 0)
    throw new CovaryError('INVALID_DATA', `The column ${quote(flags.group)} is empty.`);

  const queries =
    flags.predict === undefined
      ? ownRows(table, schema)
      : await otherRows(flags.predict, schema, flags, session);
  const asked = split(
    queries.table,
    queries.usable,
    flags.group,
    queries.table === table ? undefined : session,
  );
  const none = { all: [], usable: [] };
  const list = Array.from(new Set([...training.keys(), ...asked.keys()]), (name) => ({
    name,
    training: training.get(name) ?? none,
    queries: asked.get(name) ?? none,
  }));
  return { table, schema, list, queries };
}

/** Only an empty cell is in no group: NA may be Namibia. */
function split(table: Table, usable: Uint32Array, columnName: string, session?: Session): Map<string, Rows> {
  const column = table.column(columnName);
  const groups = new Map<string, Rows>();
  for (let row = 0, next = 0; row < table.rowCount; row++) {
    const name = column.textAt(row);
    let rows = groups.get(name);
    if (!rows) groups.set(name, (rows = { all: [], usable: [] }));
    rows.all.push(row);
    if (usable[next] === row) rows.usable.push(usable[next++]);
  }
  const homeless = groups.get('')?.all;
  groups.delete('');
  if (homeless) {
    const count = countOf(homeless.length, 'row');
    session?.note(table.label, [
      `Left out ${count} with no ${quote(column.name)}, from ${table.placeOf(homeless[0])}.`,
    ]);
  }
  return groups;
}

/** Rows that lack only the target are among them, so their predictions fill the gaps. */
function ownRows(table: Table, schema: Schema): Queries {
  let usable = predictableRows(
    table,
    schema.inputs.map(({ name }) => table.column(name)),
  ).rows;
  for (const input of schema.inputs) {
    if (input.kind !== 'category') continue;
    const { values } = table.column(input.name);
    const seen = new Set<unknown>(input.categories);
    usable = usable.filter((row) => seen.has(values[row]));
  }
  const encode: Queries['encode'] = (rows) => ({
    X: encodeInputs(table, schema, rows),
    noiseVariance: schema.errors.length > 0 ? encodeErrorBars(table, schema.errors, rows) : undefined,
  });
  return { table, usable, encode };
}

async function otherRows(
  path: string,
  schema: Schema,
  flags: GroupFlags,
  session: Session,
): Promise<Queries> {
  const scanned = await openTable(path, flags, session);
  scanned.names.require(flags.group);
  const { table, rows: usable, X, noiseVariance, notes } = await readQueries(scanned, schema);
  session.note(table.label, notes);
  const positions = new Uint32Array(table.rowCount);
  usable.forEach((row, i) => (positions[row] = i));
  const encode: Queries['encode'] = (rows) => {
    const chosen = rows.map((row) => positions[row]);
    return { X: takeRows(X, chosen), noiseVariance: noiseVariance && takeRows(noiseVariance, chosen) };
  };
  return { table, usable, encode };
}

// Splits a table, and the rows to predict, by the values of one column.
import { CovaryError } from '../../core/errors.js';
import { quote } from '../../io/file-errors.js';
import { countOf } from '../../io/table/grid.js';
import type { Table } from '../../io/table/types.js';
import { fittableRows, readAllRows } from '../../table/choose.js';
import type { Frame, TrainingFrame } from '../../table/frame.js';
import { matchQueries } from '../../table/match.js';
import { lookalikes } from '../../table/objections.js';
import { summarizeDoubts } from '../../table/results.js';
import { openSource, type Source } from '../../table/source.js';
import { type ColumnFlags, type ModelFlags, readColumns } from '../model-flags.js';
import type { Session } from '../session.js';
import { openTable, type TableFlags } from '../table-flags.js';

export interface GroupFlags extends TableFlags, ColumnFlags, ModelFlags {
  group: string;
  predict?: string;
}

/** Its rows, by number. */
export interface Group {
  name: string;
  all: number[];
  /** Those that can be fitted. */
  usable: number[];
  /** In the table of queries. */
  queries: number[];
}

export interface Groups {
  source: Source;
  frame: TrainingFrame;
  /** In the order of their first rows. */
  list: Group[];
  queries: { table: Table; frame: Frame };
}

export async function readGroups(path: string, flags: GroupFlags, session: Session): Promise<Groups> {
  // The group's column stays text, so the groups 007 and 7 stay apart.
  const { table, columns } = await readColumns(await openTable(path, flags, session), flags, [flags.group]);
  const source = openSource(table, session.signal);
  const { frame, notes } = await readAllRows(source, columns, flags);
  const fittable = fittableRows(frame, source, flags);
  session.note(table.label, [
    ...notes,
    ...fittable.notes,
    ...summarizeDoubts(frame, frame.schema, (row) => table.placeOf(row)),
  ]);
  const training = split(table, flags.group, session);
  if (training.size === 0)
    throw new CovaryError('INVALID_DATA', `The column ${quote(flags.group)} is empty.`);

  // Rows that lack only the target are among the table's own, so their predictions fill the gaps.
  const queries =
    flags.predict === undefined
      ? { table, frame: { ...frame, y: undefined } }
      : await otherRows(flags.predict, frame, flags, session);
  const asked = queries.table === table ? training : split(queries.table, flags.group, session);
  const isUsable = new Uint8Array(table.rowCount);
  for (const row of fittable.rows) isUsable[row] = 1;
  const list = Array.from(new Set([...training.keys(), ...asked.keys()]), (name) => {
    const all = training.get(name) ?? [];
    return { name, all, usable: all.filter((row) => isUsable[row]), queries: asked.get(name) ?? [] };
  });
  return { source, frame, list, queries };
}

/** Only an empty cell is in no group: NA may be Namibia. */
function split(table: Table, columnName: string, session: Session): Map<string, number[]> {
  const column = table.column(columnName);
  const groups = new Map<string, number[]>();
  for (let row = 0; row < table.rowCount; row++) {
    const name = column.textAt(row);
    const rows = groups.get(name);
    if (rows) rows.push(row);
    else groups.set(name, [row]);
  }
  session.note(table.label, lookalikes([...groups.keys()], column.name, 'groups'));
  const homeless = groups.get('');
  groups.delete('');
  if (homeless) {
    const count = countOf(homeless.length, 'row');
    session.note(table.label, [
      `Left out ${count} with no ${quote(column.name)}, from ${table.placeOf(homeless[0])}.`,
    ]);
  }
  return groups;
}

async function otherRows(
  path: string,
  { schema }: Frame,
  flags: GroupFlags,
  session: Session,
): Promise<Groups['queries']> {
  const scanned = await openTable(path, flags, session);
  scanned.names.require(flags.group);
  const { table, frame, notes } = await matchQueries(scanned, schema, { signal: session.signal });
  session.note(table.label, [...notes, ...summarizeDoubts(frame, schema, (row) => table.placeOf(row))]);
  return { table, frame };
}

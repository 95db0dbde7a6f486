// Reads the series of a table, for `covary forecast`.
import { invalidData, refusal } from '../core/errors.js';
import { readClock } from '../forecast/clock.js';
import { listed } from '../forecast/stamps.js';
import { quote, quoteAll } from '../io/file-errors.js';
import type { Column, Table } from '../io/table/types.js';
import { guessTime, timeAt } from './series-times.js';
import type { Session } from './session.js';
import { openTable, type TableFlags } from './table-flags.js';

export interface SeriesFlags extends TableFlags {
  target: string;
  time?: string[];
  group?: string;
  regressors?: string[];
  horizon: number;
  holdOut?: boolean;
}

export interface TableSeries {
  values: number[];
  times?: (number | string)[];
  regressors: Record<string, number[]>;
  /** With --hold-out, a value for each step ahead. */
  actual?: number[];
}

export class SeriesTable {
  /** The rows of each group, in the order of the file. */
  readonly groups = new Map<string, number[]>();
  readonly targetName: string;
  readonly groupName: string | undefined;
  readonly timeName: string;
  private readonly targets: Float64Array;
  private readonly time: Column[];
  private readonly regressors: [string, Float64Array][];

  private constructor(
    readonly table: Table,
    private readonly flags: SeriesFlags,
  ) {
    const group = flags.group === undefined ? undefined : table.column(flags.group);
    this.targetName = table.column(flags.target).name;
    this.groupName = group?.name;
    this.targets = table.numbers(flags.target);
    this.regressors = (flags.regressors ?? []).flatMap((name) => regressorsOf(table.column(name)));
    const used = [flags.target, flags.group, ...(flags.regressors ?? []), ...(flags.time ?? [])].flatMap(
      (name) => (name === undefined ? [] : table.column(name)),
    );
    const twice = used.find((column, i) => used.indexOf(column) < i);
    if (twice) throw refusal(`The column ${quote(twice.name)} is given two roles.`);
    this.time =
      flags.time?.map((name) => table.column(name)) ??
      guessTime(table.columns.filter((column) => !used.includes(column)));
    if (this.time.length > 4)
      throw refusal('--time takes one column, or those of the year, the month, the day and the hour.');
    this.timeName = this.time.length > 1 ? 'date' : (this.time.at(0)?.name ?? 'step');
    for (let row = 0; row < table.rowCount; row++) {
      const key = group?.textAt(row) ?? '';
      if (!this.groups.get(key)?.push(row)) this.groups.set(key, [row]);
    }
  }

  static async read(path: string, flags: SeriesFlags, session: Session): Promise<SeriesTable> {
    const scanned = await openTable(path, flags, session);
    const asText = (...names: (string | undefined)[]): Promise<Table> =>
      scanned.read({
        kinds: Object.fromEntries(names.flatMap((name) => (name === undefined ? [] : [[name, 'text']]))),
      });
    const table = await asText(flags.group).catch(async (error: unknown) => {
      if (flags.group === undefined || flags.time?.length !== 1) throw error;
      // The fault may be one time that cannot be read, which should fail only its own group.
      const lenient = await asText(flags.group, flags.time[0]);
      if (/^\d{4}(-|$)/.test(lenient.column(flags.time[0]).textAt(0))) return lenient;
      throw error;
    });
    if (table.rowCount === 0) throw invalidData(`${table.label} has no rows.`);
    const series = new SeriesTable(table, flags);
    const names = series.time.map(({ name }) => name);
    session.note(table.label, table.notes);
    if (names.length === 0)
      session.note(table.label, [
        'There is no column of times, so the rows are taken in order, a step apart. Name one with --time.',
      ]);
    if (names.length > 1 && !flags.time)
      session.note(table.label, [`The dates were put together from ${quoteAll(names)}.`]);
    return series;
  }

  /** The rows after the last target are the future, and give only the regressors. */
  seriesOf(group: string): TableSeries {
    const { table, targets, flags } = this;
    const given = this.groups.get(group)!;
    const timesOf = (rows: number[]): TableSeries['times'] =>
      this.time.length > 0 ? rows.map((row) => timeAt(this.time, row)) : undefined;
    const { order, steps } = readClock(timesOf(given), given.length, (row) => table.placeOf(given[row]));
    const rows = Array.from(order, (place) => given[place]);
    const last = rows.findLastIndex((row) => !Number.isNaN(targets[row]));
    const end =
      flags.holdOut && last >= 0
        ? steps.findLastIndex((step) => step <= steps[last] - flags.horizon) + 1
        : last + 1;
    if (end === 0)
      throw invalidData(
        `${quote(this.targetName)} has no values${last >= 0 ? ' before those that are held out' : ''}.`,
      );

    const past = rows.slice(0, end);
    const ahead = new Array<number | undefined>(flags.horizon).fill(undefined);
    for (let place = end; place < rows.length; place++) {
      const step = Math.round(steps[place] - steps[end - 1]) - 1;
      if (step >= 0 && step < flags.horizon) ahead[step] = rows[place];
    }
    const regressors = this.regressors.map(([name, column]) => {
      const needed = [...past.filter((row) => !Number.isNaN(targets[row])), ...ahead];
      if (ahead.includes(undefined)) {
        const count = ahead.filter((row) => row !== undefined).length;
        throw invalidData(
          `The regressors are needed for each of the ${flags.horizon} steps ahead, in rows with no ${quote(this.targetName)}. There are ${count} such rows.`,
        );
      }
      const gaps = needed.filter((row) => Number.isNaN(column[row!]));
      if (gaps.length > 0)
        throw invalidData(`${quote(name)} is missing at ${listed(gaps, (row) => table.placeOf(row!))}.`);
      return [name, [...past, ...ahead].map((row) => column[row!])] as const;
    });
    return {
      values: past.map((row) => targets[row]),
      times: timesOf(past),
      regressors: Object.fromEntries(regressors),
      actual: flags.holdOut ? ahead.map((row) => (row === undefined ? NaN : targets[row])) : undefined,
    };
  }
}

const MOST_LABELS = 50;
const NO = /^(no|n|false|none|0)$/i;

/** A column of labels, such as the names of holidays, gives a flag for each but the commonest. Empty means none. */
function regressorsOf(column: Column): [string, Float64Array][] {
  if (column.kind !== 'text') return [[column.name, column.values]];
  const counts = new Map<string | null, number>();
  for (const label of column.values) counts.set(label, (counts.get(label) ?? 0) + 1);
  if (counts.size > MOST_LABELS)
    throw invalidData(
      `The regressor ${quote(column.name)} is text with ${counts.size} different values. It must be numbers, or up to ${MOST_LABELS} labels.`,
    );
  const labels = [...counts.keys()].sort((a, b) => counts.get(b)! - counts.get(a)!);
  const usual = labels.find((label) => label === null || NO.test(label));
  const others = labels.filter((label) => label !== (usual === undefined ? labels[0] : usual));
  return others.map((label) => [
    others.length > 1 ? `${column.name}=${label}` : column.name,
    Float64Array.from(column.values, (own) => Number(own === label)),
  ]);
}

// The table reader's options as flags, for every command that reads a table.
import { addAbortSignal } from 'node:stream';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { CovaryError } from '../core/errors.js';
import { type ScannedTable, scanTable } from '../io/table/read-table.js';
import type { Intent, TableOptions } from '../io/table/types.js';
import { list, wholeNumber } from './flags.js';
import type { Session } from './session.js';

export const STANDARD_STREAM = '-';

export type TableFlags = Omit<TableOptions, 'kinds' | 'columns' | 'label' | 'signal'>;

/** Flags of the commands themselves that name columns, and so show which sheet or arrays are meant. */
type ColumnNamingFlags = Partial<Record<'target' | 'inputs' | 'group' | 'text', string | string[]>>;

const OPTION_NAMES = [
  'delimiter',
  'decimal',
  'dateOrder',
  'timeZone',
  'encoding',
  'header',
  'skipLines',
  'comment',
  'missing',
  'censored',
  'keepTotals',
  'stack',
  'sheet',
  'name',
  'select',
] as const;

const DELIMITER_NAMES = new Map([
  ['tab', '\t'],
  ['\\t', '\t'],
  ['space', ' '],
  ['comma', ','],
  ['semicolon', ';'],
]);

export function addTableFlags(command: Command): Command {
  return addTextFlags(command.optionsGroup('Reading tables (needed only where a file is ambiguous):'))
    .addOption(new Option('--date-order <order>', 'of day, month and year').choices(['dmy', 'mdy', 'ymd']))
    .option('--time-zone <zone>', 'what IST, CST or BST stands for: +05:30, or Asia/Kolkata')
    .option('--comment <char>', 'what starts a comment line (default: #)')
    .option('--no-comment', 'no line is a comment')
    .option('--missing <marks>', 'further marks of a missing value, such as -9999', list)
    .addOption(
      new Option('--censored <rule>', 'what <0.01 counts as (default: half the limit)').choices([
        'half',
        'limit',
        'zero',
        'missing',
      ]),
    )
    .option('--keep-totals', 'keep rows that look like sums or means of the others')
    .option('--stack', 'turn columns named by years or dates into rows')
    .option('--name <array>', 'which arrays (X,y), struct, group or zipped file')
    .option(
      '--select <axis=index>',
      'keep one index along some axes of a grid, counted from 0: time=0',
      selection,
    );
}

/** Those that a matrix in text shares with a table. */
export function addTextFlags(command: Command): Command {
  return command
    .option(
      '--delimiter <char>',
      "one character, 'tab' or 'space'",
      (text) => DELIMITER_NAMES.get(text) ?? text,
    )
    .addOption(new Option('--decimal <mark>', 'the decimal mark').choices(['.', ',']))
    .option('--encoding <name>', 'such as windows-1251 or shift_jis')
    .option('--header', 'the first row holds names')
    .option('--no-header', 'the first row holds data')
    .option('--skip-lines <lines>', 'how many lie above the table (3), or which to leave out ([2,40])', lines)
    .option('--sheet <name>', 'which sheet of an .xlsx file (default: the first that suits)');
}

/** The reader's options, without a command's other flags. */
export function tableOptionsOf(flags: TableFlags): TableFlags {
  return Object.fromEntries(OPTION_NAMES.map((name) => [name, flags[name]]));
}

function intentOf(
  { target = [], inputs = [], group = [], text = [] }: ColumnNamingFlags,
  expected: readonly string[],
): Intent {
  return { wanted: [target, inputs, group, expected].flat(), asText: [text].flat() };
}

/** Opens a path, or standard input for `-`. `expected` are the columns that a model or a space will look for. */
export function openTable(
  path: string,
  flags: TableFlags & ColumnNamingFlags,
  session: Session,
  expected: readonly string[] = [],
): Promise<ScannedTable> {
  const { signal } = session;
  const options = tableOptionsOf(flags);
  if (path !== STANDARD_STREAM) {
    session.progress(`Reading ${path}`);
    return scanTable(path, { ...options, signal }, intentOf(flags, expected));
  }
  if (process.stdin.readableEnded) {
    throw new CovaryError('INVALID_ARGUMENT', 'Standard input can stand for only one table.');
  }
  // The progress line would erase what is being typed.
  session.clearProgress();
  if (process.stdin.isTTY) session.tell('Type or paste the table, and end it with Ctrl-D.');
  return scanTable(
    addAbortSignal(signal, process.stdin),
    { ...options, signal, label: 'Standard input' },
    intentOf(flags, expected),
  );
}

/** `time=0,z=4`, added to the flag's earlier uses. */
export function selection(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const entries = list(text).map((item) => {
    const match = /^(.+?)\s*=\s*(\d+)$/.exec(item);
    if (!match) throw new InvalidArgumentError('It must be an axis and an index, such as time=0.');
    return [match[1], Number(match[2])] as const;
  });
  return { ...earlier, ...Object.fromEntries(entries) };
}

function lines(text: string): number | number[] {
  if (!/[[,]/.test(text)) return wholeNumber(0)(text);
  return list(text.replace(/^\[(.*)\]$/, '$1')).map(wholeNumber(1));
}

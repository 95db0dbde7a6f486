// The table reader's options as flags, for every command that reads a table.
import { addAbortSignal } from 'node:stream';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { CovaryError } from '../core/errors.js';
import { type ScannedTable, scanTable } from '../io/table/read-table.js';
import type { TableOptions } from '../io/table/types.js';
import { list, wholeNumber } from './flags.js';
import type { Session } from './session.js';

export const STANDARD_STREAM = '-';

export type TableFlags = Omit<TableOptions, 'kinds' | 'columns' | 'label' | 'signal'>;

const DELIMITER_NAMES = new Map([
  ['tab', '\t'],
  ['\\t', '\t'],
  ['space', ' '],
  ['comma', ','],
  ['semicolon', ';'],
]);

export function addTableFlags(command: Command): Command {
  return command
    .optionsGroup('Reading tables (needed only where a file is ambiguous):')
    .option(
      '--delimiter <char>',
      "one character, 'tab' or 'space'",
      (text) => DELIMITER_NAMES.get(text) ?? text,
    )
    .addOption(new Option('--decimal <mark>', 'the decimal mark').choices(['.', ',']))
    .addOption(new Option('--date-order <order>', 'of day, month and year').choices(['dmy', 'mdy', 'ymd']))
    .option('--encoding <name>', 'such as windows-1251 or shift_jis')
    .option('--header', 'the first row holds names')
    .option('--no-header', 'the first row holds data')
    .option('--skip-lines <lines>', 'how many lie above the table (3), or which to leave out ([2,40])', lines)
    .option('--comment <char>', 'what starts a comment line (default: #)')
    .option('--no-comment', 'no line is a comment')
    .option('--missing <marks>', 'further marks of a missing value, such as -9999', list)
    .option('--sheet <name>', 'which sheet of an .xlsx file (default: the first)')
    .option('--name <array>', 'which array of a .npz or .mat file');
}

/** The reader's options, without a command's other flags. */
export function tableOptionsOf(flags: TableFlags): TableFlags {
  const { delimiter, decimal, dateOrder, encoding, header, skipLines, comment, missing, sheet, name } = flags;
  return { delimiter, decimal, dateOrder, encoding, header, skipLines, comment, missing, sheet, name };
}

/** Opens a path, or standard input for `-`. */
export function openTable(path: string, flags: TableFlags, session: Session): Promise<ScannedTable> {
  const { signal } = session;
  const options = tableOptionsOf(flags);
  if (path !== STANDARD_STREAM) {
    session.progress(`Reading ${path}`);
    return scanTable(path, { ...options, signal });
  }
  if (process.stdin.readableEnded) {
    throw new CovaryError('INVALID_ARGUMENT', 'Standard input can stand for only one table.');
  }
  // The progress line would erase what is being typed.
  session.clearProgress();
  if (process.stdin.isTTY) session.tell('Type or paste the table, and end it with Ctrl-D.');
  return scanTable(addAbortSignal(signal, process.stdin), { ...options, signal, label: 'Standard input' });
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

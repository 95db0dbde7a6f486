import type { Command } from 'commander';
import { CovaryError } from '../../core/errors.js';
import { quote } from '../../io/file-errors.js';
import { countOf } from '../../io/table/grid.js';
import { OutputFolder } from '../batch/folder.js';
import { readGroups } from '../batch/groups.js';
import { type BatchFlags, fitGroups } from '../batch/run.js';
import { summaryColumns } from '../batch/summary-table.js';
import { examples, wholeNumber } from '../flags.js';
import { addColumnFlags, addModelFlags } from '../model-flags.js';
import { levelFlag } from '../prediction-columns.js';
import { addQueueFlags } from '../queue-flags.js';
import { writeRecords } from '../records.js';
import { aligned, type Session } from '../session.js';
import { addTableFlags } from '../table-flags.js';

const MOST_FAILURES_SHOWN = 5;

export function define(command: Command, session: Session): void {
  command
    .description(
      'Fit a model to each group of rows, and write the models, their predictions and summary.csv to a folder. ' +
        'Run again, it does only what is missing or has changed.',
    )
    .usage('<table> --group <name> --target <name> --out <folder> [options]')
    .argument('<table>', 'CSV, JSON Lines, Parquet or any other table, in any order; - for standard input')
    .optionsGroup('Columns:')
    .requiredOption('--group <name>', 'the column that says which model a row belongs to');
  addColumnFlags(command)
    .optionsGroup('Results:')
    .requiredOption('--out <folder>', 'made if need be')
    .option('--predict <table>', 'the rows to predict, with the group column (default: those of the table)')
    .addOption(levelFlag())
    .option('--json', 'print JSON')
    .optionsGroup('Where to fit:')
    .option('--workers <count>', 'threads on this machine (default: one for each core)', wholeNumber(1));
  addQueueFlags(command).option(
    '--max-pending <count>',
    'jobs under way (default: 256 with a queue)',
    wholeNumber(1),
  );
  addTableFlags(addModelFlags(command))
    .addHelpText(
      'after',
      examples(
        'covary batch readings.csv --group sensor --target level --out fits',
        'covary batch sales.parquet --group shop --target units --predict next-week.csv --out fits',
        'covary batch readings.csv --group sensor --target level --out fits --queue redis://queue.internal',
      ),
    )
    .action((path: string, flags: BatchFlags) => batch(path, flags, session));
}

async function batch(path: string, flags: BatchFlags, session: Session): Promise<void> {
  if (flags.out.startsWith('-'))
    throw new CovaryError('INVALID_ARGUMENT', `--out needs the name of a folder; got ${flags.out}.`);
  const groups = await readGroups(path, flags, session);
  const lockOptions = { tell: (message: string) => session.tell(message) };
  const { reports, kept, summaryPath } = await OutputFolder.use(
    flags.out,
    [path, flags.predict],
    lockOptions,
    async (folder) => {
      const { reports, kept } = await fitGroups(groups, folder, flags, session);
      await writeRecords(summaryColumns(reports), reports.length, { out: folder.summaryPath }, session);
      return { reports, kept, summaryPath: folder.summaryPath };
    },
  );

  const failures = reports.filter(({ error }) => error !== undefined);
  for (const { group, error } of failures.slice(0, MOST_FAILURES_SHOWN))
    session.tell(`${quote(group)}: ${error}`);
  if (failures.length > MOST_FAILURES_SHOWN)
    session.tell(`The summary has ${countOf(failures.length - MOST_FAILURES_SHOWN, 'more failure')}.`);
  if (failures.length > 0) session.status = 1;

  const counts = {
    groups: reports.length,
    fitted: reports.length - kept - failures.length,
    kept,
    failed: failures.length,
  };
  if (flags.json) return session.printJson({ ...counts, summary: summaryPath, notes: session.notes });
  return session.print(
    aligned([
      ['Groups', `${counts.groups}`],
      ['Fitted', `${counts.fitted}`],
      ['Done before', `${counts.kept}`],
      ['Failed', `${counts.failed}`],
      ['Summary', summaryPath],
    ]),
  );
}

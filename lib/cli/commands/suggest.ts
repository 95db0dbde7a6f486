import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { BayesianOptimizer } from '../../bayesopt/optimizer.js';
import { brief, cellsOf, describePoint, elementsOf, textOf } from '../../bayesopt/project/columns.js';
import { readSpaceFile } from '../../bayesopt/project/space-file.js';
import { askRounded, optimizerAfter } from '../../bayesopt/project/suggestions.js';
import { labelOf, readTrials, type TrialsTable } from '../../bayesopt/project/trials-table.js';
import { Domain } from '../../bayesopt/space/domain.js';
import type { AnyPoint } from '../../bayesopt/space/variables.js';
import { hasCode } from '../../core/errors.js';
import { quote } from '../../io/file-errors.js';
import { countOf } from '../../io/table/grid.js';
import { appendRows } from '../append-rows.js';
import { examples, wholeNumber } from '../flags.js';
import { checkOutputs } from '../outputs.js';
import { type Destination, type OutputColumn, writeRecords } from '../records.js';
import type { Session } from '../session.js';
import { addTableFlags, openTable, STANDARD_STREAM, type TableFlags } from '../table-flags.js';

interface Flags extends TableFlags, Destination {
  count: number;
  digits: number;
  target?: string;
  maximize?: boolean;
  minimize?: boolean;
  hold?: [name: string, text: string][];
  append?: boolean;
  seed?: number;
}

export function define(command: Command, session: Session): void {
  command
    .description(
      'Print the experiments to do next, given those so far. In the column of results, leave a cell empty while ' +
        "its experiment is under way, and write 'failed' if it gave nothing.",
    )
    .argument('<space>', 'a JSON file that lists the variables')
    .argument(
      '[trials]',
      'a table with a column for each variable and one for the results; it need not exist yet',
    )
    .option('-n, --count <number>', 'how many experiments to suggest', wholeNumber(1), 1)
    .option('--target <name>', 'the column of results, if there is a choice')
    .addOption(new Option('--maximize', 'seek the highest result').conflicts('minimize'))
    .option('--minimize', 'seek the lowest result (the default, unless the space file says otherwise)')
    .option('--hold <name=value>', 'keep a variable at one value; may be repeated', assignment)
    .option('--digits <number>', "how many digits of each variable's range to keep", wholeNumber(1), 3)
    .addOption(new Option('--append', 'also add the rows to the trials file, or make it').conflicts('out'))
    .option('--out <file>', 'write to a file, not to standard output')
    .option('--json', 'write JSON, not CSV (the default if --out ends in .json)')
    .option('--seed <number>', 'of every random choice', wholeNumber(0));
  addTableFlags(command)
    .addHelpText(
      'after',
      `
A space file:
  {
    "space": {
      "temperature": { "type": "continuous", "lower": 20, "upper": 80 },
      "solvent": { "type": "categorical", "labels": ["water", "ethanol"] }
    },
    "target": "yield",
    "direction": "maximize"
  }
${examples(
  'covary suggest space.json trials.csv --count 4 --append',
  'covary suggest space.json trials.xlsx --target yield --maximize --hold solvent=water',
)}`,
    )
    .action((space: string, trials: string | undefined, flags: Flags) =>
      suggest(space, trials, flags, session),
    );
}

async function suggest(
  spacePath: string,
  path: string | undefined,
  flags: Flags,
  session: Session,
): Promise<void> {
  const out = flags.out === STANDARD_STREAM ? undefined : flags.out;
  await checkOutputs({ '--out': out }, [spacePath, path]);
  if (flags.append) await checkOutputs({ '--append': path ?? STANDARD_STREAM }, [spacePath]);
  const { options, target } = await readSpaceFile(spacePath);
  if (flags.maximize || flags.minimize) options.direction = flags.maximize ? 'maximize' : 'minimize';
  options.seed = flags.seed ?? options.seed;
  const domain = new Domain(options.space, options.constraints);
  const context = contextOf(flags.hold ?? [], domain);
  const table = await openTrials(path, domain, { ...flags, target: flags.target ?? target }, session);

  const optimizer = await optimizerAfter(options, table.experiments, table.rowCount);
  for (const line of describeState(optimizer, table.target, options.direction === undefined))
    session.tell(line);
  session.progress('Choosing');
  const suggestions = await askRounded(optimizer, flags.count, flags.digits, {
    context,
    signal: session.signal,
  });
  const exploring = suggestions.filter(({ source }) => source === 'design').length;
  if (exploring > 0)
    session.tell(`Exploring with ${countOf(exploring, 'point')}: it is too early for a model.`);
  if (suggestions.length < flags.count)
    session.tell(`The space has only ${countOf(suggestions.length, 'point')} left.`);

  const rows = suggestions.map(({ point }) => cellsOf(domain, point));
  const columns = table.header.map((name): OutputColumn => {
    const j = table.inputs.indexOf(name);
    const cellAt = (row: number): string | number =>
      typeof rows[row][j] === 'number' ? rows[row][j] : textOf(rows[row][j]);
    return { name, cellAt: j < 0 ? () => null : cellAt };
  });
  if (flags.append) {
    await appendRows(path!, columns, rows.length, flags);
    session.tell(
      `Added ${countOf(rows.length, 'row')} to ${path}. Fill in ${quote(table.target)}, and ask again.`,
    );
  }
  await writeRecords(columns, rows.length, { out, json: flags.json ?? /\.json$/i.test(out ?? '') }, session);
}

/** With no file, or an empty one, the table has no rows and the columns that a new file should have. */
async function openTrials(
  path: string | undefined,
  domain: Domain,
  flags: Flags,
  session: Session,
): Promise<TrialsTable> {
  const inputs = [...domain.columnNames];
  const target = flags.target ?? (inputs.includes('result') ? 'objective' : 'result');
  const empty = { experiments: [], header: [...inputs, target], inputs, target, rowCount: 0, notes: [] };
  if (path === undefined) return empty;
  if (path !== STANDARD_STREAM && !existsSync(path)) {
    session.note(path, ['There is no such file yet, so these are the first experiments.']);
    return empty;
  }
  const scanned = await openTable(path, { header: true, ...flags }, session).catch((error: unknown) => {
    if (!(hasCode(error, 'INVALID_FILE') && / is empty[,.]/.test(error.message))) throw error;
  });
  if (!scanned) return empty;
  const table = await readTrials(scanned, domain, flags);
  session.note(scanned.names.label, table.notes);
  return table;
}

function describeState(
  { trials, best, settings }: BayesianOptimizer,
  target: string,
  isAssumed: boolean,
): string[] {
  const count = (wanted: string): number => trials.filter(({ status }) => status === wanted).length;
  const aim = `Seeking the ${settings.direction === 'minimize' ? 'lowest' : 'highest'} ${quote(target)}`;
  return [
    `${aim}${isAssumed ? '; for the highest, give --maximize' : ''}.`,
    `So far: ${countOf(count('complete'), 'result')}, ${count('failed')} failed, ${count('pending')} pending.`,
    ...(best ? [`Best: ${brief(best.value)} at ${describePoint(settings.domain, best.point)}.`] : []),
  ];
}

function assignment(text: string, earlier: [string, string][] = []): [string, string][] {
  const match = /^([^=]+)=(.+)$/.exec(text);
  if (!match) throw new InvalidArgumentError('It must be a name and a value, such as solvent=water.');
  return [...earlier, [match[1].trim(), match[2].trim()]];
}

function contextOf(assignments: [string, string][], domain: Domain): AnyPoint {
  const elements = elementsOf(domain);
  const valueOf = (name: string, text: string): unknown => {
    const variable = elements[domain.axes.findIndex((axis) => axis.name === name)];
    if (variable?.type === 'categorical') return labelOf(text, variable.labels);
    if (variable?.type === 'bandit') return text.split(',').map(Number);
    return Number.isNaN(Number(text)) ? text : Number(text);
  };
  const context = Object.fromEntries(assignments.map(([name, text]) => [name, valueOf(name, text)]));
  domain.someCodesOf(context, '--hold');
  return context;
}

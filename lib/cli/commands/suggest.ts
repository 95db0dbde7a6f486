import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { type Direction, UNNAMED } from '../../bayesopt/goals.js';
import type { BayesianOptimizer } from '../../bayesopt/optimizer.js';
import { cellsOf, elementsOf, textOf } from '../../bayesopt/project/columns.js';
import { readSpaceFile, type SpaceFile } from '../../bayesopt/project/space-file.js';
import { askRounded, optimizerAfter } from '../../bayesopt/project/suggestions.js';
import {
  labelOf,
  readTrials,
  type TrialsLayout,
  type TrialsTable,
} from '../../bayesopt/project/trials-table.js';
import { type OptimizerOptions, readSettings } from '../../bayesopt/settings.js';
import type { Domain } from '../../bayesopt/space/domain.js';
import type { AnyPoint } from '../../bayesopt/space/variables.js';
import { hasCode, refusal } from '../../core/errors.js';
import { quote, quoteAll } from '../../io/file-errors.js';
import { withLock } from '../../io/lock.js';
import { countOf } from '../../io/table/grid.js';
import { appendRows } from '../append-rows.js';
import { examples, wholeNumber } from '../flags.js';
import { checkOutputs } from '../outputs.js';
import { type Destination, type OutputColumn, writeRecords } from '../records.js';
import {
  addFindingsFlags,
  describeFront,
  describeImportance,
  drawFindings,
  figurePaths,
  type FindingsFlags,
  importanceOfEach,
} from '../search-findings.js';
import type { Session } from '../session.js';
import { addTableFlags, openTable, STANDARD_STREAM, type TableFlags } from '../table-flags.js';

interface Flags extends TableFlags, Destination, FindingsFlags {
  count: number;
  digits: number;
  target?: string[];
  require?: [name: string, bound: { min?: number; max?: number }][];
  error?: string[];
  maximize?: boolean;
  minimize?: boolean;
  hold?: [name: string, text: string][];
  append?: boolean;
  seed?: number;
}

/** Another `suggest --append` holds the file for as long as it takes to choose. */
const LOCK_SECONDS = 600;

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
    .option(
      '--target <name>',
      'the column of results; repeat it for several, as in --target yield:max --target cost:min',
      repeated,
    )
    .option(
      '--require <bound>',
      "a bound on another column of results, such as 'purity>=0.95'; may be repeated",
      bound,
    )
    .option(
      '--error <name>',
      "the column of the results' standard errors; for several, --error yield=yield_sd",
      repeated,
    )
    .addOption(new Option('--maximize', 'seek the highest result').conflicts('minimize'))
    .option('--minimize', 'seek the lowest result (the default, unless the space file says otherwise)')
    .option('--hold <name=value>', 'keep a variable at one value; may be repeated', assignment)
    .option('--digits <number>', "how many digits of each variable's range to keep", wholeNumber(1), 3)
    .addOption(new Option('--append', 'also add the rows to the trials file, or make it').conflicts('out'))
    .option('--out <file>', 'write to a file, not to standard output')
    .option('--json', 'write JSON, not CSV (the default if --out ends in .json)')
    .option('--seed <number>', 'of every random choice', wholeNumber(0));
  addTableFlags(addFindingsFlags(command))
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
  const file = await readSpaceFile(spacePath);
  await checkOutputs({ '--out': out, ...figurePaths(flags) }, [spacePath, file.pool, path]);
  const destination = { out, json: flags.json ?? /\.json$/i.test(out ?? '') };
  const work = (): Promise<void> => suggestFrom(file, path, { ...flags, ...destination }, session);
  if (!flags.append) return work();
  await checkOutputs({ '--append': path ?? STANDARD_STREAM }, [spacePath, file.pool]);
  // The second of two commands has to see the first's rows, or it would suggest them again and then overwrite them.
  return withLock(
    path!,
    { waitSeconds: LOCK_SECONDS, signal: session.signal, tell: (line) => session.tell(line) },
    work,
  );
}

async function suggestFrom(
  file: SpaceFile,
  path: string | undefined,
  flags: Flags,
  session: Session,
): Promise<void> {
  const { options, layout, isAssumed } = readAims(file, flags);
  const { domain, goals } = readSettings(options);
  const context = contextOf(flags.hold ?? [], domain);
  const outcomes = goals.isNamed ? goals.measures.map(({ name }) => name) : undefined;
  const table = await openTrials(path, domain, { ...layout, outcomes }, flags, session);

  const optimizer = await optimizerAfter(options, table.experiments, table.rowCount);
  for (const line of describeState(optimizer, table.targets, isAssumed)) session.tell(line);
  // The same command serves every round, the first included.
  const results = optimizer.trials.filter(({ status }) => status === 'complete').length;
  const canExplain = results >= (flags.importance ? 2 : 1);
  if (!canExplain && (flags.importance ?? flags.plot))
    session.tell('There are too few results yet for --plot and --importance.');
  if (canExplain && flags.importance)
    for (const [heading, text] of describeImportance(await importanceOfEach(optimizer)))
      session.tell(`${heading}: ${text}.`);
  if (canExplain) await drawFindings(optimizer, flags);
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
    return { name, cellAt: (row) => cellOf(rows[row][j]) };
  });
  const lacking = domain.columnNames.filter((_, j) => table.inputs[j] === undefined);
  const needed = lacking.find((name) => domain.axes.find((axis) => axis.name === name)!.width > 0);
  if (flags.append && needed !== undefined)
    throw refusal(`${path} has no column ${quote(needed)}. Add it, so that the new rows are whole.`);
  const unlisted = lacking.map((name): OutputColumn => ({
    name,
    cellAt: (row) => cellOf(rows[row][domain.columnNames.indexOf(name)]),
  }));
  if (flags.append) {
    await appendRows(path!, columns, rows.length, flags);
    session.tell(
      `Added ${countOf(rows.length, 'row')} to ${path}. Fill in ${quoteAll(table.targets)}, and ask again.`,
    );
  }
  await writeRecords([...columns, ...unlisted], rows.length, flags, session);
}

function cellOf(value: unknown): string | number | null {
  return typeof value === 'number' ? value : value === undefined ? null : textOf(value);
}

/** The flags replace what the space file says. `isAssumed` means that neither gave the direction of some target. */
function readAims(
  file: SpaceFile,
  flags: Flags,
): { options: OptimizerOptions; layout: TrialsLayout; isAssumed: boolean } {
  const { objectives, direction, outcomeConstraints, reference, ...rest } = file.options;
  const common = flags.maximize ? 'maximize' : flags.minimize ? 'minimize' : undefined;
  if (common && !flags.target && Object.keys(objectives ?? {}).length > 1)
    throw refusal(
      `--${common} does not say which of the objectives it means. Write --target NAME:max or NAME:min for each.`,
    );
  const given = flags.target ?? (objectives ? Object.keys(objectives) : [file.target]);
  const aims = given.map((text): [string | undefined, Direction | undefined] => {
    const [, name = text, end] = /^(.+):(max|min)(?:imi[sz]e)?$/i.exec(text ?? '') ?? [];
    return [
      name,
      end ? (`${end.toLowerCase()}imize` as Direction) : (common ?? objectives?.[name!] ?? direction),
    ];
  });
  const twice = aims.find(([name], k) => aims.findIndex(([other]) => other === name) < k);
  if (twice) throw refusal(`--target names ${quote(twice[0]!)} twice.`);
  const bounds = { ...outcomeConstraints };
  for (const [name, side] of flags.require ?? []) bounds[name] = { ...bounds[name], ...side };

  const [[target, aim]] = aims;
  const isNamed = aims.length > 1 || objectives !== undefined || Object.keys(bounds).length > 0;
  const references = Object.entries(reference ?? {}).filter(
    ([name]) => aims.length > 1 && aims.some(([each]) => each === name),
  );
  const named = {
    objectives: Object.fromEntries(aims.map(([name = UNNAMED, way = 'minimize']) => [name, way])),
    outcomeConstraints: bounds,
    reference: references.length > 0 ? Object.fromEntries(references) : undefined,
  };
  const errors = flags.error?.map((text) => (text.includes('=') ? assignment(text)[0] : ['', text]));
  if (aims.length > 1 && errors?.some(([name]) => name === ''))
    throw refusal('With several targets, write --error TARGET=COLUMN.');
  return {
    options: { ...rest, ...(isNamed ? named : { direction: aim }), seed: flags.seed ?? rest.seed },
    layout: {
      target,
      errors: errors ? (Object.fromEntries(errors) as Record<string, string>) : file.errors,
      missing: flags.missing,
    },
    isAssumed: aims.some(([, way]) => way === undefined),
  };
}

/** With no file, or an empty one, the table has no rows and the columns that a new file should have. */
async function openTrials(
  path: string | undefined,
  domain: Domain,
  layout: TrialsLayout,
  flags: Flags,
  session: Session,
): Promise<TrialsTable> {
  const inputs = [...domain.columnNames];
  const targets = [
    ...(layout.outcomes ?? [layout.target ?? (inputs.includes('result') ? 'objective' : 'result')]),
  ];
  const header = [...inputs, ...targets, ...Object.values(layout.errors ?? {})];
  const empty = { experiments: [], header, inputs, targets, rowCount: 0, notes: [] };
  if (path === undefined) return empty;
  if (path !== STANDARD_STREAM && !existsSync(path)) {
    session.note(path, ['There is no such file yet, so these are the first experiments.']);
    return empty;
  }
  const scanned = await openTable(path, { header: true, ...flags }, session, header).catch(
    (error: unknown) => {
      if (!(hasCode(error, 'INVALID_FILE') && / is empty[,.]/.test(error.message))) throw error;
    },
  );
  if (!scanned) return empty;
  const table = await readTrials(scanned, domain, layout);
  session.note(scanned.names.label, table.notes);
  return table;
}

function describeState(
  optimizer: BayesianOptimizer,
  targets: readonly string[],
  isAssumed: boolean,
): string[] {
  const {
    trials,
    settings: { goals },
  } = optimizer;
  const count = (wanted: string): number => trials.filter(({ status }) => status === wanted).length;
  const aims = goals.objectives.map(
    ({ sign }, m) => `the ${sign > 0 ? 'lowest' : 'highest'} ${quote(targets[m])}`,
  );
  const bounds = goals.bounded.map(
    ({ name, min, max }) =>
      `${quote(name)} ${min === -Infinity ? `at most ${max}` : max === Infinity ? `at least ${min}` : `from ${min} to ${max}`}`,
  );
  const advice = isAssumed
    ? `; for the highest, give ${goals.hasSeveral ? '--target NAME:max' : '--maximize'}`
    : '';
  const front = describeFront(optimizer);
  const findings = goals.hasSeveral
    ? ['None beats these:', ...front.map((line) => `  ${line}`)]
    : [`Best: ${front[0]}.`];
  const isUnmet = bounds.length > 0 && count('complete') > 0;
  return [
    `Seeking ${aims.join(' and ')}${bounds.length > 0 ? `, with ${bounds.join(' and ')}` : ''}${advice}.`,
    `So far: ${countOf(count('complete'), 'result')}, ${count('failed')} failed, ${count('pending')} pending.`,
    ...(front.length > 0
      ? findings
      : isUnmet
        ? ['No result is within the bounds yet, so the search looks for one that is.']
        : []),
  ];
}

function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

function bound(text: string, earlier: NonNullable<Flags['require']> = []): NonNullable<Flags['require']> {
  const [, name, side, number] = /^(.+?)\s*([<>])=?\s*(\S+)$/.exec(text.trim()) ?? [];
  if (!Number.isFinite(Number(number)))
    throw new InvalidArgumentError("It must be a column, >= or <=, and a number, in quotes: 'purity>=0.95'.");
  return [...earlier, [name, { [side === '>' ? 'min' : 'max']: Number(number) }]];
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

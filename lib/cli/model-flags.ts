// The flags that say what model to fit, and to which columns.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { CovaryError } from '../core/errors.js';
import { quoteAll } from '../io/file-errors.js';
import type { ScannedTable } from '../io/table/read-table.js';
import type { ColumnKind, Table } from '../io/table/types.js';
import { parseKernel } from '../kernels/formula.js';
import { LIKELIHOOD_NAMES, type LikelihoodName } from '../likelihoods/table.js';
import { DEVICES } from '../methods/hardware.js';
import { type Method, MODEL_KINDS } from '../models/classes.js';
import type { MeanOption } from '../models/types.js';
import { plainNames } from '../table/features.js';
import type { Schema } from '../table/schema.js';
import type { ColumnOptions, TableModelOptions } from '../table/types.js';
import { list, numberWhere, wholeNumber } from './flags.js';
import type { TableFlags } from './table-flags.js';

export interface ColumnFlags {
  target?: string[];
  inputs?: string[];
  ignore?: string[];
  text?: string[];
  dates?: string[];
  errors?: string[];
  order?: [name: string, labels: string[]][];
  place?: string[] | false;
  exposure?: string;
  trials?: string;
}

/** The options of `fit` that a flag of the same name sets as it is. */
const SETTINGS = [
  'method',
  'mean',
  'restarts',
  'seed',
  'device',
  'inducing',
  'approximation',
  'basisFunctions',
  'neighbors',
  'precision',
  'correlated',
  'rank',
  'warp',
  'noise',
  'likelihood',
] as const;

export interface ModelFlags extends Partial<Record<(typeof SETTINGS)[number], unknown>> {
  method?: Method | 'auto';
  likelihood?: LikelihoodName | 'auto';
  kernel?: string;
  noise?: number;
  seed?: number;
}

export function addColumnFlags(command: Command): Command {
  return command
    .optionsGroup('Columns:')
    .option('--target <names>', 'the column to predict, or several: a,b', list)
    .option('--inputs <names>', 'the columns to predict from (default: all others, less identifiers)', list)
    .option('--ignore <names>', 'columns to leave out', list)
    .option('--text <names>', 'columns to take as categories, though they hold numbers', list)
    .option('--dates <names>', "columns to take as dates, though they hold a spreadsheet's day numbers", list)
    .option('--errors <names>', "the column of each target's error bars, as standard deviations", list)
    .option(
      '--order <name=labels>',
      'a column of ordered labels, such as size=S,M,L; may be repeated',
      labelOrder,
    )
    .option('--place <names>', 'a longitude and a latitude (default: columns named like lon and lat)', list)
    .option('--no-place', 'take such columns as plain numbers')
    .option('--exposure <name>', 'for a count: the column of the time or size that it was counted over')
    .option('--trials <name>', 'for a count of successes: the column of how many trials there were');
}

export function deviceFlag(): Option {
  const help = 'where the exact, sparse and spectrum methods compute (default: cpu)';
  return new Option('--device <name>', help).choices(DEVICES);
}

export function addModelFlags(command: Command): Command {
  const choice = (flag: string, help: string, choices: string[]): Option =>
    new Option(flag, help).choices(choices);
  const noise = new Option('--noise <sd>', 'the standard deviation of the noise (default: learnt)')
    .argParser(numberWhere('a number that is zero or more', (sd) => sd >= 0))
    .conflicts('errors');
  return command
    .optionsGroup('Model:')
    .addOption(choice('--method <name>', 'by default chosen from the data', ['auto', ...MODEL_KINDS]))
    .addOption(
      choice('--likelihood <name>', 'how the target scatters; by default chosen from the data', [
        'auto',
        ...LIKELIHOOD_NAMES,
      ]),
    )
    .option('--kernel <formula>', "such as 'rbf + periodic(period=7)'; dates are in days")
    .option('--mean <mean>', "'constant' (the default), 'linear', or a fixed number", meanOption)
    .addOption(noise)
    .option('--restarts <count>', 'extra optimiser runs, from random starts', wholeNumber(0))
    .option('--seed <number>', 'of every random choice (default: 0)', wholeNumber(0))
    .addOption(deviceFlag())
    .addOption(
      choice('--precision <name>', 'of the large products while optimising (default: double)', [
        'double',
        'single',
      ]),
    )
    .optionsGroup('Settings of one method, which also select it:')
    .option('--inducing <count>', 'sparse: the number of inducing points', wholeNumber(1))
    .addOption(choice('--approximation <name>', 'sparse', ['vfe', 'fitc']))
    .option('--basis-functions <count>', 'spectrum: the number of basis functions', wholeNumber(1))
    .option('--neighbors <count>', 'vecchia: the neighbours of each point', wholeNumber(1))
    .option('--correlated', 'multioutput: let the targets inform each other')
    .option('--no-correlated', 'multioutput: keep them independent')
    .option('--rank <count>', 'multioutput: the rank of their covariance', wholeNumber(1))
    .addOption(choice('--warp <what>', 'warped', ['output', 'input', 'both']));
}

/**
 * Interprets the columns that the flags may use, and says what each is for.
 * @param others columns that are no inputs, and stay text
 */
export async function readColumns(
  scanned: ScannedTable,
  flags: ColumnFlags & TableFlags,
  others: readonly string[] = [],
): Promise<{ table: Table; columns: ColumnOptions }> {
  const { names } = scanned;
  const { target, inputs, errors, exposure, trials, missing, place } = flags;
  if (!target) {
    const problem = `Name the column to predict with --target. ${names.label} has ${quoteAll(names.names)}.`;
    throw new CovaryError('INVALID_ARGUMENT', problem);
  }
  if (place && place.length % 2 !== 0)
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `--place takes a longitude and a latitude; got ${quoteAll(place)}.`,
    );
  const ignore = [...others, ...(flags.ignore ?? [])];
  const unused = new Set(ignore.map((name) => names.require(name)));
  const each = <Kind>(list: readonly (string | undefined)[] = [], kind: Kind): [string, Kind][] =>
    list.flatMap((name): [string, Kind][] => (name === undefined ? [] : [[name, kind]]));
  const order = flags.order ?? [];
  const table = await scanned.read({
    columns: inputs ? [...inputs, ...target] : names.names.filter((_, j) => !unused.has(j)),
    kinds: Object.fromEntries<ColumnKind>([
      ...each([...(errors ?? []), exposure, trials, ...(target.length > 1 ? target : [])], 'number' as const),
      ...each([...(flags.text ?? []), ...order.map(([name]) => name)], 'text' as const),
      ...each(flags.dates, 'date' as const),
    ]),
    missing,
  });
  const kinds = Object.fromEntries<NonNullable<ColumnOptions['kinds']>[string]>([
    ...each(flags.text, 'label' as const),
    ...each(flags.dates, 'date' as const),
    ...order,
  ]);
  const places =
    place === undefined
      ? undefined
      : (place || []).flatMap((longitude, i, all) => (i % 2 ? [] : [{ longitude, latitude: all[i + 1] }]));
  return { table, columns: { target, inputs, ignore, kinds, places, errors, exposure, trials, missing } };
}

/** Only what the user gave, since a method refuses the settings of another. */
export function fitOptions(flags: ModelFlags, schema: Schema): TableModelOptions {
  const entries = [
    ...SETTINGS.map((name) => [name, flags[name]]),
    ['kernel', flags.kernel === undefined ? undefined : parseKernel(flags.kernel, plainNames(schema))],
  ];
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as TableModelOptions;
}

function labelOrder(text: string, earlier: ColumnFlags['order'] = []): ColumnFlags['order'] {
  const at = text.indexOf('=');
  if (at < 1)
    throw new InvalidArgumentError('It must be a column and its labels in order, such as size=S,M,L.');
  return [...earlier, [text.slice(0, at), list(text.slice(at + 1))]];
}

function meanOption(text: string): MeanOption {
  if (text === 'constant' || text === 'linear') return text;
  return numberWhere("'constant', 'linear' or a number", () => true)(text);
}

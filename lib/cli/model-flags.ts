// The flags that say what model to fit, and to which columns.
import { type Command, Option } from 'commander';
import type { NdArray } from '../core/arrays.js';
import { CovaryError } from '../core/errors.js';
import type { ColumnRoles } from '../table/choose.js';
import type { TrainingRows } from '../table/encode.js';
import { matrixNames, type Schema } from '../table/schema.js';
import { quoteAll } from '../io/file-errors.js';
import type { ScannedTable } from '../io/table/read-table.js';
import { parseKernel } from '../kernels/formula.js';
import type { AutoFitOptions } from '../auto/request.js';
import { DEVICES } from '../methods/hardware.js';
import { type Method, MODEL_KINDS } from '../models/classes.js';
import type { MeanOption } from '../models/types.js';
import { list, numberWhere, wholeNumber } from './flags.js';
import type { TableFlags } from './table-flags.js';

export interface ColumnFlags {
  target?: string[];
  inputs?: string[];
  ignore?: string[];
  text?: string[];
  dates?: string[];
  errors?: string[];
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
] as const;

export interface ModelFlags extends Partial<Record<(typeof SETTINGS)[number], unknown>> {
  method?: Method | 'auto';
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
    .option('--errors <names>', "the column of each target's error bars, as standard deviations", list);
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

export function columnRoles(flags: ColumnFlags & TableFlags, { names }: ScannedTable): ColumnRoles {
  if (!flags.target) {
    const problem = `Name the column to predict with --target. ${names.label} has ${quoteAll(names.names)}.`;
    throw new CovaryError('INVALID_ARGUMENT', problem);
  }
  return {
    targets: flags.target,
    inputs: flags.inputs,
    errors: flags.errors,
    ignored: flags.ignore,
    kinds: Object.fromEntries([
      ...(flags.text ?? []).map((name) => [name, 'text'] as const),
      ...(flags.dates ?? []).map((name) => [name, 'date'] as const),
    ]),
    missing: flags.missing,
  };
}

/** Only what the user gave, since a method refuses the settings of another. */
export function fitOptions(flags: ModelFlags, schema: Schema, rows: TrainingRows): AutoFitOptions {
  const entries = [
    ...SETTINGS.map((name) => [name, flags[name]]),
    ['kernel', flags.kernel === undefined ? undefined : parseKernel(flags.kernel, matrixNames(schema))],
    ['noiseVariance', knownNoise(flags.noise, rows)],
  ];
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as AutoFitOptions;
}

/** To the library, a single number other than 0 is only where learning starts. */
function knownNoise(sd: number | undefined, rows: TrainingRows): number | Float64Array | NdArray | undefined {
  if (sd === 0) return 0;
  const { y } = rows;
  const noise = sd === undefined ? rows.noiseVariance : { data: y.data.map(() => sd * sd), shape: y.shape };
  return y.shape[1] === 1 ? noise?.data : noise;
}

function meanOption(text: string): MeanOption {
  if (text === 'constant' || text === 'linear') return text;
  return numberWhere("'constant', 'linear' or a number", () => true)(text);
}

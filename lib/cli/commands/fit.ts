import type { Command } from 'commander';
import { CovaryError } from '../../core/errors.js';
import { throwIfAborted } from '../../core/scheduling.js';
import { readTraining, type TrainingTable } from '../../table/choose.js';
import type { TrainingRows } from '../../table/encode.js';
import { readTestRows } from '../../table/match.js';
import type { Schema } from '../../table/schema.js';
import { countOf } from '../../io/table/grid.js';
import { fit } from '../../auto/fit.js';
import type { Score } from '../../models/types.js';
import { examples } from '../flags.js';
import {
  addColumnFlags,
  addModelFlags,
  type ColumnFlags,
  columnRoles,
  fitOptions,
  type ModelFlags,
} from '../model-flags.js';
import { checkOutputs } from '../outputs.js';
import { type AnyModel, rememberColumns } from '../../table/remembered-columns.js';
import { describeModel } from '../saved-model.js';
import { aligned, type Session } from '../session.js';
import { addTableFlags, openTable, type TableFlags } from '../table-flags.js';

interface Flags extends TableFlags, ColumnFlags, ModelFlags {
  test?: string;
  out?: string;
  plot?: string;
  json?: boolean;
}

export function define(command: Command, session: Session): void {
  command
    .description('Fit a Gaussian process to a table, and print what it learnt.')
    .usage('<table> --target <name> [options]')
    .argument('<table>', 'CSV or other text, .xlsx, Parquet, JSON, .npy or .mat; - for standard input');
  addColumnFlags(command)
    .optionsGroup('Results:')
    .option('--out <file>', 'save the model, for covary predict')
    .option('--test <table>', 'score the model on these other rows')
    .option('--plot <file>', 'draw the fit, as .svg or .png')
    .option('--json', 'print JSON');
  addTableFlags(addModelFlags(command))
    .addHelpText(
      'after',
      examples(
        'covary fit wind.csv --target power --out wind.covary --plot fit.png',
        'covary fit wind.csv --target power --inputs speed,site --test later.csv',
        "covary fit co2.csv --target ppm --kernel 'rbf + periodic(period=365.25)'",
        'covary fit survey.parquet --target depth --method vecchia --neighbors 30',
      ),
    )
    .action((path: string, flags: Flags) => fitTable(path, flags, session));
}

async function fitTable(path: string, flags: Flags, session: Session): Promise<void> {
  const { signal } = session;
  await checkPaths(path, flags);
  const scanned = await openTable(path, flags, session);
  const training = await readTraining(scanned, columnRoles(flags, scanned));
  const { table, schema } = training;
  session.note(table.label, training.notes);
  const test = flags.test === undefined ? undefined : await readTest(flags.test, schema, flags, session);

  const model = await fitModel(training, flags, session);
  rememberColumns(model, schema);
  throwIfAborted(signal);
  // Saved first, so that nothing that goes wrong later can lose the fit.
  if (flags.out !== undefined) await model.save(flags.out);

  session.progress('Scoring');
  const score = test && {
    rows: test.rows.length,
    ...(await model.score(test.X, test.y, { noiseVariance: test.noiseVariance, signal })),
  };
  const rowsLeftOut = table.rowCount - training.rows.length;
  const report = { ...model.summary(), columns: schema, rowsLeftOut, test: score, notes: session.notes };
  try {
    await (flags.json
      ? session.printJson(report)
      : session.print([...describeModel(model, schema), ...describeScore(score)]));
  } finally {
    // Also when the reader of the summary has gone.
    if (flags.plot !== undefined) {
      session.progress('Drawing');
      const { drawFit } = await import('../fit-picture.js');
      await (await drawFit(model, schema, { test, seed: flags.seed, signal })).save(flags.plot);
    }
  }
}

async function checkPaths(path: string, { out, plot, test }: Flags): Promise<void> {
  await checkOutputs({ '--out': out, '--plot': plot }, [path, test]);
  if (plot !== undefined && !/\.(svg|png)$/i.test(plot)) {
    throw new CovaryError('INVALID_ARGUMENT', `--plot must end in .svg or .png; got ${plot}.`);
  }
  if (out !== undefined && /\.(csv|tsv|txt|xlsx|parquet|json|npy|png|svg)$/i.test(out)) {
    const problem = `--out saves the model, so name it like model.covary; got ${out}.`;
    throw new CovaryError('INVALID_ARGUMENT', `${problem} covary predict then makes a table from it.`);
  }
}

async function readTest(path: string, schema: Schema, flags: Flags, session: Session): Promise<TrainingRows> {
  const scanned = await openTable(path, flags, session);
  const rows = await readTestRows(scanned, schema);
  session.note(scanned.names.label, rows.notes);
  return rows;
}

async function fitModel(training: TrainingTable, flags: Flags, session: Session): Promise<AnyModel> {
  const { X, y, schema } = training;
  const activity = `Fitting ${countOf(X.shape[0], 'row')}`;
  session.progress(activity);
  try {
    return await fit(X, y.shape[1] === 1 ? y.data : y, {
      ...fitOptions(flags, schema, training),
      signal: session.signal,
      onProgress: ({ run, iteration, value }) => {
        const restart = run > 0 ? `restart ${run}, ` : '';
        session.progress(`${activity}: ${restart}iteration ${iteration}, objective ${value.toFixed(2)}`);
      },
    });
  } catch (error) {
    if (!(error instanceof CovaryError)) throw error;
    throw new CovaryError(error.code, inTermsOfTable(error.message, training), { cause: error });
  }
}

/** The library counts the rows of a matrix, and names its own classes. */
function inTermsOfTable(message: string, { table, rows }: TrainingTable): string {
  const place = (row: string): string => table.placeOf(rows[Number(row)]);
  return message
    .replace(
      /^Rows (\d+) and (\d+)/,
      (_, a: string, b: string) => `In ${table.label}, ${place(a)} and ${place(b)}`,
    )
    .replace('Let noiseVariance be learnt', 'Let the noise be learnt')
    .replace(
      /SparseGP and VecchiaGP take.*/,
      'The methods sparse and vecchia take far more rows; leave out --method to have one chosen.',
    );
}

function describeScore(score: (Score & { rows: number }) | undefined): string[] {
  if (!score) return [];
  const rows = aligned([
    ['Test', countOf(score.rows, 'row')],
    ['RMSE', `${Number(score.rmse.toPrecision(4))}`],
    ['NMSE', `${Number(score.nmse.toPrecision(4))} (1 is no better than the training mean)`],
    ['MNLP', `${score.mnlp.toFixed(3)} (lower is better)`],
    ['Coverage', `${(100 * score.coverage).toFixed(1)}% inside the 95% interval`],
  ]);
  return ['', ...rows];
}

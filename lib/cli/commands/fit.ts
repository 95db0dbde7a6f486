import type { Command } from 'commander';
import { pick } from '../../auto/request.js';
import { CovaryError, refusal } from '../../core/errors.js';
import { throwIfAborted } from '../../core/scheduling.js';
import { countOf } from '../../io/table/grid.js';
import { readTraining, type Training } from '../../table/choose.js';
import { fitFrame, originOf } from '../../table/fit-table.js';
import type { TrainingFrame } from '../../table/frame.js';
import { mapAxes, writeMap } from '../../table/map.js';
import { matchTestRows } from '../../table/match.js';
import { summarizeDoubts } from '../../table/results.js';
import type { Schema } from '../../table/schema.js';
import { openSource, type Source } from '../../table/source.js';
import type { TableModel } from '../../table/table-model.js';
import type { TableModelOptions } from '../../table/types.js';
import { planFolds, runValidation } from '../../table/validation.js';
import { describeFit, type FitReport } from '../fit-report.js';
import { examples, list, wholeNumber } from '../flags.js';
import {
  addColumnFlags,
  addModelFlags,
  type ColumnFlags,
  fitOptions,
  type ModelFlags,
  readColumns,
} from '../model-flags.js';
import { checkOutputs } from '../outputs.js';
import type { Session } from '../session.js';
import { addTableFlags, openTable, type TableFlags } from '../table-flags.js';

interface Flags extends TableFlags, ColumnFlags, ModelFlags {
  test?: string;
  out?: string;
  plot?: string;
  json?: boolean;
  cv?: number;
  cvGroup?: string;
  cvTime?: string;
  cvPlot?: string;
  importance?: boolean;
  importancePlot?: string;
  effectsPlot?: string;
  map?: string[];
  mapAxes?: [string, string];
  mapCells?: number;
  epsg?: number;
}

const CV_FIELDS = [
  'rows',
  'rmse',
  'nmse',
  'mnlp',
  'coverage',
  'accuracy',
  'logLoss',
  'baseline',
  'folds',
  'calibration',
];
const MOST_EFFECTS = 6;
const PICTURE = /\.(svg|png)$/i;

export function define(command: Command, session: Session): void {
  command
    .description('Fit a Gaussian process to a table, and print what it learnt.')
    .usage('<table> --target <name> [options]')
    .argument(
      '<table>',
      'CSV or other text, .xlsx, Parquet, Arrow, JSON, NumPy, MATLAB, HDF5 or NetCDF; - for standard input',
    );
  addColumnFlags(command)
    .optionsGroup('Results:')
    .option('--out <file>', 'save the model, for covary predict')
    .option('--test <table>', 'score the model on these other rows')
    .option('--plot <file>', 'draw the fit, as .svg or .png')
    .option('--importance', "print each input's share of what moves the predictions")
    .option('--importance-plot <file>', 'draw those shares, as .svg or .png')
    .option('--effects-plot <file>', 'draw the target along each of the six most important inputs')
    .option('--json', 'print JSON')
    .optionsGroup('Cross-validation:')
    .option('--cv <folds>', 'score the whole fit on held-out rows, beside a trivial baseline', wholeNumber(2))
    .option('--cv-group <name>', 'rows with the same value here stay in one fold')
    .option('--cv-time <name>', 'predict each fold from earlier rows only')
    .option('--cv-plot <file>', 'draw the residuals and the calibration, as .svg or .png')
    .optionsGroup('Maps:')
    .option(
      '--map <files>',
      'the mean and the sd on a grid, as a GeoTIFF (.tif), .svg or .png, or several: a,b',
      list,
    )
    .option(
      '--map-axes <names>',
      'the inputs that run east and north (default: the place, or the only two)',
      list,
    )
    .option('--map-cells <count>', 'along the longer side (default: 300)', wholeNumber(2))
    .option('--epsg <code>', 'the projection of such axes, for the GeoTIFF', wholeNumber(1));
  addTableFlags(addModelFlags(command))
    .addHelpText(
      'after',
      examples(
        'covary fit wind.csv --target power --out wind.covary --plot fit.png',
        'covary fit wind.csv --target power --inputs speed,site --test later.csv',
        'covary fit houses.csv --target price --cv 5 --importance',
        'covary fit stations.csv --target temp --map map.tif,map.png',
        "covary fit co2.csv --target ppm --kernel 'rbf + periodic(period=365.25)'",
        'covary fit survey.parquet --target depth --method vecchia --neighbors 30',
      ),
    )
    .action((path: string, flags: Flags) => fitTable(path, flags, session));
}

async function fitTable(path: string, flags: Flags, session: Session): Promise<void> {
  const { signal } = session;
  await checkFlags(path, flags);
  const { table, columns } = await readColumns(await openTable(path, flags, session), flags);
  const source = openSource(table, signal);
  const training = await readTraining(source, columns, flags);
  const { schema } = training.frame;
  session.note(table.label, training.notes);
  const options = { ...fitOptions(flags, schema), signal };
  const test = flags.test === undefined ? undefined : await readTest(flags.test, schema, flags, session);
  const folds =
    flags.cv &&
    (await planFolds(
      source,
      training,
      { folds: flags.cv, group: flags.cvGroup, time: flags.cvTime },
      options,
    ));
  if (flags.map) mapAxes(schema, flags.mapAxes);

  const model = await fitModel(source, training, options, session);
  throwIfAborted(signal);
  // Saved first, so that nothing that goes wrong later can lose the fit.
  if (flags.out !== undefined) await model.save(flags.out);

  session.progress('Scoring');
  const report: FitReport = {
    ...model.summary(),
    test: test && (await model.scoreFrame(test, signal)),
    notes: session.notes,
  };
  if (flags.importance ?? flags.importancePlot ?? flags.effectsPlot)
    report.importance = await model.importance({ signal });
  const onFold = ({ finished }: { finished: number }): void =>
    session.progress(`Cross-validating: ${finished} of ${flags.cv} folds`, finished / flags.cv!);
  if (folds) onFold({ finished: 0 });
  const validation = folds ? await runValidation(folds, onFold) : undefined;
  if (validation) report.cv = pick(validation, CV_FIELDS) as FitReport['cv'];
  try {
    await (flags.json ? session.printJson(report) : session.print(describeFit(report)));
  } finally {
    // Also when the reader of the summary has gone.
    const plots = (): Promise<typeof import('../../plot/index.js')> => import('../../plot/index.js');
    session.progress('Drawing');
    if (flags.plot)
      await (
        await (await plots()).plotFit(model, { testFrame: test, seed: flags.seed, signal })
      ).save(flags.plot);
    if (flags.importancePlot)
      await (await (await plots()).plotImportance(report.importance!)).save(flags.importancePlot);
    if (flags.effectsPlot) {
      const effects = [];
      for (const { column } of report.importance!.slice(0, MOST_EFFECTS))
        effects.push(await model.effect(column, { signal }));
      await (await (await plots()).plotEffect(effects)).save(flags.effectsPlot);
    }
    if (flags.cvPlot) await (await (await plots()).plotValidation(validation!)).save(flags.cvPlot);
    if (flags.map) await saveMaps(model, flags, session);
  }
}

async function checkFlags(path: string, flags: Flags): Promise<void> {
  const { out, map = [] } = flags;
  const pictures = {
    '--plot': flags.plot,
    '--importance-plot': flags.importancePlot,
    '--effects-plot': flags.effectsPlot,
    '--cv-plot': flags.cvPlot,
  };
  const maps = Object.fromEntries(map.map((file, i) => [i === 0 ? '--map' : `--map (${i + 1})`, file]));
  await checkOutputs({ '--out': out, ...pictures, ...maps }, [path, flags.test]);
  for (const [flag, file] of Object.entries(pictures))
    if (file !== undefined && !PICTURE.test(file))
      throw refusal(`${flag} must end in .svg or .png; got ${file}.`);
  for (const file of map)
    if (!PICTURE.test(file) && !/\.tiff?$/i.test(file))
      throw refusal(`--map must end in .tif, .svg or .png; got ${file}.`);
  if (out !== undefined && /\.(csv|tsv|txt|xlsx|parquet|json|npy|png|svg)$/i.test(out)) {
    const problem = `--out saves the model, so name it like model.covary; got ${out}.`;
    throw refusal(`${problem} covary predict then makes a table from it.`);
  }
  if (!flags.cv && (flags.cvGroup ?? flags.cvTime ?? flags.cvPlot))
    throw refusal('--cv-group, --cv-time and --cv-plot need --cv.');
  if (!flags.map && (flags.mapAxes ?? flags.mapCells ?? flags.epsg))
    throw refusal('--map-axes, --map-cells and --epsg need --map.');
}

async function readTest(
  path: string,
  schema: Schema,
  flags: Flags,
  session: Session,
): Promise<TrainingFrame> {
  const { table, frame, notes } = await matchTestRows(
    await openTable(path, flags, session),
    schema,
    session.signal,
  );
  session.note(table.label, [...notes, ...summarizeDoubts(frame, schema, (row) => table.placeOf(row))]);
  return frame;
}

async function fitModel(
  source: Source,
  training: Training,
  options: TableModelOptions,
  session: Session,
): Promise<TableModel> {
  const activity = `Fitting ${countOf(training.rows.length, 'row')}`;
  session.progress(activity, 0);
  let steps = 0;
  const onProgress: TableModelOptions['onProgress'] = ({ run, iteration, value }) => {
    const restart = run > 0 ? `restart ${run}, ` : '';
    // No one knows how many steps there will be, so the bar slows down as it fills.
    session.progress(
      `${activity}: ${restart}iteration ${iteration}, objective ${value.toFixed(2)}`,
      ++steps / (steps + 60),
    );
  };
  try {
    return await fitFrame(training.frame, { ...options, onProgress }, originOf(training, source));
  } catch (error) {
    if (!(error instanceof CovaryError)) throw error;
    throw new CovaryError(error.code, inTermsOfMethods(error.message), { cause: error });
  }
}

/** The library names its own classes. */
function inTermsOfMethods(message: string): string {
  return message
    .replace('Let noiseVariance be learnt', 'Let the noise be learnt')
    .replace(
      /SparseGP and VecchiaGP take.*/,
      'The methods sparse and vecchia take far more rows; leave out --method to have one chosen.',
    );
}

async function saveMaps(model: TableModel, flags: Flags, session: Session): Promise<void> {
  session.progress('Mapping');
  const map = await model.map({ axes: flags.mapAxes, cells: flags.mapCells, signal: session.signal });
  session.note('The map', map.notes);
  for (const file of flags.map!) {
    if (PICTURE.test(file)) await (await (await import('../../plot/index.js')).plotMap(map)).save(file);
    else await writeMap(file, map, { epsg: flags.epsg });
  }
}

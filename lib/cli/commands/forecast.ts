import { type Command, InvalidArgumentError } from 'commander';
import { forecastMany, type SeriesJob, type SeriesResult } from '../../batch/forecast-many.js';
import { CovaryError, refusal } from '../../core/errors.js';
import { mean } from '../../core/statistics.js';
import type { BacktestScore } from '../../forecast/backtest.js';
import { listed } from '../../forecast/stamps.js';
import type { ForecastData, ForecastOptions } from '../../forecast/types.js';
import { quote } from '../../io/file-errors.js';
import { examples, figureFile, list, numberWhere, wholeNumber } from '../flags.js';
import { checkOutputs } from '../outputs.js';
import { levelFlag } from '../prediction-columns.js';
import { addQueueFlags, type QueueFlags, queueOptions } from '../queue-flags.js';
import { type Destination, type OutputColumn, writeRecords } from '../records.js';
import { type SeriesFlags, SeriesTable } from '../series.js';
import { aligned, type Session } from '../session.js';
import { addTableFlags, STANDARD_STREAM } from '../table-flags.js';

interface Flags
  extends
    SeriesFlags,
    QueueFlags,
    Destination,
    Pick<ForecastOptions, 'seasons' | 'quantiles' | 'transform' | 'robust'> {
  level: number;
  components?: boolean;
  backtest?: number;
  summary?: string;
  plot?: string;
  plotComponents?: string;
  history?: number;
  workers?: number;
}

/** What became of one group. Only a lone series keeps its past. */
interface Report {
  group: string;
  forecast?: ForecastData<number | string>;
  backtest?: BacktestScore;
  actual?: number[];
  error?: CovaryError;
}

const MOST_FAILURES_SHOWN = 10;
/** Fewer series than this are done before a thread could start. */
const FEWEST_FOR_THREADS = 50;

export function define(command: Command, session: Session): void {
  const probability = numberWhere('between 0 and 1, such as 0.1,0.9', (p) => p > 0 && p < 1);
  const season = numberWhere(
    'lengths of two steps or more, such as 7,365.25, or none',
    (steps) => steps >= 2 || steps === 1,
  );
  command
    .description(
      'Write the time, mean, median, lower and upper for each step ahead. It finds the step, the seasons, the trend and the transformation, and says what it found on standard error.',
    )
    .usage('<table> --target <name> --horizon <steps> [options]')
    .argument('<table>', 'CSV or any other table, in any order; - for standard input')
    .optionsGroup('Columns:')
    .requiredOption('--target <name>', 'the column to forecast')
    .option(
      '--time <name>',
      'dates or numbers, or parts such as year,month (default: found, or else the order of the rows)',
      list,
    )
    .option('--group <name>', 'forecast each group of rows by itself')
    .option('--regressors <names>', 'known ahead, from rows that follow the last target', list)
    .optionsGroup('The forecast:')
    .requiredOption('--horizon <steps>', 'how far to forecast', wholeNumber(1))
    .option('--seasons <steps>', 'such as 12, or 7,365.25, or none (default: found)', (text) =>
      text === 'none' ? [] : list(text).map(season),
    )
    .option('--transform <name>', 'auto (the default), none, log, or a power from 0 to 1', transformOf)
    .option('--no-robust', 'do not look for outliers and shifts of level')
    .option('--hold-out', 'forecast the last steps of the table, and compare')
    .option('--backtest <folds>', 'compare earlier forecasts with repeating the last season', wholeNumber(1))
    .optionsGroup('Results:')
    .addOption(levelFlag())
    .option('--quantiles <probabilities>', 'add these, such as 0.1,0.9', (text) =>
      list(text).map(probability),
    )
    .option('--components', 'add the trend, the seasons and the regressors')
    .option('--out <file>', 'write to a file, not to standard output')
    .option('--json', 'write JSON, not CSV (the default if --out ends in .json)')
    .option('--summary <file>', 'write a row for each series: what was found, its scores, or its error')
    .option('--plot <file>', 'draw the forecast, as .png or .svg', figureFile)
    .option('--plot-components <file>', 'draw its components', figureFile)
    .option('--history <count>', 'how many past values those show', wholeNumber(1))
    .optionsGroup('Where to forecast the groups:')
    .option('--workers <count>', 'threads on this machine (default: one for each core)', wholeNumber(1));
  addTableFlags(addQueueFlags(command))
    .addHelpText(
      'after',
      examples(
        'covary forecast sales.csv --target units --horizon 12 --plot forecast.png',
        'covary forecast sales.csv --target units --horizon 28 --regressors price,holiday --backtest 3',
        'covary forecast shops.parquet --target units --group shop --horizon 12 --out next-year.csv',
      ),
    )
    .action((path: string, flags: Flags) => run(path, flags, session));
}

function transformOf(text: string): Flags['transform'] {
  if (text === 'auto' || text === 'none' || text === 'log') return text;
  if (text.trim() !== '' && Number(text) >= 0 && Number(text) <= 1) return Number(text);
  throw new InvalidArgumentError('It must be auto, none, log, or a power from 0 to 1.');
}

async function run(path: string, flags: Flags, session: Session): Promise<void> {
  const out = flags.out === STANDARD_STREAM ? undefined : flags.out;
  const { summary, plot, plotComponents, history } = flags;
  if (history !== undefined && (plot ?? plotComponents) === undefined)
    throw refusal('--history needs --plot or --plot-components.');
  if (flags.group !== undefined && (plot ?? plotComponents) !== undefined)
    throw refusal('A plot shows one series, so it does not go with --group.');
  await checkOutputs(
    { '--out': out, '--summary': summary, '--plot': plot, '--plot-components': plotComponents },
    [path],
  );
  const source = await SeriesTable.read(path, flags, session);
  const reports = await forecastGroups(source, flags, session);
  const failures = reports.filter(({ error }) => error);
  if (flags.group === undefined && failures.length > 0) throw failures[0].error!;

  const done = reports.filter(({ forecast }) => forecast);
  const isJson = (file: string | undefined): boolean => /\.json$/i.test(file ?? '');
  await writeRecords(
    forecastColumns(done, source, flags),
    done.length * flags.horizon,
    { out, json: flags.json ?? isJson(out) },
    session,
  );
  if (summary)
    await writeRecords(
      summaryColumns(reports, source, flags),
      reports.length,
      { out: summary, json: isJson(summary) },
      session,
    );
  if (plot ?? plotComponents) {
    const plots = await import('../../plot/forecast.js');
    const { forecast, actual } = done[0];
    if (plot)
      await (await plots.plotForecast(forecast!, { name: source.targetName, actual, history })).save(plot);
    if (plotComponents) await (await plots.plotComponents(forecast!, { history })).save(plotComponents);
  }

  session.clearProgress();
  if (flags.group === undefined) session.note(source.table.label, done[0].forecast!.notes);
  for (const { group, error } of failures.slice(0, MOST_FAILURES_SHOWN))
    session.tell(`${quote(group)}: ${error!.message}`);
  if (failures.length > MOST_FAILURES_SHOWN)
    session.tell(`${failures.length - MOST_FAILURES_SHOWN} more failed. --summary lists them all.`);
  if (failures.length > 0) session.status = 1;
  for (const line of aligned(overview(done, failures.length, flags))) session.tell(line);
}

async function forecastGroups(source: SeriesTable, flags: Flags, session: Session): Promise<Report[]> {
  const reports = Array.from(source.groups.keys(), (group): Report => ({ group }));
  function* jobs(): Generator<SeriesJob> {
    for (const [id, report] of reports.entries()) {
      try {
        const { actual, ...series } = source.seriesOf(report.group);
        report.actual = actual;
        yield { id, ...series };
      } catch (error) {
        if (!(error instanceof CovaryError)) throw error;
        report.error = error;
      }
    }
  }
  const { horizon, seasons, level, quantiles, transform, robust, backtest } = flags;
  const queue = queueOptions(flags);
  const isSmall =
    reports.length === 1 || (reports.length < FEWEST_FOR_THREADS && source.table.rowCount < 10_000);
  const workers = flags.workers ?? (isSmall && !queue ? 0 : undefined);
  const options = {
    horizon,
    seasons,
    level,
    quantiles,
    transform,
    robust,
    backtest,
    workers,
    queue,
    signal: session.signal,
  };
  const keep = ({ id, forecast, backtest, error }: SeriesResult): void => {
    if (forecast && flags.group !== undefined)
      forecast.past = { times: [], values: new Float64Array(0), components: {} };
    Object.assign(reports[id as number], { forecast, backtest, error });
    session.progress(`Forecast ${(id as number) + 1} of ${reports.length} series`);
  };
  session.progress('Forecasting');
  for await (const result of forecastMany(jobs(), options)) keep(result);
  return reports;
}

function forecastColumns(done: readonly Report[], source: SeriesTable, flags: Flags): OutputColumn[] {
  const { horizon } = flags;
  const column = (
    name: string,
    values: (
      forecast: ForecastData<number | string>,
      report: Report,
    ) => ArrayLike<number | string> | undefined,
  ): OutputColumn => ({
    name,
    cellAt: (row) => {
      const report = done[Math.floor(row / horizon)];
      return values(report.forecast!, report)?.[row % horizon];
    },
  });
  const components = flags.components
    ? new Set(done.flatMap(({ forecast }) => Object.keys(forecast!.components)))
    : [];
  const columns = [
    ...(source.groupName === undefined
      ? []
      : [{ name: source.groupName, cellAt: (row: number) => done[Math.floor(row / horizon)].group }]),
    column(source.timeName, ({ times }) => times),
    ...(['mean', 'median', 'lower', 'upper'] as const).map((name) =>
      column(name, (forecast) => forecast[name]),
    ),
    ...(flags.quantiles ?? []).map((probability, k) =>
      column(`q${probability}`, ({ quantiles }) => quantiles[k]),
    ),
    ...Array.from(components, (name) => column(name, (forecast) => forecast.components[name])),
    ...(flags.holdOut ? [column('actual', (_, { actual }) => actual)] : []),
  ];
  return withDistinctNames(columns);
}

/** The user's own columns may be named like ours. */
function withDistinctNames(columns: OutputColumn[]): OutputColumn[] {
  const taken = new Set<string>();
  return columns.map((column) => {
    let { name } = column;
    while (taken.has(name)) name += '_';
    taken.add(name);
    return { ...column, name };
  });
}

function summaryColumns(reports: readonly Report[], source: SeriesTable, flags: Flags): OutputColumn[] {
  const cells: Record<string, (report: Report) => string | number | undefined> = {
    step: ({ forecast }) => forecast?.step,
    seasons: ({ forecast }) => forecast?.seasons.map(short).join(' '),
    power: ({ forecast }) => forecast?.power,
    unusual: ({ forecast }) => forecast?.unusual.map(({ kind, time }) => `${kind} at ${time}`).join('; '),
    ...(flags.backtest && {
      backtest_error: ({ backtest }) => backtest?.error,
      naive_error: ({ backtest }) => backtest?.naiveError,
      coverage: ({ backtest }) => backtest?.coverage,
    }),
    notes: ({ forecast }) => forecast?.notes.join(' '),
    error: ({ error }) => error?.message,
  };
  const named = Object.entries(cells);
  if (source.groupName !== undefined) named.unshift([source.groupName, ({ group }) => group]);
  return withDistinctNames(named.map(([name, cell]) => ({ name, cellAt: (row) => cell(reports[row]) })));
}

function overview(done: readonly Report[], failed: number, flags: Flags): [string, string][] {
  const lines: [string, string][] =
    flags.group === undefined
      ? findings(done[0].forecast!)
      : [
          ['Forecast', `${done.length} series`],
          ['Failed', `${failed}`],
        ];
  const percent = (share: number): string => `${Math.round(100 * share)}%`;
  const band = `the ${short(100 * flags.level)}% band`;
  if (flags.backtest && done.length > 0) {
    const [error, naive, coverage] = (['error', 'naiveError', 'coverage'] as const).map((key) =>
      mean(done.map(({ backtest }) => backtest![key])),
    );
    lines.push([
      'Backtest',
      `mean absolute error ${short(error)}, where the seasonal naive forecast has ${short(naive)}; ${percent(coverage)} in ${band}`,
    ]);
  }
  const held = done.flatMap(({ forecast, actual = [] }) =>
    actual.flatMap((value, i) =>
      Number.isNaN(value)
        ? []
        : {
            miss: Math.abs(value - forecast!.median[i]),
            isInside: value >= forecast!.lower[i] && value <= forecast!.upper[i],
          },
    ),
  );
  if (held.length > 0) {
    const coverage = percent(mean(held.map(({ isInside }) => Number(isInside))));
    lines.push([
      'Held out',
      `${held.length} values; mean absolute error ${short(mean(held.map(({ miss }) => miss)))}; ${coverage} in ${band}`,
    ]);
  }
  return lines;
}

function findings({
  step,
  seasons,
  power,
  distribution,
  unusual,
}: ForecastData<number | string>): [string, string][] {
  const transform = power === 1 ? 'none' : power === 0 ? 'logarithm' : `power ${power.toFixed(2)}`;
  return [
    ['Step', step],
    ['Seasons', seasons.length > 0 ? `${seasons.map(short).join(' and ')} steps` : 'none'],
    ['Transform', distribution === 'counts' ? 'none; counts with many zeros' : transform],
    ['Unusual', listed(unusual, ({ kind, time }) => `${kind} at ${time}`) || 'nothing'],
  ];
}

function short(value: number): number {
  return Number(value.toPrecision(4));
}

// From a series on its steps to the models whose forecasts are averaged.
import { rowRange } from '../core/arrays.js';
import { pause } from '../core/scheduling.js';
import { clamp, mean, meanSquare, sum } from '../core/statistics.js';
import { type Break, findBreaks } from './breaks.js';
import { Jumps } from './jumps.js';
import { drawsAround, learn, type Learnt } from './learning.js';
import { PowerScale } from './power.js';
import { type Rows, type Run, Runner, type Setting } from './runs.js';
import { Structure } from './structure.js';

/** The past, sorted and without its gaps, and then the rows to forecast. */
export interface Series {
  /** From 0. */
  steps: Float64Array;
  /** Of the past alone. */
  values: Float64Array;
  regressors: Float64Array[];
  seasons: number[];
  /** Of the transformation. Undefined leaves the values as they are, and lets them be negative. */
  power: number | 'learnt' | undefined;
  findsBreaks: boolean;
  /** As in `Shape`. */
  pace: number;
}

export interface Fitted {
  /** The outliers are NaN. */
  rows: Rows;
  setting: Setting;
  /** The most probable model. */
  best: Run;
  members: Member[];
  /** What that model makes of each summand of its kernel, on the transformed scale. */
  summands: Float64Array[];
  breaks: Break[];
  /** The members' forecasts include them. */
  jumps: Jumps;
  errorCount: number;
}

export interface Member {
  run: Run;
  /** They sum to 1. */
  weight: number;
}

const DRAWS = 24;
const TEMPERING = 0.5;
/** Over a long series the parameters are well known, and each draw is dear. */
const FEW_DRAWS = 8;
const COSTLY_WORK = 3e6;
/** The parameters are learnt from the last rows: four seasons of them, within these limits. */
const LEARNING_ROWS = [1500, 4000] as const;
const BREAK_ROUNDS = 3;
const MOST_SHIFTS = 8;
/** In log density, for the freedom that a season's parameters have. */
const SEASON_COST = 1.5;

export async function fitSeries(series: Series, signal: AbortSignal | undefined): Promise<Fitted> {
  const past = series.values.length;
  const firstLearnt = firstLearntOf(series);
  const breaks: Break[] = [];
  let learnt: Learnt | undefined;
  for (let round = 0; ; round++) {
    await pause(signal);
    const { rows, setting } = arrange(series, breaks, firstLearnt, signal);
    // Gross errors bend the parameters so far that the prior's centre is the better start.
    const start = breaks.some(({ score }) => Math.abs(score) > 10) ? undefined : learnt?.point;
    learnt = await Runner.with(learningRows(rows, firstLearnt, past), setting, (runner) =>
      learn(runner, start),
    );
    const fitted = await Runner.with(rows, setting, async (runner) => {
      const [best] = await runner.run([learnt!.point]);
      const found =
        series.findsBreaks && round < (isCostly(runner) ? 1 : BREAK_ROUNDS)
          ? await findBreaks(runner, best)
          : [];
      let room = MOST_SHIFTS - setting.structure.shape.shifts;
      const added = found.filter(({ kind }) => kind === 'outlier' || room-- > 0);
      breaks.push(...added);
      if (added.length > 0) return undefined;
      const members = await membersOf(runner, learnt!, firstLearnt === 0);
      const jumps = new Jumps(breaks, series, setting.scale, best);
      for (const { run } of members) jumps.addTo(run);
      const summands = await runner.summandsOf(best);
      return { rows, setting, best, members, summands, breaks, jumps, errorCount: runner.errorCount };
    });
    if (fitted) return fitted;
  }
}

/** Whether a further season makes the series clearly more probable. */
export async function gainsFrom(
  season: number,
  series: Series,
  signal: AbortSignal | undefined,
): Promise<boolean> {
  const richer = { ...series, seasons: [...series.seasons, season] };
  const first = firstLearntOf(series);
  const costOf = async (candidate: Series): Promise<number> => {
    const { rows, setting } = arrange(candidate, [], first, signal);
    return (await Runner.with(learningRows(rows, first, series.values.length), setting, learn)).cost;
  };
  return (await costOf(richer)) + SEASON_COST < (await costOf(series));
}

function firstLearntOf({ values, seasons }: Series): number {
  return Math.max(0, values.length - clamp(Math.round(4 * (seasons.at(-1) ?? 1)), ...LEARNING_ROWS));
}

function learningRows({ inputs, values }: Rows, first: number, end: number): Rows {
  return { inputs: rowRange(inputs, first, end), values: values.subarray(first, end) };
}

function isCostly({ rows, setting }: Runner): boolean {
  return rows.values.length * setting.structure.stateSize ** 2 > COSTLY_WORK;
}

function arrange(
  series: Series,
  breaks: readonly Break[],
  firstLearnt: number,
  signal: AbortSignal | undefined,
): { rows: Rows; setting: Setting } {
  const { steps, regressors, seasons, power } = series;
  const past = series.values.length;
  const values = new Float64Array(steps.length).fill(NaN);
  values.set(series.values);
  const outliers = breaks.filter(({ kind }) => kind === 'outlier');
  for (const { row } of outliers) values[row] = NaN;
  const shifts = breaks
    .filter(({ kind }) => kind === 'shift')
    .map(({ row }) => new Float64Array(steps.length).fill(1, row));
  const columns = [steps, ...regressors.map((column) => standardised(column, past)), ...shifts];
  const data = new Float64Array(steps.length * columns.length);
  columns.forEach((column, c) => column.forEach((value, row) => (data[row * columns.length + c] = value)));

  const kept = values.filter((value) => !Number.isNaN(value));
  const shape = {
    seasons,
    regressors: regressors.length,
    shifts: shifts.length,
    learnsPower: power === 'learnt',
    pace: series.pace,
  };
  const setting = {
    structure: new Structure(shape),
    scale: new PowerScale(kept, power !== undefined, kept.length - (past - firstLearnt)),
    power: typeof power === 'number' ? power : 1,
    outliers: outliers.length,
    signal,
  };
  return { rows: { inputs: { data, shape: [steps.length, columns.length] }, values }, setting };
}

/** A flag keeps its zero, so that its component is its effect. Anything else is measured from its past mean. */
function standardised(column: Float64Array, past: number): Float64Array {
  const seen = column.subarray(0, past);
  const isFlag = column.every((value) => value === 0 || value === 1);
  const [centre, spread] = isFlag ? [0, 0.5] : [mean(seen), Math.sqrt(meanSquare(seen))];
  return column.map((value) => (spread > 1e-12 * Math.abs(centre) ? (value - centre) / spread : 0));
}

/**
 * Importance sampling. So few draws would leave nearly all the weight on one of them, so the ratios are tempered.
 * @param canWeigh whether the runner's rows are those that the parameters were learnt from
 */
async function membersOf(runner: Runner, learnt: Learnt, canWeigh: boolean): Promise<Member[]> {
  const { structure } = runner.setting;
  const draws = drawsAround(structure, learnt, isCostly(runner) ? FEW_DRAWS : DRAWS);
  const runs = await runner.run(draws.map(({ point }) => point));
  const logs = runs.map(({ cost }, k) =>
    canWeigh || cost === Infinity ? TEMPERING * (draws[k].cost - cost) : 0,
  );
  const most = Math.max(...logs);
  const weights = logs.map((log) => Math.exp(log - most));
  const total = sum(weights);
  return runs.map((run, k) => ({ run, weight: weights[k] / total })).filter(({ weight }) => weight > 1e-4);
}

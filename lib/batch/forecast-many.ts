import { threadCount } from '../addon/machine.js';
import { checkInteger, checkOptions } from '../core/checks.js';
import { CovaryError, hasCode, invalidArgument, refusal } from '../core/errors.js';
import { throwIfAborted } from '../core/scheduling.js';
import type { Backtest } from '../forecast/backtest.js';
import { readSettings, SETTING_OPTIONS } from '../forecast/request.js';
import type { ForecastData, ForecastOptions } from '../forecast/types.js';
import {
  type ForecastOutcome,
  type ForecastTask,
  forecastTask,
  readForecastOutcome,
  type SeriesOutcome,
} from './forecast-task.js';
import { readAddress } from './queue/address.js';
import { Submitter } from './queue/submitter.js';
import { copyData, type Delivery, type Failure, failureOf } from './tasks.js';
import { ThreadPool } from './thread-pool.js';
import type { FitManyOptions } from './types.js';

/** One series. It is copied as it is read. Its own `horizon`, `seasons` and so on replace the batch's. */
export interface SeriesJob extends Partial<Omit<ForecastOptions<number | string>, 'signal'>> {
  /** Comes back with the result. Default: the series' position, counted from 0. */
  id?: string | number;
  values: ArrayLike<number | null>;
}

export interface ForecastManyOptions
  extends Omit<ForecastOptions, 'times' | 'regressors'>, Pick<FitManyOptions, 'workers' | 'queue'> {
  /** Also backtest each series, with this many folds. */
  backtest?: number;
}

export type SeriesResult = { id: string | number; index: number } & (
  | { forecast: ForecastData<number | string>; backtest?: Backtest<number | string>; error?: undefined }
  | { error: CovaryError; forecast?: undefined; backtest?: undefined }
);

interface Place {
  run(task: ForecastTask): Promise<Delivery<ForecastOutcome | Failure>>;
  /** How many bundles may be under way. */
  lanes: number;
  close?(): Promise<void>;
}

interface Bundle {
  /** With the fault of a series that could not even be copied. */
  entries: { id: string | number; index: number; failure?: Failure }[];
  task: ForecastTask;
}

const BUNDLE = { series: 16, values: 2000 };
const LANES_PER_THREAD = 3;
const LANES_IN_QUEUE = 64;

/**
 * Forecasts each series, on threads or through a queue, and yields the results in order. A series that fails yields its
 * `error`, and the rest go on. Times are numbers or text.
 */
export function forecastMany(
  series: Iterable<SeriesJob> | AsyncIterable<SeriesJob>,
  options: ForecastManyOptions,
): AsyncGenerator<SeriesResult, void, undefined> {
  checkOptions('forecastMany', options, [...SETTING_OPTIONS, 'backtest', 'workers', 'queue', 'signal']);
  if (
    typeof series !== 'object' ||
    series === null ||
    !(Symbol.iterator in series || Symbol.asyncIterator in series)
  )
    throw invalidArgument('series', 'a list, a stream or another iterable of { id, values }', series);
  const { workers, queue, signal, backtest, ...shared } = options;
  readSettings(shared);
  if (backtest !== undefined) checkInteger('backtest', backtest, 1);
  if (queue !== undefined && workers !== undefined)
    throw refusal('The option workers does not go with a queue: each covary worker has its own.');
  const threads = checkInteger('workers', workers ?? threadCount(), 0, 1024);
  const address = queue === undefined ? undefined : readAddress(queue);

  return (async function* (): AsyncGenerator<SeriesResult, void, undefined> {
    const leaving = new AbortController();
    const stop = signal ? AbortSignal.any([signal, leaving.signal]) : leaving.signal;
    const place = address
      ? onQueue(await Submitter.open(address, { signal: stop }))
      : onThreads(threads, stop);
    const pending: Promise<{ results: SeriesResult[]; acknowledge?: () => void }>[] = [];
    const handOver = async function* (): AsyncGenerator<SeriesResult> {
      const { results, acknowledge } = await pending.shift()!;
      throwIfAborted(signal);
      yield* results;
      acknowledge?.();
    };
    try {
      for await (const bundle of bundlesOf(series, shared, backtest)) {
        const running = place
          .run(bundle.task)
          .then(({ outcome, acknowledge }) => ({ results: resultsOf(bundle, outcome), acknowledge }));
        // It is awaited in its turn.
        running.catch(() => undefined);
        if (pending.push(running) >= place.lanes) yield* handOver();
      }
      while (pending.length > 0) yield* handOver();
    } finally {
      leaving.abort();
      await place.close?.();
    }
  })();
}

function onThreads(count: number, signal: AbortSignal): Place {
  if (count === 0) return { lanes: 1, run: async (task) => ({ outcome: await forecastTask(task, signal) }) };
  const pool = ThreadPool.shared(count);
  const run = async (task: ForecastTask): Promise<Delivery<ForecastOutcome | Failure>> => {
    try {
      return { outcome: await pool.forecast(task, signal) };
    } catch (error) {
      if (hasCode(error, 'WORKER_FAILURE')) return { outcome: failureOf(error) };
      throw error;
    }
  };
  return { lanes: LANES_PER_THREAD * count, run };
}

function onQueue(submitter: Submitter): Place {
  return {
    lanes: LANES_IN_QUEUE,
    run: (task) => submitter.submit({ kind: 'forecast', ...task }, readForecastOutcome),
    close: () => submitter.close(),
  };
}

async function* bundlesOf(
  series: Iterable<SeriesJob> | AsyncIterable<SeriesJob>,
  shared: object,
  backtest: number | undefined,
): AsyncGenerator<Bundle> {
  let bundle: Bundle = { entries: [], task: { series: [] } };
  let [index, size] = [0, 0];
  for await (const job of series) {
    const { id = index, values, ...own } = job ?? {};
    const entry: Bundle['entries'][number] = { id, index: index++ };
    bundle.entries.push(entry);
    try {
      const given = Object.entries(own).filter(([, value]) => value !== undefined);
      const options = copyData("A series' times and options", { ...shared, ...Object.fromEntries(given) });
      bundle.task.series.push({ values: copyData('values', values), options, backtest });
      size += values?.length ?? 0;
    } catch (error) {
      entry.failure = failureOf(error);
    }
    if (bundle.entries.length < BUNDLE.series && size < BUNDLE.values) continue;
    yield bundle;
    [bundle, size] = [{ entries: [], task: { series: [] } }, 0];
  }
  if (bundle.entries.length > 0) yield bundle;
}

function resultsOf({ entries }: Bundle, outcome: ForecastOutcome | Failure): SeriesResult[] {
  const lost: Failure = {
    error: { code: 'WORKER_FAILURE', message: 'The worker gave no result for this series.' },
  };
  let next = 0;
  return entries.map(({ id, index, failure }) => {
    const own: SeriesOutcome = failure ?? ('error' in outcome ? outcome : (outcome.outcomes[next++] ?? lost));
    return 'error' in own
      ? { id, index, error: new CovaryError(own.error.code, own.error.message) }
      : { id, index, ...own };
  });
}

// Forecasts as plain data, which a thread or a queue can carry. They go in bundles, since each takes milliseconds.
import { isArrayLike } from '../core/arrays.js';
import { checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { type Backtest, backtestRequest } from '../forecast/backtest.js';
import { forecastRequest } from '../forecast/forecast.js';
import { readRequest } from '../forecast/request.js';
import type { ForecastData, ForecastOptions } from '../forecast/types.js';
import { field, type JsonObject } from '../io/manifest.js';
import { type Failure, failureOf } from './tasks.js';

export interface ForecastTask {
  /** Each is checked where it is forecast, so that it fails alone. */
  series: { values: unknown; options: unknown; backtest?: number }[];
}

export type SeriesOutcome =
  Failure | { forecast: ForecastData<number | string>; backtest?: Backtest<number | string> };

export interface ForecastOutcome {
  outcomes: SeriesOutcome[];
}

/** Never rejects. */
export async function forecastTask({ series }: ForecastTask, signal?: AbortSignal): Promise<ForecastOutcome> {
  const outcomes: SeriesOutcome[] = [];
  for (const { values, options, backtest: folds } of series) {
    try {
      const request = readRequest('A series', values, options as ForecastOptions);
      const { data } = await forecastRequest(request, signal);
      const past = Object.entries(request.regressors).map(
        ([name, column]) => [name, column.subarray(0, request.values.length)] as const,
      );
      const backtest =
        folds === undefined
          ? undefined
          : await backtestRequest({ ...request, regressors: Object.fromEntries(past) }, folds, signal);
      outcomes.push({ forecast: data, backtest } as SeriesOutcome);
    } catch (error) {
      outcomes.push(failureOf(error));
    }
  }
  return { outcomes };
}

export function readForecastTask(content: JsonObject): ForecastTask {
  checkOptions('A job', content, ['kind', 'series']);
  if (!isArrayLike(content.series)) throw invalidArgument('series', 'a list', content.series);
  const series = Array.from(content.series);
  for (const each of series) checkOptions('A series', each, ['values', 'options', 'backtest']);
  return { series: series as ForecastTask['series'] };
}

export function readForecastOutcome(content: JsonObject): ForecastOutcome {
  for (const outcome of field(content, 'outcomes').array()) {
    const error = outcome.field('error').optional();
    if (error) error.field('message').string();
    else for (const list of ['times', 'notes', 'unusual']) outcome.field('forecast').field(list).array();
  }
  return content as unknown as ForecastOutcome;
}

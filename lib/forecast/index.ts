export { CovaryError } from '../core/errors.js';
export { type Backtest, backtest, type BacktestOptions, type BacktestScore } from './backtest.js';
export { forecast } from './forecast.js';
export type { Components, Forecast, ForecastData, ForecastOptions, Time, UnusualPoint } from './types.js';

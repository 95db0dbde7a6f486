export { CovaryError } from '../core/errors.js';

export { fitMany } from './fit-many.js';
export {
  forecastMany,
  type ForecastManyOptions,
  type SeriesJob,
  type SeriesResult,
} from './forecast-many.js';
export { queueObjective } from './queue/objective.js';
export { type QueuedReconstructOptions, reconstructOnQueue } from './spread/bands.js';
export { crossValidateOnQueue, type QueuedValidationOptions } from './spread/folds.js';
export { type QueueWorker, startWorker, type WorkerOptions } from './queue/worker.js';
export type {
  BatchProgress,
  FailedJob,
  FitManyOptions,
  FitTablesOptions,
  FittedJob,
  FittedTableJob,
  Job,
  JobOptions,
  JobResult,
  QueueOptions,
  TableJob,
  TableJobOptions,
  TableJobResult,
} from './types.js';

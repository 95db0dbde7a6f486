export { CovaryError } from '../core/errors.js';

export { fitMany } from './fit-many.js';
export { queueObjective } from './queue/objective.js';
export { type QueueWorker, startWorker, type WorkerOptions } from './queue/worker.js';
export type {
  BatchProgress,
  FailedJob,
  FitManyOptions,
  FittedJob,
  Job,
  JobOptions,
  JobResult,
  QueueOptions,
} from './types.js';

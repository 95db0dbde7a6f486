import { CovaryError, type ErrorCode } from '../../core/errors.js';
import type { MinimizeResult, Progress } from '../../optimize/types.js';
import type { RunPlan } from './run.js';
import type { TreeState } from '../tree/state.js';

export interface WorkerSetup {
  isRestartWorker: true;
  module: string;
  data: unknown;
  state: TreeState;
}

export type ToWorker = { plan: RunPlan; reportsProgress: boolean } | { answer: 'stop' | undefined };

export type FromWorker = { progress: Progress } | { result: MinimizeResult } | { failure: SentError };

/** Cloning an error loses its class and its code. */
export interface SentError {
  error: Error;
  code: ErrorCode | undefined;
}

export function packError(thrown: unknown): SentError {
  const error = new Error(thrown instanceof Error ? thrown.message : String(thrown));
  if (thrown instanceof Error) error.stack = thrown.stack;
  return { error, code: thrown instanceof CovaryError ? thrown.code : undefined };
}

export function unpackError({ error, code }: SentError): Error {
  return code ? new CovaryError(code, error.message, { cause: error }) : error;
}

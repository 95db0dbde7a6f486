import { invalidArgument } from '../../core/errors.js';
import type { Domain } from '../space/domain.js';
import type { Evaluation, Evaluator, ObjectiveSource } from './types.js';

export async function openEvaluator(objective: ObjectiveSource, domain: Domain): Promise<Evaluator> {
  if (typeof objective === 'function') {
    return {
      // The objective gets a point of its own, which it may change.
      evaluate: ({ id, point }, signal) =>
        timed(() => objective(domain.pointOf(domain.codesOf(point)), { id, signal })),
      close: () => undefined,
    };
  }
  if (typeof objective === 'object' && objective !== null && 'open' in objective) return objective.open();
  if (typeof objective !== 'object' || objective === null || !('module' in objective)) {
    throw invalidArgument('The objective', 'a function, or { module } for worker threads', objective);
  }
  const { WorkerPool } = await import('./worker-pool.js');
  return new WorkerPool(objective, domain);
}

/** Calls an objective. What it throws is an outcome, but an answer of the wrong type is a fault. */
export async function timed(call: () => unknown): Promise<Evaluation> {
  const started = performance.now();
  const elapsed = (): number => (performance.now() - started) / 1000;
  let answer: unknown;
  try {
    answer = call();
    // Waiting on a plain number would add the time of whatever ran next.
    if (typeof answer !== 'number') answer = await answer;
  } catch (error) {
    return { error, seconds: elapsed() };
  }
  if (typeof answer === 'number') return { value: answer, seconds: elapsed() };
  const { value, cost } = (answer ?? {}) as { value?: unknown; cost?: number };
  if (typeof value === 'number') return { value, cost, seconds: elapsed() };
  throw invalidArgument("The objective's result", 'a number, or { value, cost }', answer);
}

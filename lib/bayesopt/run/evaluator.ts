import { isArrayLike } from '../../core/arrays.js';
import { invalidArgument } from '../../core/errors.js';
import type { Domain } from '../space/domain.js';
import type { Values } from '../trials.js';
import type { Evaluation, Evaluator, Measurement, NamedSource, Report } from './types.js';

export async function openEvaluator(objective: NamedSource, domain: Domain): Promise<Evaluator> {
  if (typeof objective === 'function') {
    return {
      evaluate: ({ id, point }, signal, isStoppedAfter) => {
        const report: Report = (step, value) => {
          if (isStoppedAfter(step, value)) throw signal.reason;
        };
        // The objective gets a point of its own, which it may change.
        return timed(() => objective(domain.pointOf(domain.codesOf(point)), { id, signal, report }));
      },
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
  const { value, cost, noiseVariance } = (answer ?? {}) as Measurement;
  const fields = typeof answer === 'object' && !isArrayLike(answer) ? Object.entries(answer ?? {}) : [];
  const values = Object.fromEntries(
    [...fields, ['value', value]].filter(
      ([name, each]) => typeof each === 'number' && name !== 'noiseVariance',
    ),
  ) as Values;
  if (Object.keys(values).length > 0)
    return { value: values.value, values, cost, noiseVariance, seconds: elapsed() };
  throw invalidArgument(
    "The objective's result",
    'a number, or an object of numbers such as { value, cost }',
    answer,
  );
}

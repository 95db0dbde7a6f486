import { isArrayLike } from '../core/arrays.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { shareEventLoop, throwIfAborted } from '../core/scheduling.js';
import type { BatchObjective, Objective } from './types.js';

/** Marks gradient entries before the first call. It is so large that adding to it leaves the mark in place. */
const UNWRITTEN = -1.2345678e307;

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalidArgument(name, 'a function', value);
}

/** Calls a user's objective: counts the calls, checks what comes back, and keeps the event loop turning. */
export class Evaluator {
  count = 0;
  /** The objective gets a copy of the point, so that changing it does no harm. */
  private readonly argument: Float64Array;

  constructor(
    private readonly objective: Objective,
    size: number,
    private readonly signal: AbortSignal | undefined,
  ) {
    checkFunction('The objective', objective);
    this.argument = new Float64Array(size);
  }

  /** The value, or Infinity where the point, the value or the gradient is not finite. */
  async at(x: Float64Array, gradient?: Float64Array): Promise<number> {
    const turn = shareEventLoop();
    if (turn) await turn;
    const answer = this.call(x, gradient);
    const value = this.checked(typeof answer === 'number' ? answer : await answer);
    return Number.isFinite(value) && (gradient === undefined || allFinite(gradient)) ? value : Infinity;
  }

  /** As `at`, but the objective has to be defined here, and to write the whole gradient if asked for one. */
  async atStart(x: Float64Array, gradient?: Float64Array): Promise<number> {
    const turn = shareEventLoop();
    if (turn) await turn;
    const value = checkStartValue(this.checked(await this.call(x, gradient?.fill(UNWRITTEN))));
    if (gradient === undefined) return value;
    const missing = gradient.indexOf(UNWRITTEN);
    if (missing >= 0) {
      throw new CovaryError(
        'INVALID_ARGUMENT',
        `The objective did not set gradient[${missing}]. It must assign every entry of its second argument. ` +
          `If it has no gradient, wrap it in withNumericalGradient(), or minimise with 'simplex' or 'cmaes'.`,
      );
    }
    if (allFinite(gradient)) return value;
    const i = gradient.findIndex((entry) => !Number.isFinite(entry));
    throw undefinedStart(`gradient[${i}]`, gradient[i]);
  }

  /** What `batch` gives for the `count` rows of `points`. */
  async atRows(batch: BatchObjective, points: Float64Array, count: number): Promise<Float64Array> {
    await shareEventLoop();
    throwIfAborted(this.signal);
    this.count += count;
    const size = this.argument.length;
    const values: unknown = await batch({ data: points.slice(0, count * size), shape: [count, size] });
    if (!isArrayLike(values) || values.length !== count) {
      throw invalidArgument('The result of batch', `an array of length ${count}, one value a point`, values);
    }
    return Float64Array.from(values, (value) => this.checked(value));
  }

  private call(x: Float64Array, gradient: Float64Array | undefined): number | Promise<number> {
    throwIfAborted(this.signal);
    this.count++;
    if (!allFinite(x)) return Infinity;
    const { objective, argument } = this;
    argument.set(x);
    return gradient === undefined ? objective(argument) : objective(argument, gradient);
  }

  private checked(value: unknown): number {
    throwIfAborted(this.signal);
    if (typeof value !== 'number') throw invalidArgument("The objective's value", 'a number', value);
    return value;
  }
}

export function checkStartValue(value: number): number {
  if (Number.isFinite(value)) return value;
  throw undefinedStart('The objective', value);
}

function undefinedStart(what: string, value: number): CovaryError {
  return new CovaryError('NUMERICAL_FAILURE', `${what} is ${value} at the start. Start where it is finite.`);
}

function allFinite(values: Float64Array): boolean {
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) return false;
  return true;
}

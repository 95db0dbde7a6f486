import { dot } from '../../core/arrays.js';
import { LineSearch } from './line-search.js';
import type { Run } from '../run.js';
import type { StopReason } from '../types.js';

/** How a line-search method chooses where to look. */
export interface DirectionRule {
  /** The line search ends once the slope has fallen to this fraction. */
  readonly flatness: number;
  /** Writes a direction from the run's current point, and returns the first step to try along it. */
  propose(direction: Float64Array): number | Promise<number>;
  /** Learns from a step, given the changes in the point and in the gradient. The run has already moved. */
  learn(move: Float64Array, gradientChange: Float64Array, reachedBound: boolean): void;
  /** Goes back to steepest descent. Returns false if that is what it last proposed. */
  forget(): boolean;
}

/** The loop that every line-search method shares. */
export async function descend(run: Run, rule: DirectionRule): Promise<StopReason> {
  const line = new LineSearch(run, rule.flatness);
  const direction = new Float64Array(run.size);
  const move = new Float64Array(run.size);
  const gradientChange = new Float64Array(run.size);
  let hadStalled = false;
  for (;;) {
    const proposal = rule.propose(direction);
    if (!(await line.search(direction, typeof proposal === 'number' ? proposal : await proposal))) {
      if (hadStalled) return 'value-tolerance';
      if (rule.forget()) continue;
      return 'no-progress';
    }
    subtract(line.x, run.x, move);
    subtract(line.gradient, run.gradient, gradientChange);
    const decrease = run.value - line.value;
    run.moveTo(line.x, line.value, line.gradient);

    // A step that a bound or an undefined region ended is no sign of a minimum, however little it gained.
    let verdict: StopReason | undefined;
    const hasStalled = run.isNegligible(decrease) && !line.reachedBound;
    if (hasStalled && line.cutShort) verdict = 'no-progress';
    // Near a saddle the gains dwindle and then grow again, so the relative tolerance has to be met twice running.
    else if (hasStalled && (hadStalled || decrease < run.absoluteTolerance)) verdict = 'value-tolerance';
    hadStalled = hasStalled;
    const pending = run.endIteration(verdict);
    const reason = pending instanceof Promise ? await pending : pending;
    if (reason) return reason;
    rule.learn(move, gradientChange, line.reachedBound);
  }
}

/** Whether the gradient grew along a step by more than rounding, as a BFGS update requires. */
export function hasPositiveCurvature(move: Float64Array, gradientChange: Float64Array): boolean {
  let magnitude = 0;
  for (let i = 0; i < move.length; i++) magnitude += Math.abs(move[i] * gradientChange[i]);
  return dot(move, gradientChange) > Number.EPSILON * magnitude;
}

function subtract(a: Float64Array, b: Float64Array, difference: Float64Array): void {
  for (let i = 0; i < a.length; i++) difference[i] = a[i] - b[i];
}

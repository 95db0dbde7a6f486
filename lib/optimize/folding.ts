import { isArrayLike } from '../core/arrays.js';
import { checkPositive } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import type { Box } from './box.js';
import type { Run } from './run.js';

/** One step for all variables, or one for each. */
export type InitialStep = number | ArrayLike<number>;

/** Checks and copies the setting. */
export function toInitialStep(input: InitialStep | undefined): number | Float64Array | undefined {
  if (input === undefined) return undefined;
  if (!isArrayLike(input)) return checkPositive('initialStep', input);
  return Float64Array.from(input, (step, i) => checkPositive(`initialStep[${i}]`, step));
}

export function checkStepCount(initialStep: InitialStep | undefined, { lower: { length } }: Box): void {
  if (typeof initialStep !== 'object' || initialStep.length === length) return;
  throw invalidArgument(
    'initialStep',
    `a number, or an array of length ${length} like the start`,
    initialStep,
  );
}

/**
 * Unbounded coordinates for a search that knows nothing of bounds: one for each variable that can move, zero at
 * the start, and in units of the initial step. They fold back at a bound through a parabola, so that a minimum
 * on the bound is a smooth minimum to the search. Clipping would flatten a simplex or a distribution there.
 */
export class Folding {
  readonly size: number;
  private readonly axes: Axis[];

  /** @param defaultStep the step for a variable, given the distance between its bounds and its start */
  constructor(
    private readonly run: Run,
    initialStep: InitialStep | undefined,
    defaultStep: (width: number, start: number) => number,
  ) {
    const { lower, upper } = run.box;
    this.axes = run.box.movable().map((i) => {
      const step = typeof initialStep === 'object' ? initialStep[i] : initialStep;
      const width = upper[i] - lower[i];
      return new Axis(
        i,
        lower[i],
        upper[i],
        run.x[i],
        Math.min(step ?? defaultStep(width, run.x[i]), width / 2),
      );
    });
    this.size = this.axes.length;
  }

  /** Writes the point that `coordinates` stand for. */
  toPoint(coordinates: Float64Array, point: Float64Array): void {
    point.set(this.run.x);
    for (let k = 0; k < this.size; k++) point[this.axes[k].variable] = this.axes[k].fold(coordinates[k]);
  }

  toCoordinates(point: ArrayLike<number>): Float64Array {
    return Float64Array.from(this.axes, (axis) => axis.unfold(point[axis.variable]));
  }

  /** A search only approaches a bound, so at its end this tries the best point with nearby bounds met exactly. */
  async landOnBounds(): Promise<void> {
    const { run } = this;
    const point = run.x.slice();
    for (const axis of this.axes) point[axis.variable] = axis.land(point[axis.variable]);
    if (point.some((position, i) => position !== run.x[i])) await run.probeRows(point);
  }
}

class Axis {
  /** The parabolas reach this far to each side of a bound. */
  private readonly margin: number;
  private readonly origin: number;

  constructor(
    readonly variable: number,
    private readonly lower: number,
    private readonly upper: number,
    start: number,
    private readonly step: number,
  ) {
    this.margin = Math.min(step, (upper - lower) / 20);
    this.origin = this.unbend(start);
  }

  fold(coordinate: number): number {
    const { lower, upper, margin } = this;
    const position = this.origin + this.step * coordinate;
    if (position >= lower + margin && position <= upper - margin) return position;
    const span = upper - lower + 2 * margin;
    const nearLower = position < lower + margin;
    const distance = Math.abs(position - (nearLower ? lower - margin : upper + margin)) % (2 * span);
    const depth = Math.min(distance, 2 * span - distance);
    const fromLower = nearLower === depth <= span / 2;
    const nearest = Math.min(depth, span - depth);
    const inset = nearest < 2 * margin ? nearest ** 2 / (4 * margin) : nearest - margin;
    return fromLower ? lower + inset : upper - inset;
  }

  unfold(position: number): number {
    return (this.unbend(position) - this.origin) / this.step;
  }

  land(position: number): number {
    if (position - this.lower < 1e-5 * this.step) return this.lower;
    return this.upper - position < 1e-5 * this.step ? this.upper : position;
  }

  private unbend(position: number): number {
    const { lower, upper, margin } = this;
    if (position < lower + margin) return lower - margin + 2 * Math.sqrt(margin * (position - lower));
    if (position > upper - margin) return upper + margin - 2 * Math.sqrt(margin * (upper - position));
    return position;
  }
}

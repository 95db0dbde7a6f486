import { isArrayLike } from '../core/arrays.js';
import { checkFinite } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';

/** Checks and copies a starting point. */
export function toPoint(name: string, input: unknown): Float64Array {
  if (!isArrayLike(input)) throw invalidArgument(name, 'an array of numbers', input);
  const point = new Float64Array(input.length);
  for (let i = 0; i < point.length; i++) {
    point[i] = Number.isFinite(input[i]) ? (input[i] as number) : checkFinite(`${name}[${i}]`, input[i]);
  }
  return point;
}

/** Lower and upper bounds on each variable. */
export class Box {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** Whether any bound is finite. */
  readonly bounded: boolean = false;

  constructor(size: number, lower?: ArrayLike<number>, upper?: ArrayLike<number>) {
    this.lower = toSide('lower', lower, size, -Infinity);
    this.upper = toSide('upper', upper, size, Infinity);
    for (let i = 0; i < size; i++) {
      if (this.lower[i] > this.upper[i]) {
        throw invalidArgument(`lower[${i}]`, `at most upper[${i}], which is ${this.upper[i]}`, this.lower[i]);
      }
      if (this.lower[i] > -Infinity || this.upper[i] < Infinity) this.bounded = true;
    }
  }

  clamp(i: number, value: number): number {
    return value < this.lower[i] ? this.lower[i] : value > this.upper[i] ? this.upper[i] : value;
  }

  /** Moves `x` to the nearest point of the box. */
  project(x: Float64Array): void {
    for (let i = 0; i < x.length; i++) x[i] = this.clamp(i, x[i]);
  }

  /** Whether variable `i` sits on a bound that stops it from moving with the sign of `heading`. */
  blocks(i: number, position: number, heading: number): boolean {
    return (heading <= 0 && position <= this.lower[i]) || (heading >= 0 && position >= this.upper[i]);
  }

  /** The multiple of `heading` that takes variable `i` to a bound. */
  reach(i: number, position: number, heading: number): number {
    if (heading === 0) return Infinity;
    return ((heading > 0 ? this.upper[i] : this.lower[i]) - position) / heading;
  }

  /** The longest step along `direction` that stays in the box. */
  longestStep(x: Float64Array, direction: Float64Array): number {
    let longest = Infinity;
    if (!this.bounded) return longest;
    for (let i = 0; i < x.length; i++) {
      const step = this.reach(i, x[i], direction[i]);
      if (step < longest) longest = step;
    }
    return longest;
  }

  /** x + step · direction, projected. A variable that reaches a bound lands on it exactly. */
  move(x: Float64Array, direction: Float64Array, step: number, target: Float64Array): void {
    for (let i = 0; i < x.length; i++) {
      const heading = direction[i];
      if (!this.bounded) target[i] = x[i] + step * heading;
      else if (step < this.reach(i, x[i], heading)) target[i] = this.clamp(i, x[i] + step * heading);
      else target[i] = heading > 0 ? this.upper[i] : this.lower[i];
    }
  }

  /** Writes the negative gradient, less the components that a bound blocks, and returns its length. */
  steepestDescent(x: Float64Array, gradient: Float64Array, direction: Float64Array): number {
    let squares = 0;
    for (let i = 0; i < x.length; i++) {
      direction[i] = this.blocks(i, x[i], -gradient[i]) ? 0 : -gradient[i];
      squares += direction[i] * direction[i];
    }
    if (squares > 0 && squares < Infinity) return Math.sqrt(squares);
    return direction.reduce((length, component) => Math.hypot(length, component), 0);
  }

  /** Zeroes the components of `direction` that point out of the box. */
  dropBlocked(x: Float64Array, direction: Float64Array): void {
    for (let i = 0; i < x.length; i++) if (this.blocks(i, x[i], direction[i])) direction[i] = 0;
  }

  /** The variables whose bounds differ. */
  movable(): number[] {
    return [...this.lower.keys()].filter((i) => this.lower[i] < this.upper[i]);
  }
}

function toSide(name: string, input: unknown, size: number, open: number): Float64Array {
  const side = new Float64Array(size);
  if (input === undefined) return side.fill(open);
  if (!isArrayLike(input) || input.length !== size) {
    throw invalidArgument(name, `an array of length ${size}, like the start`, input);
  }
  for (let i = 0; i < size; i++) {
    const bound = input[i];
    if (bound !== open && !Number.isFinite(bound)) {
      throw invalidArgument(`${name}[${i}]`, `a finite number or ${open}`, bound);
    }
    side[i] = bound as number;
  }
  return side;
}

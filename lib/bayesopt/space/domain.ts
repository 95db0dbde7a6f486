import { isArrayLike } from '../../core/arrays.js';
import { didYouMean } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import { type Axis, earlierCodeOf, makeAxis } from './axes.js';
import { type Constraint, type Limit, readConstraints } from './constraints.js';
import { readSpace } from './descriptors.js';
import type { AnyPoint, Space, Variable } from './variables.js';

/** A point as the code of each axis. */
export type Codes = readonly number[];

/**
 * A checked space with its constraints. It converts between the forms of a point: the user's object, the codes,
 * the numbers that a constraint's text sees, and the row in the unit cube that a surrogate sees.
 */
export class Domain {
  readonly variables: readonly (readonly [name: string, variable: Variable])[];
  readonly axes: readonly Axis[];
  /** The length of a row. */
  readonly width: number;
  /** A name for each of `numbersOf`. */
  readonly columnNames: readonly string[];
  readonly limits: readonly Limit[];

  constructor(space: Space, constraints: readonly Constraint<never>[] = []) {
    this.variables = readSpace(space);
    const axes: Axis[] = [];
    const names = new Set<string>();
    const claim = (name: string): string => {
      if (name === '__proto__') throw refusal(`A variable cannot be named '${name}'.`);
      if (names.has(name)) throw refusal(`The space has two variables named '${name}'.`);
      names.add(name);
      return name;
    };
    let width = 0;
    for (const [name, variable] of this.variables) {
      claim(name);
      const isVector = variable.type === 'vector';
      for (let k = 1; k <= (isVector ? variable.length : 1); k++) {
        const axis = isVector
          ? makeAxis(claim(`${name}_${k}`), variable.element, width)
          : makeAxis(name, variable, width);
        axes.push(axis);
        width += axis.width;
      }
    }
    this.axes = axes;
    this.width = width;
    this.columnNames = axes.flatMap((axis) => {
      const numbers = axis.numbersOf(axis.quantile(0));
      return numbers.length === 1 ? axis.name : numbers.map((_, j) => `${axis.name}_${j + 1}`);
    });
    const labels = axes.flatMap((axis) => axis.numbersOf(axis.quantile(0)).map(() => axis.labels));
    this.limits = readConstraints(constraints, { names: this.columnNames, labels });
  }

  /** Checks a whole point, which as an earlier trial's may lie beyond the bounds. `label` says where it came from. */
  codesOf(point: unknown, label = 'point'): Codes {
    return this.whole(this.someCodesOf(point, label, { beyondBounds: true }), label);
  }

  /** The same, for a point that has to lie within the bounds. */
  codesWithin(point: unknown, label = 'point'): Codes {
    return this.whole(this.someCodesOf(point, label), label);
  }

  private whole(codes: ReadonlyMap<number, number>, label: string): Codes {
    return this.axes.map((axis, k) => {
      if (codes.has(k)) return codes.get(k)!;
      throw refusal(`${label} has no value for '${axis.name}'.`);
    });
  }

  /** The codes of the axes that an object names, by position. It may name a vector, or elements of one. */
  someCodesOf(values: unknown, label: string, { beyondBounds = false } = {}): Map<number, number> {
    if (typeof values !== 'object' || values === null || isArrayLike(values)) {
      throw invalidArgument(label, 'an object with values by name', values);
    }
    const codes = new Map<number, number>();
    const put = (name: string, value: unknown, place: string): void => {
      const position = this.axes.findIndex((axis) => axis.name === name);
      if (position < 0) {
        const names = this.variables.map(([each]) => each);
        const hint = didYouMean(name, names) || ` It has ${names.join(', ')}.`;
        throw refusal(`${label} names '${name}', which is not a variable of the space.${hint}`);
      }
      if (codes.has(position)) throw refusal(`${label} gives '${name}' twice.`);
      const axis = this.axes[position];
      codes.set(position, beyondBounds ? earlierCodeOf(axis, value, place) : axis.codeOf(value, place));
    };
    for (const [name, value] of Object.entries(values)) {
      const variable = this.variables.find(([each]) => each === name)?.[1];
      if (variable?.type !== 'vector') put(name, value, `${label}.${name}`);
      else if (isArrayLike(value) && value.length === variable.length) {
        for (let k = 0; k < value.length; k++) put(`${name}_${k + 1}`, value[k], `${label}.${name}[${k}]`);
      } else throw invalidArgument(`${label}.${name}`, `an array of length ${variable.length}`, value);
    }
    return codes;
  }

  pointOf(codes: Codes): AnyPoint {
    const point: AnyPoint = {};
    let position = 0;
    const next = (): unknown => this.axes[position].valueAt(codes[position++]);
    for (const [name, variable] of this.variables) {
      point[name] = variable.type === 'vector' ? Array.from({ length: variable.length }, next) : next();
    }
    return point;
  }

  /** GPyOpt's row: a number for each axis, or an arm's coordinates. Labels that are not numbers give their positions. */
  numbersOf(codes: Codes): number[] {
    const numbers: number[] = [];
    this.axes.forEach((axis, k) => numbers.push(...axis.numbersOf(codes[k])));
    return numbers;
  }

  rowOf(codes: Codes, row: Float64Array = new Float64Array(this.width)): Float64Array {
    for (let k = 0; k < codes.length; k++) this.axes[k].write(codes[k], row);
    return row;
  }

  /** The value of each constraint. It is met if that is at most 0. */
  excesses(codes: Codes): number[] {
    let point: AnyPoint | undefined;
    let numbers: number[] | undefined;
    return this.limits.map((limit) =>
      'atPoint' in limit
        ? limit.atPoint((point ??= this.pointOf(codes)))
        : limit.atNumbers((numbers ??= this.numbersOf(codes))),
    );
  }

  isWithinBounds(codes: Codes): boolean {
    return !this.axes.some((axis, k) => axis.liesBeyond?.(codes[k]));
  }

  /** The bounds come first, as a constraint need not be defined beyond them. */
  isFeasible(codes: Codes): boolean {
    if (!this.isWithinBounds(codes)) return false;
    return this.limits.length === 0 || this.excesses(codes).every((excess) => excess <= 0);
  }
}

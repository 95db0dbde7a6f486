import { isDeepStrictEqual } from 'node:util';
import { isArrayLike, type MatrixLike, type NdArray, toMatrix, toVector } from '../../core/arrays.js';
import { checkFinite, checkOptions } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import { clamp, extent } from '../../core/statistics.js';
import type { Constraint } from './constraints.js';
import { Domain } from './domain.js';
import { Region, rowAt, rowsOf } from './region.js';
import {
  type AnyPoint,
  conditionOf,
  type Context,
  type Point,
  type SingleVariable,
  type Space,
  type Variable,
} from './variables.js';

const MOST_LISTED = 1_000_000;

/**
 * A space with its constraints, for asking about points without an optimiser, and for turning the rows that a part of
 * your own works on into points and back.
 */
export class SearchSpace<const S extends Space = Space> {
  /** Each variable, or element of a vector, with its first column in a row and the number of its columns. */
  readonly variables: readonly (SingleVariable & { name: string; column: number; width: number })[];
  private readonly domain: Domain;

  constructor(space: S, constraints: readonly Constraint<Point<NoInfer<S>>>[] = []) {
    this.domain = new Domain(space, constraints);
    this.variables = this.domain.variables
      .flatMap(([, each]) =>
        each.type === 'vector' ? Array<SingleVariable>(each.length).fill(each.element) : each,
      )
      .map((variable, k) => {
        const { name, offset, width } = this.domain.axes[k];
        return { ...variable, name, column: offset, width };
      });
  }

  /** The length of a row. */
  get width(): number {
    return this.domain.width;
  }

  /** Whether each number is one that its variable can take, and the constraints are met. An unknown label is an error. */
  contains(point: Point<S>): boolean {
    let hasMoved = false;
    const codes = this.domain.codesWithin(this.rounded(point, () => (hasMoved = true)));
    return !hasMoved && this.domain.isFeasible(codes);
  }

  /** Moves each number or arm to the nearest that its variable can take, whatever the constraints say. */
  nearest(point: Point<S>): Point<S> {
    return this.domain.pointOf(this.domain.codesWithin(this.rounded(point))) as Point<S>;
  }

  /** A row in the unit cube for each point, as a surrogate sees it. */
  encode(points: readonly Point<S>[]): NdArray {
    if (!Array.isArray(points)) throw invalidArgument('points', 'a list of points', points);
    return rowsOf(
      this.domain,
      Array.from(points, (point, i) => this.domain.codesOf(point, `points[${i}]`)),
    );
  }

  /** The point nearest to each row. */
  decode(rows: MatrixLike): Point<S>[] {
    const X = toMatrix('rows', rows, { allowEmpty: true });
    const [count, width] = X.shape;
    if (count > 0 && width !== this.width)
      throw invalidArgument('The length of a row', `${this.width}`, width);
    const region = new Region(this.domain);
    return Array.from(
      { length: count },
      (_, i) => this.domain.pointOf(region.round(rowAt(X, i))) as Point<S>,
    );
  }

  /** Every point that meets the constraints. The context has to hold each continuous variable at a value. */
  points(options: { context?: Context<Point<S>> } = {}): Point<S>[] {
    checkOptions('points', options, ['context']);
    const region = new Region(this.domain, this.domain.someCodesOf(options.context ?? {}, 'context'));
    const endless = region.freeAxes.find(({ levels }) => levels === Infinity);
    if (endless)
      throw refusal(`'${endless.name}' is continuous. To list the points, give it a value in the context.`);
    if (region.size > MOST_LISTED)
      throw refusal(`There are ${region.size} points, and the most to list is a million.`);
    return region.enumerate().map((codes) => this.domain.pointOf(codes) as Point<S>);
  }

  /** What has the wrong form is left as it is, for the domain to refuse. */
  private rounded(point: unknown, onMove?: () => void): unknown {
    if (typeof point !== 'object' || point === null || isArrayLike(point)) return point;
    const round = (variable: Variable | undefined, value: unknown, label: string): unknown => {
      if (!variable || (value === undefined && conditionOf(variable))) return value;
      if (variable.type === 'vector')
        return isArrayLike(value)
          ? Array.from(value, (each, k) => round(variable.element, each, `${label}[${k}]`))
          : value;
      const found = nearestValue(variable, value, label);
      if (found !== value && !(isArrayLike(value) && isDeepStrictEqual(found, Array.from(value)))) onMove?.();
      return found;
    };
    const named = new Map<string, Variable>([
      ...this.domain.variables,
      ...this.variables.map((each) => [each.name, each] as const),
    ]);
    const entries = Object.entries(point as AnyPoint);
    return Object.fromEntries(
      entries.map(([name, value]) => [name, round(named.get(name), value, `point.${name}`)]),
    );
  }
}

/** By distance in the variable's own units. Ties go to the first listed. */
function nearestValue(variable: SingleVariable, value: unknown, label: string): unknown {
  const closest = <Entry>(entries: readonly Entry[], distanceTo: (entry: Entry) => number): Entry => {
    const distances = entries.map(distanceTo);
    return entries[distances.indexOf(extent(distances)[0])];
  };
  if (variable.type === 'categorical') return value;
  if (variable.type === 'bandit') {
    const place = toVector(label, value as number[]);
    const { length } = variable.arms[0];
    if (place.length !== length) throw invalidArgument(label, `an array of length ${length}`, value);
    return closest(variable.arms, (arm) => Math.hypot(...arm.map((coordinate, j) => coordinate - place[j])));
  }
  const number = checkFinite(label, value);
  if (variable.type === 'discrete') return closest(variable.values, (each) => Math.abs(each - number));
  return clamp(variable.type === 'integer' ? Math.round(number) : number, variable.lower, variable.upper);
}

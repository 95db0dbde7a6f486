import { isArrayLike } from '../../core/arrays.js';
import { didYouMean } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import { type Axis, carriedAxis, type Codes, earlierCodeOf, makeAxis } from './axes.js';
import { type Dependency, readDependencies } from './conditions.js';
import { type Constraint, type Limit, readConstraints } from './constraints.js';
import { readSpace } from './descriptors.js';
import { Equalities } from './equalities.js';
import { fieldsOf } from './pool.js';
import { type AnyPoint, type Condition, conditionOf, type Space, type Variable } from './variables.js';

export type { Codes };

const FEW_LEVELS = 6;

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
  readonly equalities: Equalities;
  readonly dependencies: readonly Dependency[];
  /** The only points that may be suggested, if there is such a list. */
  readonly pool: readonly Codes[] | undefined;
  /** Whether it has a category, and no number with more than a few levels: the space of a factorial experiment. */
  readonly isFactorial: boolean;
  /** The points of the pool by their rows. */
  private readonly members = new Map<string, Codes>();
  private readonly byName: ReadonlyMap<string, Variable>;
  private readonly positions: ReadonlyMap<string, number>;

  /** Fields of the `candidates` that the space lacks follow its variables, and have no columns. */
  constructor(
    space: Space,
    constraints: readonly Constraint<never>[] = [],
    candidates?: readonly AnyPoint[],
  ) {
    const variables = readSpace(space);
    const axes: Axis[] = [];
    const conditions: (Condition | undefined)[] = [];
    const names = new Set<string>();
    const claim = (name: string): string => {
      if (name === '__proto__') throw refusal(`A variable cannot be named '${name}'.`);
      if (names.has(name)) throw refusal(`The space has two variables named '${name}'.`);
      names.add(name);
      return name;
    };
    let width = 0;
    for (const [name, variable] of variables) {
      claim(name);
      const isVector = variable.type === 'vector';
      for (let k = 1; k <= (isVector ? variable.length : 1); k++) {
        const axis = isVector
          ? makeAxis(claim(`${name}_${k}`), variable.element, width)
          : makeAxis(name, variable, width);
        axes.push(axis);
        conditions.push(conditionOf(variable));
        width += axis.width;
      }
    }
    this.dependencies = readDependencies(axes, conditions);
    for (const [name, labels] of fieldsOf(candidates ?? [])) {
      if (names.has(name)) continue;
      axes.push(carriedAxis(claim(name), labels, width));
      variables.push([name, { type: 'categorical', labels }]);
    }
    this.variables = variables;
    this.byName = new Map(variables);
    this.axes = axes;
    this.positions = new Map(axes.map(({ name }, k) => [name, k]));
    this.width = width;
    const columns = axes.flatMap((axis, position) =>
      axis.numbersOf(axis.quantile(0)).map((_, index, { length }) => ({
        position,
        index,
        name: length === 1 ? axis.name : `${axis.name}_${index + 1}`,
      })),
    );
    this.columnNames = columns.map(({ name }) => name);
    const labels = columns.map(({ position }) => axes[position].labels);
    this.limits = readConstraints(constraints, { names: this.columnNames, labels });
    this.equalities = new Equalities(axes, this.limits, columns);
    const pool = candidates?.map((record, i) => this.codesWithin(record, `candidates[${i}]`));
    this.pool = pool && [...new Map(pool.map((codes) => [codes.join(), codes])).values()];
    for (const codes of this.pool?.toReversed() ?? []) this.members.set(this.rowOf(codes).join(), codes);
    const modelled = [...axes.entries()].filter(([, axis]) => axis.width > 0);
    const levelsOf = (k: number): number =>
      pool ? new Set(pool.map((codes) => codes[k])).size : axes[k].levels;
    this.isFactorial =
      modelled.some(([, { labels }]) => labels && labels.length > 1) &&
      modelled.every(([k, { labels }]) => labels || levelsOf(k) <= FEW_LEVELS);
  }

  /** Whether any combination of the axes' values is a point, constraints apart. */
  get isProduct(): boolean {
    return this.dependencies.length === 0 && this.equalities.isEmpty && !this.pool;
  }

  /** Checks a whole point, which as an earlier trial's may lie beyond the bounds. `label` says where it came from. */
  codesOf(point: unknown, label = 'point'): Codes {
    return this.whole(this.someCodesOf(point, label, { beyondBounds: true }), label);
  }

  /** The same, for a point that has to lie within the bounds. */
  codesWithin(point: unknown, label = 'point'): Codes {
    return this.whole(this.someCodesOf(point, label), label);
  }

  /** A value for a variable that is inactive has no effect, and is dropped. */
  private whole(given: ReadonlyMap<number, number>, label: string): Codes {
    const codes = this.axes.map((_, k) => given.get(k) ?? NaN);
    const inactive = new Set<number>();
    for (const dependency of this.dependencies) {
      if (dependency.holds(codes)) continue;
      codes[dependency.position] = NaN;
      inactive.add(dependency.position);
    }
    const missing = this.axes.find(({ width }, k) => width > 0 && !given.has(k) && !inactive.has(k));
    if (missing) throw refusal(`${label} has no value for '${missing.name}'.`);
    // A point that is told without its name stands for the candidate that has its values.
    const isNameless = this.pool && this.axes.every(({ width }, k) => width > 0 || !given.has(k));
    return (isNameless && this.memberAt(this.rowOf(codes))) || codes;
  }

  /** The first point of the pool that has exactly this row. */
  memberAt(row: Float64Array): Codes | undefined {
    return this.members.get(row.join());
  }

  /** Takes out the variables whose conditions do not hold, and gives a middling value to any that lack one. */
  activate(codes: Codes): Codes {
    if (this.dependencies.length === 0) return codes;
    const settled = [...codes];
    for (const dependency of this.dependencies) {
      const k = dependency.position;
      if (!dependency.holds(settled)) settled[k] = NaN;
      else if (Number.isNaN(settled[k])) settled[k] = this.axes[k].quantile(0.5);
    }
    return settled;
  }

  /** Makes a point of any codes: it settles which variables are present, and moves those not held onto the equalities. */
  normalise(codes: Codes, isHeld: (position: number) => boolean): Codes {
    const active = this.activate(codes);
    return this.equalities.isEmpty ? active : this.activate(this.equalities.balance(active, isHeld));
  }

  /** The codes of the axes that an object names, by position. It may name a vector, or elements of one. */
  someCodesOf(values: unknown, label: string, { beyondBounds = false } = {}): Map<number, number> {
    if (typeof values !== 'object' || values === null || isArrayLike(values)) {
      throw invalidArgument(label, 'an object with values by name', values);
    }
    const codes = new Map<number, number>();
    const put = (name: string, value: unknown, place: string): void => {
      const position = this.positions.get(name);
      if (position === undefined) {
        const names = this.variables.map(([each]) => each);
        const hint = didYouMean(name, names) || ` It has ${names.join(', ')}.`;
        throw refusal(`${label} names '${name}', which is not a variable of the space.${hint}`);
      }
      if (codes.has(position)) throw refusal(`${label} gives '${name}' twice.`);
      const axis = this.axes[position];
      // An earlier trial need not be one of the pool.
      if (beyondBounds && axis.width === 0 && !axis.labels!.includes(value)) return;
      codes.set(position, beyondBounds ? earlierCodeOf(axis, value, place) : axis.codeOf(value, place));
    };
    for (const [name, value] of Object.entries(values)) {
      const variable = this.byName.get(name);
      if (
        variable &&
        conditionOf(variable) &&
        (value === undefined ||
          (value === null && !this.axes[this.positions.get(name)!]?.labels?.includes(null)))
      )
        continue;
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
      if (Number.isNaN(codes[position])) position += variable.type === 'vector' ? variable.length : 1;
      else point[name] = variable.type === 'vector' ? Array.from({ length: variable.length }, next) : next();
    }
    return point;
  }

  /**
   * GPyOpt's row: a number for each axis, or an arm's coordinates. Labels that are not numbers give their positions,
   * and an absent variable gives NaN.
   */
  numbersOf(codes: Codes): number[] {
    const numbers: number[] = [];
    this.axes.forEach((axis, k) =>
      numbers.push(
        ...(Number.isNaN(codes[k])
          ? axis.numbersOf(axis.quantile(0)).map(() => NaN)
          : axis.numbersOf(codes[k])),
      ),
    );
    return numbers;
  }

  rowOf(codes: Codes, row: Float64Array = new Float64Array(this.width)): Float64Array {
    for (let k = 0; k < codes.length; k++) {
      const axis = this.axes[k];
      // An absent variable lies as near to one of its values as to another.
      if (Number.isNaN(codes[k])) row.fill(axis.labels ? 0 : 0.5, axis.offset, axis.offset + axis.width);
      else axis.write(codes[k], row);
    }
    return row;
  }

  /** The value of each constraint. It is met if that is at most 0. A measured point may be a little off an equality. */
  excesses(codes: Codes, { isMeasured = false } = {}): number[] {
    let point: AnyPoint | undefined;
    let numbers: number[] | undefined;
    return this.limits.map((limit) =>
      'atPoint' in limit
        ? limit.atPoint((point ??= this.pointOf(codes)))
        : (this.equalities.excess(limit, codes, isMeasured) ??
          limit.atNumbers((numbers ??= this.numbersOf(codes)))),
    );
  }

  isWithinBounds(codes: Codes): boolean {
    return !this.axes.some((axis, k) => axis.liesBeyond?.(codes[k]));
  }

  /** The bounds come first, as a constraint need not be defined beyond them. */
  isFeasible(codes: Codes, options?: { isMeasured: boolean }): boolean {
    if (!this.isWithinBounds(codes)) return false;
    return this.limits.length === 0 || this.excesses(codes, options).every((excess) => excess <= 0);
  }
}

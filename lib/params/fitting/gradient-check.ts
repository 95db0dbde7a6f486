import { checkOptions, checkPositive } from '../../core/checks.js';
import { CovaryError, refusal } from '../../core/errors.js';
import { shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import { borrow, ModelObjective } from './evaluation.js';
import type { Variable } from './layout.js';
import { type Element, type Interval, labelOf, type Node, pathOf } from '../tree/node.js';
import { SearchBox, usersBox } from './search-box.js';
import { checkElements, type Elements } from '../tree/selection.js';
import { formatTable, INSPECT } from '../tree/table.js';

export interface GradientCheckOptions {
  /** Check only these elements. */
  only?: Elements;
  /** The step in the optimiser's variable. Default 1e-5. */
  step?: number;
  /** The relative difference to allow, on top of the estimate's own error. Default 1e-4. */
  tolerance?: number;
  signal?: AbortSignal;
}

/** The verdict on one of the optimiser's variables. */
export interface GradientCheckEntry {
  path: string;
  /** The element's row-major position in its Param. */
  index: number;
  label: string;
  analytic: number;
  numerical: number;
  passed: boolean;
}

/** Prints as a table. */
export class GradientCheck {
  /** Whether every entry did. */
  readonly passed: boolean;

  /** @internal */
  constructor(readonly entries: GradientCheckEntry[]) {
    this.passed = entries.every(({ passed }) => passed);
  }

  toString(): string {
    const rows = this.entries.map(({ label, analytic, numerical, passed }) => [
      label,
      analytic.toPrecision(6),
      numerical.toPrecision(6),
      numerical === 0 ? '' : (analytic / numerical).toFixed(6),
      passed ? 'ok' : 'WRONG',
    ]);
    return formatTable(['element', 'analytic', 'numerical', 'ratio', 'verdict'], rows);
  }

  /** @internal */
  [INSPECT](): string {
    return this.toString();
  }
}

/** How many units in the last place an objective is taken to be off by. */
const ROUNDING = 64 * Number.EPSILON;

export async function checkGradientOf(model: Node, options: GradientCheckOptions): Promise<GradientCheck> {
  checkOptions('checkGradient', options, ['only', 'step', 'tolerance', 'signal']);
  const { only, signal } = options;
  const step = checkPositive('step', options.step ?? 1e-5);
  const tolerance = checkPositive('tolerance', options.tolerance ?? 1e-4);
  const isWanted = only === undefined ? () => true : drivesAny(checkElements('only', only));
  throwIfAborted(signal);

  return await borrow(model, { task: 'checked', keep: false }, async () => {
    const objective = new ModelObjective(model, { jacobian: 'none', natural: false }, signal);
    const { layout } = objective;
    if (!layout.variables.some(isWanted)) throw refusal('There is no free element to check.');
    const x = layout.read();
    const gradient = new Float64Array(x.length);
    const value = await objective.here(x, gradient);
    if (!Number.isFinite(value)) {
      throw new CovaryError('NUMERICAL_FAILURE', `The objective is ${value} here, so it has no gradient.`);
    }

    // Beyond a default bound, such as 2 for an exponent, the objective may not be defined.
    const search = new SearchBox(layout);
    const boxes = usersBox(layout).map((box, i) =>
      layout.variables[i].transformation && search.lower[i] < search.upper[i]
        ? { lower: search.lower[i], upper: search.upper[i] }
        : box,
    );
    const entries: GradientCheckEntry[] = [];
    for (const [i, variable] of layout.variables.entries()) {
      if (!isWanted(variable)) continue;
      const rise = async (offset: number): Promise<number> => {
        await shareEventLoop();
        throwIfAborted(signal);
        return (await objective.at(x.with(i, x[i] + offset))) - value;
      };
      const { slope, error } = await differentiate(rise, x[i], step, boxes[i], ROUNDING * Math.abs(value));
      const passed = Math.abs(gradient[i] - slope) <= tolerance * Math.abs(slope) + error;
      entries.push({
        path: pathOf(variable.node),
        index: variable.index,
        label: labelOf(variable),
        analytic: gradient[i],
        numerical: slope,
        passed: passed && Number.isFinite(slope + error),
      });
    }
    return new GradientCheck(entries);
  });
}

function drivesAny(elements: readonly Element[]): (variable: Variable) => boolean {
  const wanted = new Map<Node, Set<number>>();
  for (const { node, index } of elements)
    wanted.set(node, (wanted.get(node) ?? new Set<number>()).add(index));
  return (variable) =>
    [variable, ...variable.followers].some(({ node, index }) => wanted.get(node)?.has(index));
}

/**
 * A second-order difference that stays in the box. Its error is judged by taking it again at twice the step,
 * which lets a right gradient pass where it is zero.
 */
async function differentiate(
  rise: (offset: number) => Promise<number>,
  x: number,
  step: number,
  { lower, upper }: Interval,
  noise: number,
): Promise<{ slope: number; error: number }> {
  // A power of two, and no smaller than x can resolve, so that adding it to x is all but exact.
  const wanted = Math.min(Math.max(step, 2 ** -40 * Math.abs(x)), (upper - lower) / 8);
  const h = 2 ** Math.floor(Math.log2(wanted));
  const side = x - 2 * h < lower ? 1 : x + 2 * h > upper ? -1 : 0;
  const estimate = async (t: number): Promise<number> =>
    side === 0
      ? ((await rise(t)) - (await rise(-t))) / (2 * t)
      : (4 * (await rise(side * t)) - (await rise(2 * side * t))) / (2 * side * t);
  const slope = await estimate(h);
  return { slope, error: 2 * Math.abs((await estimate(2 * h)) - slope) + noise / h };
}

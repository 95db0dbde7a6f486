// The next experiments, from nothing but a space and the experiments so far.
import { takeRows } from '../../core/arrays.js';
import type { Experiment } from '../earlier.js';
import { type AskOptions, BayesianOptimizer } from '../optimizer.js';
import { type OptimizerOptions, readSettings } from '../settings.js';
import type { Codes, Domain } from '../space/domain.js';
import { keyOf } from '../space/region.js';
import type { AnyPoint, SingleVariable } from '../space/variables.js';
import type { Trial } from '../trials.js';
import type { Design } from '../types.js';
import { elementsOf } from './columns.js';

const FULL_DIGITS = 15;

/** An optimiser that knows the experiments. `rowCount` also counts the rows that were left out. */
export async function optimizerAfter(
  options: OptimizerOptions,
  experiments: readonly Experiment[],
  rowCount: number,
): Promise<BayesianOptimizer> {
  const design = skipping(rowCount, readSettings(options).design);
  const optimizer = new BayesianOptimizer({ ...options, design });
  // Values come first, or one would be taken for the result of a pending replicate.
  for (const { point, value, noiseVariance } of experiments)
    if (value !== undefined) await optimizer.tell({ point }, value, { noiseVariance });
  for (const { point, value } of experiments) if (value === undefined) await optimizer.addPending(point);
  return optimizer;
}

/** Nothing is remembered between calls, so without this each would begin the design again. */
function skipping(done: number, design: Design): Design {
  return {
    name: design.name,
    sample(request) {
      const rows = design.sample(request);
      return takeRows(rows, [...Array(rows.shape[0]).keys()].slice(done));
    },
  };
}

/**
 * Asks for points, and rounds them to what a person can set: `digits` digits of each continuous variable's range.
 * A point keeps more digits where it needs them to stay feasible and new.
 */
export async function askRounded(
  optimizer: BayesianOptimizer,
  count: number,
  digits: number,
  options: AskOptions<AnyPoint>,
): Promise<Pick<Trial, 'point' | 'source'>[]> {
  const { domain } = optimizer.settings;
  const held = domain.someCodesOf(options.context ?? {}, 'context');
  const taken = new Set(optimizer.trials.map(({ point }) => keyOf(domain.codesOf(point))));
  return (await optimizer.ask(count, options)).map(({ point, source }) => {
    const exact = domain.codesOf(point);
    for (let kept = digits; kept < FULL_DIGITS && !domain.pool; kept++) {
      const codes = roundings(domain, exact, kept, held).find(
        (each) => domain.isFeasible(each) && !taken.has(keyOf(each)),
      );
      if (!codes) continue;
      taken.add(keyOf(codes));
      return { point: domain.pointOf(codes), source };
    }
    return { point, source };
  });
}

/** The nearest round point, and then two that may lie on the right side of a constraint which that one crosses. */
function roundings(domain: Domain, codes: Codes, digits: number, held: ReadonlyMap<number, number>): Codes[] {
  const elements = elementsOf(domain);
  const ways = domain.limits.length > 0 ? [Math.round, Math.floor, Math.ceil] : [Math.round];
  return ways.map((way) => {
    const snap = (k: number, code: number): number => rounded(code, elements[k], digits, way);
    const round = codes.map((code, k) => (held.has(k) ? code : snap(k, code)));
    return domain.activate(domain.equalities.balanceRounded(round, (k) => held.has(k), snap));
  });
}

function rounded(
  value: number,
  variable: SingleVariable,
  digits: number,
  way: (x: number) => number,
): number {
  if (variable.type !== 'continuous' || variable.lower === variable.upper || Number.isNaN(value))
    return value;
  const { lower, upper, log } = variable;
  const size = Math.min(log ? value : Infinity, upper - lower);
  const exponent = Math.ceil(Math.log10(size)) - digits;
  const round = Number(`${BigInt(way(value / 10 ** exponent))}e${exponent}`);
  return Math.min(Math.max(round, lower), upper);
}

import { toVector } from '../../core/arrays.js';
import { checkInteger, checkNonNegative, checkOptions } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import { DEFAULT_SEED, Random } from '../../core/random.js';
import { checkVariable, type RangeVariable } from '../space/variables.js';

export type Bounds = readonly (readonly [lower: number, upper: number])[];

export interface BenchmarkOptions {
  /** A lower and an upper bound for each input, in place of the usual ones. */
  bounds?: Bounds;
  /** The standard deviation of the Gaussian noise that `objective` adds. Default 0. */
  sd?: number;
  /** Of the noise. */
  seed?: number;
}

/** A test function, to be minimised. */
export interface Benchmark {
  readonly name: string;
  readonly bounds: Bounds;
  /** Continuous variables named `x1`, `x2` and so on. */
  readonly space: Readonly<Record<`x${number}`, RangeVariable>>;
  /** The lowest value within the bounds. Undefined if bounds or coefficients of your own leave it unknown. */
  readonly minimum: number | undefined;
  /** The known places of that value. */
  readonly minimizers: readonly (readonly number[])[];
  /** For `minimize`. The noise follows from the seed and the trial's id, so a resumed run meets the same noise. */
  readonly objective: (point: Readonly<Record<string, unknown>>, trial?: { id: number }) => number;
  /** The value without noise, at a list of coordinates. */
  readonly valueAt: (x: ArrayLike<number>) => number;
}

export interface Definition {
  formula: (x: number[]) => number;
  bounds: Bounds;
  minimizers: number[][];
  /** Whether the function falls lower somewhere outside the usual bounds. */
  isLowerOutside?: boolean;
}

const MOST_INPUTS = 10_000;

export function repeated<Item>(item: Item, dimension: number): Item[] {
  return Array<Item>(checkInteger('dimension', dimension, 1, MOST_INPUTS)).fill(item);
}

export function makeBenchmark(name: string, options: BenchmarkOptions, definition: Definition): Benchmark {
  checkOptions(name, options, ['bounds', 'sd', 'seed']);
  const variables = readBounds(options.bounds ?? definition.bounds, definition.bounds.length);
  const bounds = variables.map(({ lower, upper }) => [lower, upper] as const);
  const names = bounds.map((_, j) => `x${j + 1}`);
  const sd = checkNonNegative('sd', options.sd ?? 0);
  const { seed = DEFAULT_SEED } = options;
  const unnumbered = new Random(seed, NOISE_STREAMS - 1);

  const valueAt = (x: ArrayLike<number>): number => {
    const coordinates = Array.from(toVector('x', x));
    if (coordinates.length !== bounds.length) throw invalidArgument('x', `of length ${bounds.length}`, x);
    return definition.formula(coordinates);
  };
  const objective: Benchmark['objective'] = (point, trial) => {
    const x = names.map((each) => point?.[each]);
    if (!x.every((value) => typeof value === 'number'))
      throw invalidArgument('point', `an object with the numbers ${names.join(', ')}`, point);
    const random = trial?.id === undefined ? unnumbered : new Random(seed, NOISE_STREAMS + trial.id);
    return valueAt(x) + sd * random.normal();
  };

  const minimizers = knownMinimizers(definition, bounds);
  return Object.freeze({
    name,
    bounds,
    space: Object.fromEntries(names.map((each, j) => [each, variables[j]])),
    minimum: minimizers.length > 0 ? valueAt(minimizers[0]) : undefined,
    minimizers,
    objective,
    valueAt,
  });
}

/** Far from the streams of an optimiser with the same seed, so that the noise does not echo its choices. */
const NOISE_STREAMS = 2 ** 30;

function readBounds(bounds: Bounds, dimension: number): RangeVariable[] {
  if (!Array.isArray(bounds) || bounds.length !== dimension)
    throw invalidArgument('bounds', `a list of length ${dimension}`, bounds);
  return (bounds as Bounds).map((pair, j) => {
    if (pair?.length !== 2) throw invalidArgument(`bounds[${j}]`, '[lower, upper]', pair);
    return checkVariable(`bounds[${j}]`, { type: 'continuous', lower: pair[0], upper: pair[1] });
  });
}

function knownMinimizers(
  { bounds: usual, minimizers, isLowerOutside }: Definition,
  bounds: Bounds,
): number[][] {
  const isWider = bounds.some(([lower, upper], j) => lower < usual[j][0] || upper > usual[j][1]);
  if (isWider && isLowerOutside) return [];
  return minimizers.filter((x) => bounds.every(([lower, upper], j) => x[j] >= lower && x[j] <= upper));
}

import { invalidArgument } from '../../core/errors.js';
import { clamp } from '../../core/statistics.js';
import { builtIn, type Named } from './catalogue.js';
import type { ScalarTransformation } from './transformations.js';

/**
 * Maps the optimiser's variables to the mean μ and variance v of normal distributions. Every vector holds k
 * means and then k variances, or the variables in those places.
 */
export interface NormalTransformation extends Named {
  readonly paired: true;
  /** The means and then the variances, from x. */
  forward(x: ArrayLike<number>): Float64Array;
  /** x, from the means and then the variances. */
  inverse(theta: ArrayLike<number>): Float64Array;
  /** Whether every variance at x is positive before `forward` takes its magnitude. */
  accepts(x: ArrayLike<number>): boolean;
  /** What the optimiser is given for a gradient in θ. The natural forms give a search direction. */
  gradientFactor(theta: ArrayLike<number>, gradient: ArrayLike<number>): Float64Array;
  /** The gradient in x, by the chain rule. */
  trueGradient(theta: ArrayLike<number>, gradient: ArrayLike<number>): Float64Array;
  initialize(theta: ArrayLike<number>): Float64Array;
  logJacobian(theta: ArrayLike<number>): number;
  logJacobianGradient(theta: ArrayLike<number>): Float64Array;
}

export type Transformation = ScalarTransformation | NormalTransformation;

type Pair = [number, number];
type PairGradient = (mean: number, variance: number, byMean: number, byVariance: number) => Pair;

interface Coordinates {
  /** The variance that x implies, which may be negative. */
  variance(first: number, second: number): number;
  mean(first: number, variance: number): number;
  inverse(mean: number, variance: number): Pair;
  gradient: PairGradient;
  /** The Jacobian is `factor` · v^`power`. */
  factor: number;
  power: number;
}

/** Natural parameters: x = (μ/v, −1/(2v)). */
const THETA: Coordinates = {
  variance: (_, second) => -0.5 / second,
  mean: (first, variance) => first * variance,
  inverse: (mean, variance) => [mean / variance, -0.5 / variance],
  gradient: (mean, variance, a, b) => [variance * a, 2 * variance * (variance * b + mean * a)],
  factor: 2,
  power: 3,
};

/** Expectation parameters: x = (μ, v + μ²). */
const ETA: Coordinates = {
  variance: (first, second) => second - first * first,
  mean: (first) => first,
  inverse: (mean, variance) => [mean, variance + mean * mean],
  gradient: (mean, _, a, b) => [a - 2 * mean * b, b],
  factor: 1,
  power: 0,
};

function finite(value: number): number {
  return clamp(value, -Number.MAX_VALUE, Number.MAX_VALUE);
}

function usableVariance(value: number): number {
  return clamp(Math.abs(value), 2 ** -1022, Number.MAX_VALUE);
}

function mapPairs(
  values: ArrayLike<number>,
  map: (first: number, second: number, index: number) => Pair,
): Float64Array {
  const count = values.length / 2;
  if (!Number.isInteger(count)) throw invalidArgument('The vector', 'k means and then k variances', values);
  const mapped = new Float64Array(values.length);
  for (let i = 0; i < count; i++) {
    [mapped[i], mapped[count + i]] = map(values[i], values[count + i], i).map(finite);
  }
  return mapped;
}

function secondHalf(values: Float64Array): Float64Array {
  return values.subarray(values.length / 2);
}

function define(name: string, coordinates: Coordinates, direction: PairGradient): NormalTransformation {
  const { factor, power } = coordinates;
  const through = (rule: PairGradient) => (theta: ArrayLike<number>, gradient: ArrayLike<number>) => {
    if (gradient.length !== theta.length) throw invalidArgument('gradient', 'as long as theta', gradient);
    return mapPairs(theta, (mean, variance, i) =>
      rule(mean, variance, gradient[i], gradient[theta.length / 2 + i]),
    );
  };
  return builtIn<NormalTransformation>({
    name,
    paired: true,
    forward: (x) =>
      mapPairs(x, (first, second) => {
        const variance = usableVariance(coordinates.variance(first, second));
        return [coordinates.mean(first, variance), variance];
      }),
    inverse: (theta) =>
      mapPairs(theta, (mean, variance) => coordinates.inverse(mean, usableVariance(variance))),
    accepts: (x) =>
      secondHalf(mapPairs(x, (first, second) => [0, coordinates.variance(first, second)])).every(
        (variance) => variance > 0,
      ),
    gradientFactor: through(direction),
    trueGradient: through(coordinates.gradient),
    initialize: (theta) => mapPairs(theta, (mean, variance) => [mean, Math.abs(variance) || 1]),
    logJacobian: (theta) =>
      secondHalf(mapPairs(theta, (_, variance) => [0, usableVariance(variance)])).reduce(
        (total, variance) => total + Math.log(factor) + power * Math.log(variance),
        0,
      ),
    logJacobianGradient: (theta) => mapPairs(theta, (_, variance) => [0, power / usableVariance(variance)]),
  });
}

/** Optimises the natural parameters (μ/v, −1/(2v)). */
export function normalTheta(): NormalTransformation {
  return define('normalTheta', THETA, THETA.gradient);
}

/** Optimises the expectation parameters (μ, v + μ²). */
export function normalEta(): NormalTransformation {
  return define('normalEta', ETA, ETA.gradient);
}

/** Natural parameters, moved along the natural gradient: the gradient in the expectation parameters. */
export function normalNaturalThroughTheta(): NormalTransformation {
  return define('normalNaturalThroughTheta', THETA, ETA.gradient);
}

/** Expectation parameters, moved along the natural gradient: the gradient in the natural parameters. */
export function normalNaturalThroughEta(): NormalTransformation {
  return define('normalNaturalThroughEta', ETA, THETA.gradient);
}

/** Natural parameters, moved along (v ∂/∂μ, 2v² ∂/∂v): the gradient over the Fisher information of (μ, v). */
export function normalNaturalDiagonal(): NormalTransformation {
  return define('normalNaturalDiagonal', THETA, (_, v, a, b) => [v * a, 2 * v * v * b]);
}

/** Natural parameters, moved along the gradient in (μ, v) as it is. */
export function normalNaturalDirect(): NormalTransformation {
  return define('normalNaturalDirect', THETA, (_mean, _variance, a, b) => [a, b]);
}

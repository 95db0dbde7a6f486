import { checkFinite } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import { clamp } from '../../core/statistics.js';
import { builtIn, type Named } from './catalogue.js';

/** Maps the optimiser's unconstrained x to one parameter value θ. */
export interface ScalarTransformation extends Named {
  /** The edges of θ's domain; ±Infinity leaves a side open. */
  readonly lower: number;
  readonly upper: number;
  /** Whether a free element may be set to an edge. A fixed one always may. */
  readonly includesEdges?: boolean;
  /** θ at x. */
  forward(x: number): number;
  /** x at θ. */
  inverse(theta: number): number;
  /** dθ/dx at θ. Where several x give one θ, `x` says which is meant. */
  gradientFactor(theta: number, x?: number): number;
  /** A value in the domain to replace any θ with: θ itself, if it will do. */
  initialize(theta: number): number;
  /** log |dθ/dx| at θ. */
  logJacobian(theta: number): number;
  /** The derivative of `logJacobian` with respect to θ. */
  logJacobianGradient(theta: number): number;
}

/** The least normal double. Its reciprocal and its logarithm are finite, which zero's are not. */
const TINY = 2 ** -1022;

function positive(value: number): number {
  return clamp(value, TINY, Number.MAX_VALUE);
}

/** A value of zero starts from 1 instead: it has no preimage, and the gradient vanishes next to it. */
function magnitude(theta: number): number {
  return Math.abs(theta) || 1;
}

/** log(1 − e⁻ᵗ), by whichever form keeps its digits. */
function logOneMinusExp(t: number): number {
  return t < Math.LN2 ? Math.log(-Math.expm1(-t)) : Math.log1p(-Math.exp(-t));
}

const SOFTPLUS = builtIn<ScalarTransformation>({
  name: 'softplus',
  lower: 0,
  upper: Infinity,
  forward: (x) => positive(x > 0 ? x + Math.log1p(Math.exp(-x)) : Math.log1p(Math.exp(x))),
  inverse: (theta) => theta + logOneMinusExp(positive(theta)),
  gradientFactor: (theta) => -Math.expm1(-theta),
  initialize: magnitude,
  logJacobian: (theta) => logOneMinusExp(positive(theta)),
  logJacobianGradient: (theta) => 1 / Math.expm1(positive(theta)),
});

const EXPONENT = builtIn<ScalarTransformation>({
  name: 'exponent',
  lower: 0,
  upper: Infinity,
  forward: (x) => positive(Math.exp(x)),
  inverse: (theta) => Math.log(positive(theta)),
  gradientFactor: (theta) => theta,
  initialize: magnitude,
  logJacobian: (theta) => Math.log(positive(theta)),
  logJacobianGradient: (theta) => 1 / positive(theta),
});

const SQUARE = builtIn<ScalarTransformation>({
  name: 'square',
  lower: 0,
  upper: Infinity,
  includesEdges: true,
  forward: (x) => Math.min(x * x, Number.MAX_VALUE),
  inverse: (theta) => Math.sqrt(theta),
  gradientFactor: (theta, x = 1) => (x < 0 ? -2 : 2) * Math.sqrt(theta),
  initialize: magnitude,
  logJacobian: (theta) => Math.LN2 + Math.log(positive(theta)) / 2,
  logJacobianGradient: (theta) => 0.5 / positive(theta),
});

const CLIP_LOWER = 1e-10;
const CLIP_UPPER = 1e100;
const CLIP_LOWER_X = SOFTPLUS.inverse(CLIP_LOWER);

const CLIPPED_SOFTPLUS = builtIn<ScalarTransformation>({
  ...SOFTPLUS,
  name: 'clippedSoftplus',
  lower: CLIP_LOWER,
  upper: CLIP_UPPER,
  includesEdges: true,
  forward: (x) => clamp(SOFTPLUS.forward(x), CLIP_LOWER, CLIP_UPPER),
  gradientFactor: (theta, x = 0) => (x < CLIP_LOWER_X || x > CLIP_UPPER ? 0 : SOFTPLUS.gradientFactor(theta)),
  initialize: (theta) => clamp(magnitude(theta), CLIP_LOWER, CLIP_UPPER),
});

function mirrored(name: string, original: ScalarTransformation): ScalarTransformation {
  return builtIn<ScalarTransformation>({
    name,
    lower: -Infinity,
    upper: 0,
    forward: (x) => -original.forward(x),
    inverse: (theta) => original.inverse(-theta),
    gradientFactor: (theta) => -original.gradientFactor(-theta),
    initialize: (theta) => -magnitude(theta),
    logJacobian: (theta) => original.logJacobian(-theta),
    logJacobianGradient: (theta) => -original.logJacobianGradient(-theta),
  });
}

const NEGATIVE_SOFTPLUS = mirrored('negativeSoftplus', SOFTPLUS);
const NEGATIVE_EXPONENT = mirrored('negativeExponent', EXPONENT);

/** θ = log(1 + eˣ): positive, and close to x when large. The default positive constraint. */
export function softplus(): ScalarTransformation {
  return SOFTPLUS;
}

/** `softplus`, held within [1e-10, 1e100]. */
export function clippedSoftplus(): ScalarTransformation {
  return CLIPPED_SOFTPLUS;
}

/** θ = −log(1 + eˣ). The default negative constraint. */
export function negativeSoftplus(): ScalarTransformation {
  return NEGATIVE_SOFTPLUS;
}

/** θ = eˣ: positive, and a change of units only shifts x. */
export function exponent(): ScalarTransformation {
  return EXPONENT;
}

/** θ = −eˣ. */
export function negativeExponent(): ScalarTransformation {
  return NEGATIVE_EXPONENT;
}

/** θ = x²: zero or more. */
export function square(): ScalarTransformation {
  return SQUARE;
}

/** Checks the ends of a finite interval and returns its width. */
export function checkInterval(lower: number, upper: number): number {
  const width = checkFinite('upper', upper) - checkFinite('lower', lower);
  if (width > 0 && width < Infinity) return width;
  throw invalidArgument('upper', `above lower (${lower}) by a finite amount`, upper);
}

/** θ = lower + (upper − lower) / (1 + e⁻ˣ). */
export function logistic(lower: number, upper: number): ScalarTransformation {
  const width = checkInterval(lower, upper);
  const above = (theta: number): number => positive(theta - lower);
  const below = (theta: number): number => positive(upper - theta);
  return builtIn<ScalarTransformation>({
    name: 'logistic',
    args: [lower, upper],
    lower,
    upper,
    includesEdges: true,
    // Measuring from the nearer edge keeps the digits there.
    forward: (x) => (x < 0 ? lower + width / (1 + Math.exp(-x)) : upper - width / (1 + Math.exp(x))),
    inverse: (theta) => Math.log(above(theta)) - Math.log(below(theta)),
    gradientFactor: (theta) => (theta - lower) * ((upper - theta) / width),
    initialize: (theta) => (theta >= lower && theta <= upper ? theta : lower + width / 2),
    logJacobian: (theta) => {
      const [high, low] = above(theta) < below(theta) ? [theta, lower] : [upper, theta];
      const nearer = positive(high - low);
      // What the subtraction rounded away matters where the logarithm is close to zero.
      const lost = Math.abs(high) > Math.abs(low) ? high - (high - low) - low : high - (high - low + low);
      return Math.log(nearer) + lost / nearer + Math.log1p(-nearer / width);
    },
    logJacobianGradient: (theta) => 1 / above(theta) - 1 / below(theta),
  });
}

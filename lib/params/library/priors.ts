import { checkFinite, checkPositive } from '../../core/checks.js';
import { logGamma } from '../../core/log-gamma.js';
import { builtIn, type Named } from './catalogue.js';
import { checkInterval } from './transformations.js';

/** A seeded source of standard uniform and standard normal numbers. */
export interface RandomSource {
  /** A draw from 0 to 1. */
  uniform(): number;
  /** A draw from the standard normal distribution. */
  normal(): number;
}

/** A density over one parameter value, in the parameter's own units. */
export interface Prior extends Named {
  /** The edges of the support; ±Infinity leaves a side open. */
  readonly lower: number;
  readonly upper: number;
  logDensity(theta: number): number;
  /** The derivative of `logDensity` in θ. */
  logDensityGradient(theta: number): number;
  /** One draw, for a restart. */
  sample(random: RandomSource): number;
}

const LOG_ROOT_TWO_PI = Math.log(2 * Math.PI) / 2;

/** θ is normal, with this mean and standard deviation. */
export function normalPrior(mean: number, sd: number): Prior {
  checkFinite('mean', mean);
  const constant = -Math.log(checkPositive('sd', sd)) - LOG_ROOT_TWO_PI;
  return builtIn<Prior>({
    name: 'normal',
    args: [mean, sd],
    lower: -Infinity,
    upper: Infinity,
    logDensity: (theta) => constant - ((theta - mean) / sd) ** 2 / 2,
    logDensityGradient: (theta) => (mean - theta) / sd / sd,
    sample: (random) => mean + sd * random.normal(),
  });
}

/** log θ is normal, with this mean and standard deviation. */
export function logNormalPrior(mean: number, sd: number): Prior {
  const ofLog = normalPrior(mean, sd);
  return builtIn<Prior>({
    name: 'logNormal',
    args: [mean, sd],
    lower: 0,
    upper: Infinity,
    logDensity: (theta) => (theta > 0 ? ofLog.logDensity(Math.log(theta)) - Math.log(theta) : -Infinity),
    logDensityGradient: (theta) => (theta > 0 ? (ofLog.logDensityGradient(Math.log(theta)) - 1) / theta : 0),
    sample: (random) => Math.exp(ofLog.sample(random)),
  });
}

/** Density proportional to θ^(shape − 1) e^(−rate θ), with mean shape / rate. */
export function gammaPrior(shape: number, rate: number): Prior {
  const constant = checkPositive('shape', shape) * Math.log(checkPositive('rate', rate)) - logGamma(shape);
  return builtIn<Prior>({
    name: 'gamma',
    args: [shape, rate],
    lower: 0,
    upper: Infinity,
    logDensity: (theta) => {
      if (theta > 0) return constant + (shape - 1) * Math.log(theta) - rate * theta;
      return theta === 0 && shape === 1 ? constant : -Infinity;
    },
    logDensityGradient: (theta) => (theta > 0 ? (shape - 1) / theta : 0) - rate,
    sample: (random) => standardGamma(shape, random) / rate,
  });
}

/** θ is equally likely anywhere between the limits. */
export function uniformPrior(lower: number, upper: number): Prior {
  const width = checkInterval(lower, upper);
  return builtIn<Prior>({
    name: 'uniform',
    args: [lower, upper],
    lower,
    upper,
    logDensity: (theta) => (theta >= lower && theta <= upper ? -Math.log(width) : -Infinity),
    logDensityGradient: () => 0,
    sample: (random) => lower + width * random.uniform(),
  });
}

/** Marsaglia and Tsang's rejection method. */
function standardGamma(shape: number, random: RandomSource): number {
  if (shape < 1) return standardGamma(shape + 1, random) * (1 - random.uniform()) ** (1 / shape);
  const d = shape - 1 / 3;
  for (;;) {
    const z = random.normal();
    const v = (1 + z / Math.sqrt(9 * d)) ** 3;
    if (v > 0 && Math.log(random.uniform()) < (z * z) / 2 + d * (1 - v + Math.log(v))) return d * v;
  }
}

// The model behind every forecast, as a kernel over [step, regressors…, shifts…], and the priors on its parameters:
//   a constant + a lasting slope + a wandering level + a passing slope + short-lived swings + drifting seasons.
// The overall scale is found in closed form, so only the ratios of the variances matter here.
import { Combination, type Kernel } from '../kernels/kernel.js';
import { compile } from '../kernels/program.js';
import { matern12 } from '../kernels/radial.js';
import { cycle, randomWalk, wanderingSlope } from '../kernels/series.js';
import { constant, linear } from '../kernels/simple.js';

/** On a logarithm, except for the power. Its centre moves with the log of the series' pace. */
type Prior = [centre: number, perLogPace: number, spread: number];

const PRIORS = {
  noise: [-2, 0.45, 2.6],
  level: [-1, -1.2, 2],
  /** The variance of the slope that lasts for decades. */
  drift: [-1.4, -1.6, 1.2],
  driftMemory: [4.8, 0.8, 1.3],
  slope: [-0.4, -1.75, 1.5],
  slopeMemory: [0.5, 0.6, 0.5],
  swings: [-2.3, 0.4, 2],
  swingMemory: [0.8, 0.1, 1],
  power: [0.8, -0.17, 0.25],
  regressors: [1, 0, 3],
  season: [-3, 1.1, 3],
  /** In seasons. */
  seasonMemory: [4, 0, 1.6],
  seasonDecay: [0, 0, 1],
} satisfies Record<string, Prior>;

type Name = keyof typeof PRIORS;

const COMMON = [
  'noise',
  'level',
  'drift',
  'slope',
  'slopeMemory',
  'swings',
  'swingMemory',
  'driftMemory',
] as const;
const VARIANCES: readonly Name[] = ['noise', 'level', 'drift', 'slope', 'swings', 'season', 'regressors'];
const SEASONAL = ['season', 'seasonMemory', 'seasonDecay'] as const;
/** The constant and the shifts have this many times all the other variances, which leaves them free. */
const DIFFUSE = 1e4;
/** The noise has at least this share of them, to keep the filter clear of rounding errors. */
const LEAST_NOISE = 1e-9;
const FINEST_PACE = 24;
/** The priors are Student's t with these degrees of freedom, so that a series unlike others can overrule them. */
const PRIOR_FREEDOM = 6;
/** How far a logarithm may go from its prior's centre. */
const REACH = 14;
const MOST_CODES_KEPT = 100;

export interface Shape {
  /** In steps, shortest first. */
  seasons: readonly number[];
  regressors: number;
  shifts: number;
  learnsPower: boolean;
  /** How fine the steps are, as their number in a year or the like. A fine step sees little trend and much noise. */
  pace: number;
}

const codes = new Map<string, Int32Array>();

export class Structure {
  readonly means: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The places of the parameters that are logarithms of variances. The first is the noise. */
  readonly variances: number[];
  readonly columns: number;
  /** Of the filter. */
  readonly stateSize: number;
  private readonly sds: Float64Array;
  private readonly harmonics: number[];

  constructor(readonly shape: Shape) {
    const { seasons, regressors, shifts, learnsPower } = shape;
    const names: Name[] = [...COMMON, ...seasons.flatMap(() => SEASONAL)];
    if (regressors > 0) names.push('regressors');
    if (learnsPower) names.push('power');
    const logPace = Math.log(Math.min(shape.pace, FINEST_PACE));
    this.means = Float64Array.from(names, (name) => PRIORS[name][0] + PRIORS[name][1] * logPace);
    this.sds = Float64Array.from(names, (name) => PRIORS[name][2]);
    this.lower = this.means.map((centre, i) => (names[i] === 'power' ? 0 : centre - REACH));
    this.upper = this.means.map((centre, i) => (names[i] === 'power' ? 1 : centre + REACH));
    this.variances = names.flatMap((name, i) => (VARIANCES.includes(name) ? [i] : []));
    this.columns = 1 + regressors + shifts;
    this.harmonics = seasons.map((period) => harmonicsOf(period, seasons));
    this.stateSize = this.harmonics.reduce((total, count) => total + 2 * count, 6 + this.columns);
  }

  /** The kernel's description for the addon. Building a Kernel costs as much as fitting a short series. */
  get code(): Int32Array {
    const key = [this.shape.regressors, this.shape.shifts, ...this.harmonics].join();
    if (codes.size >= MOST_CODES_KEPT) codes.clear();
    if (!codes.has(key)) codes.set(key, compile(this.kernel(this.means, 1), this.columns).fields.code);
    return codes.get(key)!;
  }

  /** Minus the log prior density, up to a constant. */
  priorCost(point: Float64Array): number {
    let product = 1;
    for (let i = 0; i < point.length; i++)
      product *= 1 + ((point[i] - this.means[i]) / this.sds[i]) ** 2 / PRIOR_FREEDOM;
    return ((PRIOR_FREEDOM + 1) / 2) * Math.log(product);
  }

  /** Of the normal prior that has the same slope at this value. */
  priorPrecision(i: number, value: number): number {
    return (PRIOR_FREEDOM + 1) / (PRIOR_FREEDOM * this.sds[i] ** 2 + (value - this.means[i]) ** 2);
  }

  /** The native parameters of `kernel(point, 1)`, and the noise variance. */
  parameters(point: Float64Array): { parameters: number[]; noise: number } {
    const { shifts, regressors } = this.shape;
    const found = this.read(point, 1);
    const parameters = [
      found.diffuse,
      found.drift,
      found.driftMemory,
      -1,
      found.level,
      -1,
      found.slope,
      found.slopeMemory,
      -1,
    ];
    for (let i = 0; i < shifts; i++) parameters.push(found.diffuse);
    parameters.push(found.swings, 0, found.swingMemory);
    for (const { variance, memory, period, decay } of found.seasons)
      parameters.push(1, 0, memory, variance, period, decay ?? 0);
    for (let i = 0; i < regressors; i++) parameters.push(found.regressors);
    return { parameters, noise: found.noise };
  }

  /** @param scale multiplies every variance */
  kernel(point: Float64Array, scale: number): Kernel {
    const { shifts, regressors } = this.shape;
    const found = this.read(point, scale);
    const columns = [0];
    const range = (first: number, length: number): number[] => Array.from({ length }, (_, i) => first + i);
    const trend = [
      constant({ variance: found.diffuse }),
      wanderingSlope({
        variance: found.drift,
        lengthscale: found.driftMemory,
        origin: -1,
        columns,
        name: 'drift',
      }),
      randomWalk({ variance: found.level, origin: -1, columns }),
      wanderingSlope({ variance: found.slope, lengthscale: found.slopeMemory, origin: -1, columns }),
    ];
    if (shifts > 0)
      trend.push(linear({ variance: found.diffuse, columns: range(1 + regressors, shifts), name: 'shifts' }));
    const terms = [
      new Combination('sum', trend, 'trend'),
      matern12({ variance: found.swings, lengthscale: found.swingMemory, columns, name: 'swings' }),
      ...found.seasons.map(({ memory, ...pattern }) => {
        const factors = [
          matern12({ variance: 1, lengthscale: memory, columns }),
          cycle({ ...pattern, columns }),
        ];
        factors[0].param('variance').fix();
        factors[1].param('period').fix();
        return new Combination('product', factors, seasonName(pattern.period));
      }),
    ];
    for (const column of range(1, regressors))
      terms.push(linear({ variance: found.regressors, columns: [column], name: `regressor${column}` }));
    return new Combination('sum', terms);
  }

  private read(point: Float64Array, scale: number): Values {
    const variance = (place: number): number => scale * Math.exp(point[place]);
    const seasons = this.shape.seasons.map((period, s) => {
      const first = COMMON.length + SEASONAL.length * s;
      const harmonics = this.harmonics[s];
      const decay = harmonics > 1 ? Math.exp(point[first + 2]) : undefined;
      return {
        period,
        harmonics,
        variance: variance(first),
        memory: period * Math.exp(point[first + 1]),
        decay,
      };
    });
    const [noise, level, drift, slope, swings] = [
      variance(0),
      variance(1),
      variance(2),
      variance(3),
      variance(5),
    ];
    const total = seasons.reduce(
      (sum, season) => sum + season.variance,
      noise + level + drift + slope + swings,
    );
    return {
      noise: noise + LEAST_NOISE * total,
      diffuse: DIFFUSE * total,
      level,
      drift,
      slope,
      slopeMemory: Math.exp(point[4]),
      swings,
      swingMemory: Math.exp(point[6]),
      driftMemory: Math.exp(point[7]),
      seasons,
      regressors: this.shape.regressors > 0 ? variance(COMMON.length + SEASONAL.length * seasons.length) : 0,
    };
  }
}

interface Values extends Record<(typeof COMMON)[number] | 'diffuse' | 'regressors', number> {
  seasons: { period: number; harmonics: number; variance: number; memory: number; decay?: number }[];
}

/** A name may not hold a point, so 365.25 steps are 'season365'. */
export function seasonName(period: number): string {
  return `season${Math.round(period)}`;
}

/**
 * A short season gets every shape that its steps can show. A week of hours needs many harmonics to tell its days
 * apart, while a year beside a shorter season is smooth.
 */
export function harmonicsOf(period: number, seasons: readonly number[] = []): number {
  const holdsDays = seasons.some((other) => other < period && period / other <= 14 && period % other === 0);
  const most = holdsDays ? 48 : period > 1000 ? 12 : 26;
  return Math.min(Math.floor(period / 2), most);
}

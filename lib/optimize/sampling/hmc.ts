import type { NdArray } from '../../core/arrays.js';
import { checkInteger, checkOptions, checkPositive } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import { Random } from '../../core/random.js';
import { throwIfAborted } from '../../core/scheduling.js';
import { Box, toPoint } from '../box.js';
import { checkFunction, Evaluator } from '../evaluator.js';
import { DualAveraging, ScaleWindows } from './hmc-adaptation.js';
import { Chain } from './hmc-chain.js';
import type { Objective, Progress } from '../types.js';

/** The state after a trajectory. `iteration` counts through warm-up and sampling, up to `total`. */
export interface HmcProgress extends Progress {
  phase: 'warmup' | 'sampling';
  /** How many trajectories the run has. */
  total: number;
  stepSize: number;
}

export interface HmcOptions {
  /** How many draws to keep. Default 1000. */
  samples?: number;
  /** Trajectories spent on tuning the step size and the masses, and then discarded. Default 500. */
  warmup?: number;
  /** Keep one draw in this many. Default 1. */
  thin?: number;
  /** The mean number of steps in a trajectory. Default 10. */
  leapfrogSteps?: number;
  /** Where tuning starts, or with no warm-up the step size itself. By default it is found by trial. */
  stepSize?: number;
  /** The mean acceptance probability to tune for. Raise it if there are divergences. Default 0.8. */
  targetAcceptance?: number;
  /** Bounds, off which trajectories bounce. Equal bounds fix a variable. */
  lower?: ArrayLike<number>;
  upper?: ArrayLike<number>;
  seed?: number;
  signal?: AbortSignal;
  /** Called, and awaited, after each trajectory. Return 'stop' to end with the draws made so far. */
  onProgress?: (progress: HmcProgress) => 'stop' | void | Promise<'stop' | void>;
}

export interface HmcResult {
  /** One draw a row: shape [count, dimension]. */
  samples: NdArray;
  /** The potential at each draw. */
  potentials: Float64Array;
  /** The mean acceptance probability after warm-up; NaN if the run was stopped before then. */
  acceptanceRate: number;
  /** The tuned step size, in units of `scales`. */
  stepSize: number;
  /** Each variable's standard deviation as warm-up saw it. Its mass is 1/scale². */
  scales: Float64Array;
  /** Trajectories after warm-up that blew up or met an undefined potential. Any may mean biased draws. */
  divergences: number;
  evaluations: number;
}

export const HMC_OPTIONS: readonly (keyof HmcOptions)[] = [
  'samples',
  'warmup',
  'thin',
  'leapfrogSteps',
  'stepSize',
  'targetAcceptance',
  'lower',
  'upper',
  'seed',
  'signal',
  'onProgress',
];

/** Draws from the density proportional to exp(−potential) by Hamiltonian Monte Carlo. */
export async function hmc(
  potential: Objective,
  start: ArrayLike<number>,
  options: HmcOptions = {},
): Promise<HmcResult> {
  const { samples, warmup, thin, leapfrogSteps, targetAcceptance } = checkedSettings(options);
  const { onProgress, signal } = options;
  const x = toPoint('start', start);
  const box = new Box(x.length, options.lower, options.upper);
  box.project(x);
  const random = new Random(options.seed);
  const evaluator = new Evaluator(potential, x.length, signal);
  const chain = new Chain(x, box, evaluator, random);
  await chain.start();

  let stepSize = options.stepSize ?? (await chain.findStepSize(1));
  let averaging = new DualAveraging(stepSize, targetAcceptance, chain.largestStep());
  const windows = new ScaleWindows(warmup, box);
  const draws = new Float64Array(samples * x.length);
  const potentials = new Float64Array(samples);
  const total = warmup + samples * thin;
  let [kept, sampled, acceptanceSum, divergences] = [0, 0, 0, 0];

  for (let iteration = 1; iteration <= total; iteration++) {
    // A trajectory of fixed length can resonate with the target, and return to where it began.
    const spread = Math.floor(leapfrogSteps / 2);
    const steps = leapfrogSteps - spread + random.integer(2 * spread + 1);
    const acceptance = await chain.advance(stepSize * random.uniform(0.9, 1.1), steps);

    if (iteration <= warmup) {
      stepSize = averaging.update(acceptance ?? 0);
      if (windows.observe(iteration, x, chain.gradient, chain.scales)) {
        stepSize = await chain.findStepSize(1);
        averaging = new DualAveraging(stepSize, targetAcceptance, chain.largestStep());
      }
      if (iteration === warmup) stepSize = averaging.settled;
    } else {
      if (acceptance === undefined) divergences++;
      else acceptanceSum += acceptance;
      if (++sampled % thin === 0) {
        draws.set(x, kept * x.length);
        potentials[kept++] = chain.potential;
      }
    }

    if (onProgress === undefined) continue;
    const phase = iteration <= warmup ? 'warmup' : 'sampling';
    const state = { evaluations: evaluator.count, value: chain.potential, x: x.slice(), stepSize };
    const answer = await onProgress({ phase, iteration, total, ...state });
    throwIfAborted(signal);
    if (answer === 'stop') break;
  }

  return {
    samples: { data: draws.slice(0, kept * x.length), shape: [kept, x.length] },
    potentials: potentials.slice(0, kept),
    acceptanceRate: acceptanceSum / sampled,
    stepSize,
    scales: chain.scales,
    divergences,
    evaluations: evaluator.count,
  };
}

type Settings = Required<
  Pick<HmcOptions, 'samples' | 'warmup' | 'thin' | 'leapfrogSteps' | 'targetAcceptance'>
>;

function checkedSettings(options: HmcOptions): Settings {
  checkOptions('hmc', options, HMC_OPTIONS);
  const { samples = 1000, warmup = 500, thin = 1, leapfrogSteps = 10, targetAcceptance = 0.8 } = options;
  if (typeof targetAcceptance !== 'number' || !(targetAcceptance > 0 && targetAcceptance < 1)) {
    throw invalidArgument('targetAcceptance', 'a number between 0 and 1', targetAcceptance);
  }
  if (options.stepSize !== undefined) checkPositive('stepSize', options.stepSize);
  if (options.onProgress !== undefined) checkFunction('onProgress', options.onProgress);
  return {
    samples: checkInteger('samples', samples, 1),
    warmup: checkInteger('warmup', warmup, 0),
    thin: checkInteger('thin', thin, 1),
    leapfrogSteps: checkInteger('leapfrogSteps', leapfrogSteps, 1),
    targetAcceptance,
  };
}

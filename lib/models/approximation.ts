// What the models that approximate the exact one have in common.
import { CovaryError } from '../core/errors.js';
import { Random } from '../core/random.js';
import { CustomKernel } from '../kernels/custom.js';
import { type Kernel, leavesOf } from '../kernels/kernel.js';
import type { OptimizeOptions } from '../params/index.js';
import { GaussianProcess } from './gaussian-process.js';
import type { Regressor, RegressorOptions } from './regressor.js';
import { adoptValues } from './start-search.js';
import { sampleRows, type TrainingData } from './training-data.js';

/** An exact fit of this many rows takes well under a second. */
const PILOT_ROWS = 800;

/** Streams of a fit's seed, clear of the low numbers that its restarts use. */
export const STREAMS = { pilot: -1, candidates: -2, validation: -3, spectralPoints: -4 } as const;

export function isCustom(kernel: Kernel): boolean {
  return leavesOf(kernel).some((leaf) => leaf instanceof CustomKernel);
}

export function refuseCustomKernels(model: Regressor): void {
  if (!isCustom(model.kernel)) return;
  const message = `${model.name} cannot use a kernel from defineKernel. GaussianProcess can.`;
  throw new CovaryError('UNSUPPORTED', message);
}

/** These methods divide by the noise. */
export function requireNoise(model: Regressor, noise: Float64Array): void {
  const row = noise.indexOf(0);
  if (row < 0) return;
  const message = `${model.name} needs a noise variance above zero, and row ${row} has none.`;
  throw new CovaryError('INVALID_ARGUMENT', `${message} GaussianProcess and VecchiaGP can do without.`);
}

/** Starts a model's hyperparameters at those of a quicker fit: by default an exact one, to a sample of its rows. */
export async function startFromPilot(
  model: Regressor,
  data: TrainingData,
  { seed, signal }: OptimizeOptions,
  Pilot: new (options: RegressorOptions) => Regressor = GaussianProcess,
  rows = PILOT_ROWS,
): Promise<void> {
  const [constant, noise] = [model.param('mean.constant'), model.param('noiseVariance')];
  const isLinear = model.leaves('mean').length > 1;
  const pilot = new Pilot({
    kernel: model.kernel,
    mean: isLinear ? 'linear' : constant.isFixed ? constant.value : 'constant',
  });
  if (noise.isFixed) pilot.param('noiseVariance').fix(noise.value);
  const sample = sampleRows(data, rows, new Random(seed, STREAMS.pilot));
  try {
    await pilot.fitData(sample, true, { signal, absoluteTolerance: 0.01, maxIterations: 100 });
    adoptValues(model, pilot);
  } finally {
    pilot.dispose();
  }
}

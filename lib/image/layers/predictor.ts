import type { BoxFields } from '../../addon/operations.js';
import { sizeOf } from '../../core/arrays.js';
import { hasCode } from '../../core/errors.js';
import { meanSquare } from '../../core/statistics.js';
import type { Regressor } from '../../models/regressor.js';
import type { TrainingData } from '../../core/training-data.js';
import { type Box, cellsOf, type Lattice, positionsOf } from '../lattice.js';
import type { ImageMethod } from '../types.js';
import type { ImageSettings } from './settings.js';
import { inducingPoints } from './learn-kernel.js';

/** Of the image itself, without noise, in row-major order. */
export interface CellMoments {
  mean: Float64Array;
  variance: Float64Array;
}

/** With the variance of the noise in a measurement of each cell. */
export interface NoisyMoments extends CellMoments {
  noise: Float64Array;
}

/** Hyperparameters conditioned on all the measurements of a scalar image. */
export interface Predictor {
  predict(lattice: Lattice, box: Box, signal: AbortSignal | undefined): Promise<CellMoments>;
  /** Takes in more measurements, if that is cheaper than starting again. */
  extend?(added: TrainingData, signal: AbortSignal | undefined): Promise<unknown>;
  warnings(): string[];
  dispose(): void;
}

const CHUNK_CELLS = 1 << 18;
/** As shares of the measurements' variance. */
const RAISED_NOISE = { first: 1e-5, most: 0.009 };

/** Predicts with one of the regression models. */
export async function modelPredictor(
  settings: ImageSettings,
  method: ImageMethod,
  learnt: Regressor,
  data: TrainingData,
  signal: AbortSignal | undefined,
): Promise<Predictor> {
  const { gridSize, seed } = settings;
  const ownOptions =
    method === 'sparse' ? { inducing: inducingPoints(learnt) } : method === 'grid' ? { gridSize, seed } : {};
  const model = settings.build(method, settings.kernel ?? learnt.kernel.type, ownOptions);
  const warnings: string[] = [];
  try {
    await model.fitData(data, false, { signal }, learnt);
  } catch (error) {
    if (method !== 'grid' || learnt.param('noiseVariance').isFixed || !hasCode(error, 'NUMERICAL_FAILURE'))
      throw error;
    const noise = await conditionWithMoreNoise(model, learnt, data, signal);
    warnings.push(
      "The grid's iterative solves did not converge with so little noise, so its variance was raised to " +
        `${noise.toPrecision(2)} for the prediction. The methods 'exact' and 'vecchia' need no such help.`,
    );
  }
  return {
    async predict(lattice, box, abort) {
      const cells = cellsOf(box, lattice.shape);
      const moments = emptyMoments([cells.length]);
      for (let first = 0; first < cells.length; first += CHUNK_CELLS) {
        const positions = positionsOf(cells.subarray(first, first + CHUNK_CELLS), lattice);
        const { mean, sd } = await model.predict(positions, { signal: abort });
        moments.mean.set(mean, first);
        moments.variance.set(
          sd.map((value) => value * value),
          first,
        );
      }
      return moments;
    },
    extend: ({ inputs, targets }, abort) => model.update(inputs, targets, { signal: abort }),
    warnings: () => [...warnings, ...model.summary().warnings],
    dispose: () => model.dispose(),
  };
}

/** Gives the least noise variance at which the model's solves converge, in steps of ten. */
async function conditionWithMoreNoise(
  model: Regressor,
  learnt: Regressor,
  data: TrainingData,
  signal: AbortSignal | undefined,
): Promise<number> {
  const variance = meanSquare(data.targets.data);
  const noisier = learnt.copy();
  const noise = noisier.param('noiseVariance');
  for (let share = RAISED_NOISE.first; ; share *= 10) {
    noise.setLearnt(Math.max(10 * noise.value, share * variance));
    try {
      await model.fitData(data, false, { signal }, noisier);
      return noise.value;
    } catch (error) {
      if (share >= RAISED_NOISE.most || !hasCode(error, 'NUMERICAL_FAILURE')) throw error;
    }
  }
}

export function emptyMoments(shape: readonly number[]): CellMoments {
  return { mean: new Float64Array(sizeOf(shape)), variance: new Float64Array(sizeOf(shape)) };
}

export function boxFields({ shape, origin, step }: Lattice, { lower, upper }: Box): BoxFields {
  return {
    shape: Int32Array.from(shape),
    origin: Float64Array.from(origin),
    step: Float64Array.from(step),
    lower: Int32Array.from(lower),
    upper: Int32Array.from(upper),
  };
}

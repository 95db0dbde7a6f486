import { sizeOf } from '../../core/arrays.js';
import type { Regressor } from '../../models/regressor.js';
import type { TrainingData } from '../../core/training-data.js';
import { type Box, cellsOf, type Lattice, positionsOf } from '../lattice.js';
import type { ImageMethod } from '../types.js';
import type { ImageSettings } from './settings.js';
import { inducingPoints } from './learn.js';

/** Of the image itself, without noise, in row-major order. */
export interface CellMoments {
  mean: Float64Array;
  variance: Float64Array;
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
  await model.fitData(data, false, { signal }, learnt);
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
    warnings: () => model.summary().warnings,
    dispose: () => model.dispose(),
  };
}

export function emptyMoments(shape: readonly number[]): CellMoments {
  return { mean: new Float64Array(sizeOf(shape)), variance: new Float64Array(sizeOf(shape)) };
}

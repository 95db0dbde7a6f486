// The method of neighbours. native/methods/tiles/tiles.hpp says how it works.
import { compute, release } from '../../addon/compute.js';
import { requireMemory, threadCount } from '../../addon/machine.js';
import { KernelProgram } from '../../kernels/program.js';
import { counted } from '../../core/errors.js';
import { MeanFunction } from '../../models/mean.js';
import type { Regressor } from '../../models/regressor.js';
import type { TrainingData } from '../../core/training-data.js';
import { cellsOf, positionsOf } from '../lattice.js';
import type { ImageSettings } from './settings.js';
import { shortestLengthscales } from './hyperparameters.js';
import { boxFields, type Predictor } from './predictor.js';

/**
 * What a lattice leaves may be little but noise, with a trace of signal that only distant measurements could pin down.
 * It is not pursued below this share of the noise variance.
 */
const NEGLIGIBLE_REMAINDER = 0.01;

export async function tilePredictor(
  settings: ImageSettings,
  learnt: Regressor,
  { inputs, targets }: TrainingData,
  isRemainder: boolean,
  signal: AbortSignal | undefined,
): Promise<Predictor> {
  const { pixels, allowsSingle } = settings;
  const neighbors = settings.neighborsFor(learnt.kernel);
  const [rows, columns] = inputs.shape;
  requireMemory(
    rows * (5 * columns + 7) + threadCount() * Math.min(6 * neighbors, rows) ** 2,
    `An image of ${counted(rows)} measurements`,
    'Reconstruct it in parts.',
  );
  const values = (path: string): Float64Array | undefined =>
    learnt.leaves().find((param) => param.path === path)?.values;
  const slope = values('mean.slope');
  const priorMean = new MeanFunction(values('mean.constant')!, slope, values('mean.origin'));
  const request = {
    ...new KernelProgram(learnt.kernel, columns).fields,
    inputs: inputs.data,
    columns,
    targets: priorMean.residuals(inputs, targets.data),
    noise: values('noiseVariance')!,
    metric: Float64Array.from(shortestLengthscales(learnt.kernel, pixels), (length) => 1 / length),
    neighbors,
    negligibleVariance: isRemainder ? NEGLIGIBLE_REMAINDER * values('noiseVariance')![0] : 0,
    allowsSingle,
  };
  const { tiles } = await compute('tiledPosterior', request, signal);

  let mostJitter = 0;
  let isDoubtful = false;
  return {
    async predict(lattice, box, abort) {
      const place = boxFields(lattice, box);
      const { mean, variance, jitter, doubtful } = await compute('predictTiles', { tiles, ...place }, abort);
      mostJitter = Math.max(mostJitter, jitter);
      isDoubtful ||= doubtful > 0;
      // A constant mean reads no positions.
      priorMean.addTo(
        { mean },
        slope
          ? positionsOf(cellsOf(box, lattice.shape), lattice)
          : { data: new Float64Array(), shape: [mean.length, 0] },
      );
      return { mean, variance };
    },
    warnings() {
      const warnings: string[] = [];
      if (mostJitter > 0) {
        warnings.push(
          `Some tiles were close to singular, so up to ${mostJitter.toPrecision(2)} was added to their noise variance.`,
        );
      }
      if (isDoubtful) {
        warnings.push(
          'Some tiles needed more neighbours than they may take, so there the result may differ from the exact ' +
            `model's, and the sd be too large. Raise neighbors from ${neighbors}, or use a rougher kernel.`,
        );
      }
      return warnings;
    },
    dispose: () => release(tiles),
  };
}

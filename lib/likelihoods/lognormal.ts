// log y = f(x) + Gaussian noise: positive targets whose scatter grows with them.
import { unsupported } from '../core/errors.js';
import type { TrainingData } from '../core/training-data.js';
import { exponentialMoments } from './exponential.js';
import { requireTargets } from './iterated.js';
import type { TargetScale } from './normal-predictive.js';
import { WarpedNoise } from './warped/warped.js';

const LOGARITHM: TargetScale = {
  toLatent: (target) => (target > 0 ? Math.log(target) : -Infinity),
  toData: Math.exp,
  logSlope: (target) => (target > 0 ? -Math.log(target) : 0),
  moments(latent, noise) {
    const noiseAt = (point: number): number => noise[point % noise.length];
    const moments = exponentialMoments(latent, (point) => Math.exp(noiseAt(point) / 2));
    const sdWithNoise = moments.mean.map(
      (mean, i) => mean * Math.sqrt(Math.expm1(latent.variance![i] + noiseAt(i))),
    );
    return Promise.resolve({ ...moments, sdWithNoise });
  },
  // The expected observation lies above exp(f), since noise multiplies.
  expected: (latent, noise) => Math.exp(latent + noise / 2),
};

export class Lognormal extends WarpedNoise {
  override readonly name = 'lognormal';

  constructor(start: number | undefined) {
    super(start, {
      params: [],
      settings: () => ({ likelihood: 'lognormal' }),
      start() {},
      snapshot: () => ({ scale: LOGARITHM, addGradient() {} }),
    });
  }

  override check(data: TrainingData): void {
    if (data.knownNoise)
      throw unsupported(
        "The likelihood 'lognormal' learns its noise on the log scale, and takes no noiseVariance for each row.",
      );
    requireTargets(this.name, data, 'targets above zero', (target) => target > 0);
  }
}

// The moments of a warped process, in the data's units.
import type { Moments } from '../../addon/operations.js';
import { pause } from '../../core/scheduling.js';
import { seriesCovariance } from '../hermite-series.js';
import type { TargetScale } from '../normal-predictive.js';
import type { DataMoments } from '../types.js';
import { WarpQuadrature } from './quadrature.js';
import type { TanhWarp } from './tanh-warp.js';

const FOR_MOMENTS = { reach: 9, step: 1.5 };
/** Fine enough for the swings of the last Hermite polynomial. */
const FOR_SERIES = { reach: 12, step: 0.375 };

export function warpedScale(warp: TanhWarp): TargetScale {
  return {
    toLatent: (target) => warp.at(target),
    toData: (latent) => warp.inverse(latent),
    logSlope: (target) => Math.log(warp.slopeAt(target)),
    moments: async (latent, noise, signal) => ({
      ...(await marginals(warp, latent, noise, signal)),
      covariance:
        latent.covariance && (await seriesCovariance(latent, new WarpQuadrature(warp, FOR_SERIES), signal)),
    }),
  };
}

/** `mean` and `sdWithNoise` are those of g⁻¹(f + noise), and `sd` is that of g⁻¹(f). */
async function marginals(
  warp: TanhWarp,
  latent: Moments,
  noise: Float64Array,
  signal: AbortSignal | undefined,
): Promise<DataMoments> {
  const points = latent.mean.length;
  const [mean, sd, sdWithNoise] = [0, 1, 2].map(() => new Float64Array(points));
  const [meanGradient, sdGradient] = [0, 1].map(() => latent.meanGradient?.slice());
  const chain = (into: Float64Array, i: number, byMean: number, bySd: number, latentSd: number): void => {
    const columns = into.length / points;
    const byVariance = latentSd > 0 ? bySd / (2 * latentSd) : 0;
    for (let k = i * columns; k < (i + 1) * columns; k++)
      into[k] = byMean * latent.meanGradient![k] + byVariance * latent.varianceGradient![k];
  };

  const rule = new WarpQuadrature(warp, FOR_MOMENTS);
  for (let i = 0; i < points; i++) {
    const noisySd = Math.sqrt(latent.variance![i] + noise[i % noise.length]);
    rule.place(latent.mean[i], noisySd);
    mean[i] = rule.mean;
    sdWithNoise[i] = Math.sqrt(rule.variance);
    if (meanGradient) {
      const { byMean, bySd } = rule.slopes().mean;
      chain(meanGradient, i, byMean, bySd, noisySd);
    }

    const latentSd = Math.sqrt(latent.variance![i]);
    rule.place(latent.mean[i], latentSd);
    sd[i] = Math.sqrt(rule.variance);
    if (sdGradient) {
      const { byMean, bySd } = rule.slopes().halfVariance;
      const divisor = sd[i] || Infinity;
      chain(sdGradient, i, byMean / divisor, bySd / divisor, latentSd);
    }
    if (i % 32 === 0) await pause(signal);
  }
  return { mean, sd, sdWithNoise, meanGradient, sdGradient };
}

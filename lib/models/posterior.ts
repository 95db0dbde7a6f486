import type { MomentRequest, Moments } from '../addon/operations.js';
import type { NdArray } from '../core/arrays.js';
import type { Predictive } from '../likelihoods/types.js';
import type { Latent, Solution } from '../methods/types.js';
import type { Answer } from './objective.js';

/** A model conditioned on its data. Later changes to the model do not reach it. */
export class Posterior {
  readonly logLikelihood: number;
  readonly jitter: number;
  readonly predictive: Predictive;
  readonly latent: Latent;

  constructor(private readonly answer: Answer) {
    this.logLikelihood = answer.logLikelihood;
    this.jitter = Math.max(...answer.solution.jitter);
    this.predictive = answer.observation.predictive();
    this.latent = answer.solution.posterior!;
  }

  /** Of the latent process, with its prior mean. */
  async moments(queries: NdArray, request: MomentRequest, signal?: AbortSignal): Promise<Moments> {
    const {
      sites: { map },
      priorMean,
    } = this.answer;
    const moments = await this.latent.moments(map?.apply(queries) ?? queries, request, signal);
    for (const gradient of [moments.meanGradient, moments.varianceGradient])
      if (gradient) map?.pullBack(queries, gradient);
    return priorMean.addTo(moments, queries);
  }

  /**
   * With P the sites' inverse covariance and α = P·y, leaving site i out predicts yᵢ − αᵢ/Pᵢᵢ, with variance 1/Pᵢᵢ.
   * @param solveAgain gives the marginals, for a method whose posterior does not hold them
   */
  async leftOut(
    solveAgain: () => Promise<Solution>,
    signal: AbortSignal | undefined,
  ): Promise<{ latent: Moments; noise: Float64Array }> {
    const {
      observation: { targets, noise },
      solution,
    } = this.answer;
    const { byTarget, precisions, missed, jitter } = this.latent.precisions
      ? { ...solution, precisions: await this.latent.precisions(signal) }
      : await solveAgain();
    const mean = targets.map((target, i) => target + byTarget![i] / precisions![i]);
    const variance = precisions!.map((precision, i) =>
      Number.isNaN(targets[i])
        ? NaN
        : Math.max(0, 1 / precision - noise[i] - jitter[i % jitter.length] + (missed?.[i] ?? 0)),
    );
    return { latent: { mean, variance }, noise };
  }

  dispose(): void {
    this.latent.dispose();
  }
}

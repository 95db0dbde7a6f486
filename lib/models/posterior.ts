import type { MomentRequest, Moments } from '../addon/operations.js';
import { appended, type NdArray } from '../core/arrays.js';
import { untilAborted } from '../core/scheduling.js';
import type { TrainingData } from '../core/training-data.js';
import type { Likelihood, Predictive, SiteValues } from '../likelihoods/types.js';
import type { Latent, Solution } from '../methods/types.js';
import { addLeftOutDoubt, type LearntMean, MeanDoubt } from './mean-doubt.js';
import type { Answer } from './objective.js';

export interface Refinements {
  averagesNoise?: boolean;
  /** `retarget` is for a method whose posterior cannot take other targets itself. */
  learntMean?: Pick<LearntMean, 'basis' | 'inputs'> & Partial<Pick<LearntMean, 'retarget'>>;
}

/** Rises with each row up to a thousand, and then each time that the rows have grown by a thousandth. */
function stageOf(rows: number): number {
  return Math.floor(1001 * Math.log(rows));
}

/** A model conditioned on its data. Later changes to the model do not reach it. */
export class Posterior {
  readonly logLikelihood: number;
  readonly jitter: number;
  readonly predictive: Predictive;
  readonly latent: Latent;
  readonly sites: SiteValues;

  private doubt: Promise<MeanDoubt> | undefined;

  constructor(
    private readonly answer: Answer,
    private readonly refinements: Refinements = {},
  ) {
    this.logLikelihood = answer.logLikelihood;
    this.jitter = Math.max(...answer.solution.jitter);
    this.predictive = answer.observation.predictive(refinements.averagesNoise);
    this.latent = answer.solution.posterior!;
    this.sites = answer.sites;
  }

  get warnings(): string[] {
    const { unsettled } = this.answer;
    const advice = 'Predictions may be off. Fewer extreme targets, or another likelihood, may help.';
    const own = unsettled
      ? [
          `The likelihood's sites did not settle: the log likelihood could rise by about ${Number(unsettled.toPrecision(2))}. ${advice}`,
        ]
      : [];
    return [...own, ...(this.latent.warnings ?? [])];
  }

  /** The rows that a robust likelihood all but leaves out. */
  get discounted(): number[] | undefined {
    const { observation, sites } = this.answer;
    return 'discounted' in observation ? observation.discounted?.(sites) : undefined;
  }

  /** Of the latent process, with its prior mean. */
  async moments(queries: NdArray, request: MomentRequest, signal?: AbortSignal): Promise<Moments> {
    const { map, priorMean } = this.answer;
    const seen = map?.apply(queries) ?? queries;
    const predict = async (latent: Latent, wanted: MomentRequest): Promise<Moments> => {
      const moments = await latent.moments(seen, wanted, signal);
      for (const gradient of [moments.meanGradient, moments.varianceGradient])
        if (gradient) map?.pullBack(queries, gradient);
      return moments;
    };
    const moments = await predict(this.latent, request);
    if (request.term !== undefined) return moments;
    if (request.variance && this.refinements.learntMean) {
      const doubt = await untilAborted((this.doubt ??= this.findDoubt()), signal);
      await doubt.addTo(moments, queries, (latent, gradients) =>
        predict(latent, { variance: false, gradients, covariance: false }),
      );
    }
    return priorMean.addTo(moments, queries);
  }

  /**
   * With more rows, in time that does not grow with the earlier ones. Undefined if the sites of those would move, or
   * the new rows do not come after them.
   * @param whole the earlier rows and the `added` ones
   */
  async extended(
    likelihood: Likelihood,
    added: TrainingData,
    whole: TrainingData,
    refine: (answer: Answer) => Refinements,
    signal: AbortSignal | undefined,
  ): Promise<Posterior | undefined> {
    const { answer, sites } = this;
    const observation = likelihood.observe(added);
    if ('expect' in observation || answer.map) return undefined;
    // A new observation's default noise is typical of all the known ones, which takes a pass over them.
    const rows = whole.inputs.shape[0];
    const overall =
      whole.knownNoise && stageOf(rows) > stageOf(rows - added.inputs.shape[0])
        ? likelihood.observe(whole)
        : { ...observation, predictive: constantly(this.predictive) };
    const { inputs } = added;
    const { targets, noise } = observation.sites();
    const found = await this.latent.extend!(
      { inputs, targets: answer.priorMean.residuals(inputs, targets), noise },
      signal,
    );
    if (!found) return undefined;
    const longer: Answer = {
      ...answer,
      observation: overall,
      inputs: whole.inputs,
      sites: { targets: appended(sites.targets, targets), noise: appended(sites.noise, noise) },
      solution: {
        logLikelihood: found.logLikelihood,
        jitter: answer.solution.jitter,
        posterior: found.posterior,
      },
      logLikelihood:
        answer.logLikelihood - answer.solution.logLikelihood + found.logLikelihood + observation.correction,
    };
    const next = new Posterior(longer, refine(longer));
    const doubt = await (await this.doubt)?.extended(inputs, noise);
    next.doubt = doubt && Promise.resolve(doubt);
    return next;
  }

  /**
   * With P the sites' inverse covariance and α = P·y, leaving site i out predicts yᵢ − αᵢ/Pᵢᵢ, with variance 1/Pᵢᵢ.
   * @param solveAgain gives the marginals, for a method whose posterior does not hold them
   */
  async leftOut(
    solveAgain: () => Promise<Solution>,
    doubtsMean: boolean,
    signal: AbortSignal | undefined,
  ): Promise<{ latent: Moments; noise: Float64Array }> {
    const { targets, noise } = this.sites;
    let { solution } = this.answer;
    if (!solution.precisions && this.latent.precisions)
      solution = { ...solution, precisions: await this.latent.precisions(signal) };
    const { byTarget, precisions, missed, jitter } = solution.precisions ? solution : await solveAgain();
    const mean = targets.map((target, i) => target + byTarget![i] / precisions![i]);
    const variance = precisions!.map((precision, i) =>
      Number.isNaN(targets[i])
        ? NaN
        : Math.max(0, 1 / precision - noise[i] - jitter[i % jitter.length] + (missed?.[i] ?? 0)),
    );
    if (doubtsMean && this.refinements.learntMean)
      await addLeftOutDoubt(this.learntMean, precisions!, variance);
    return { latent: { mean, variance }, noise };
  }

  dispose(): void {
    // The search for the doubt may outlast a prediction that was aborted, and it needs the factors.
    if (!this.doubt) return this.latent.dispose();
    void this.doubt
      .then(
        (doubt) => doubt.dispose(),
        () => {},
      )
      .finally(() => this.latent.dispose());
  }

  private get learntMean(): LearntMean {
    const { basis, inputs, retarget } = this.refinements.learntMean!;
    const size = this.sites.targets.length;
    return {
      basis,
      inputs,
      size,
      retarget: retarget ?? ((targets) => this.latent.withTargets!(targets, undefined)),
    };
  }

  /** All predictions share it, so no one's signal stops it. After a failure, the next one tries again. */
  private findDoubt(): Promise<MeanDoubt> {
    return MeanDoubt.of(this.learntMean).catch((error: unknown) => {
      this.doubt = undefined;
      throw error;
    });
  }
}

/** Made out here, so that the result does not keep the earlier posterior alive. */
function constantly<Value>(value: Value): () => Value {
  return () => value;
}

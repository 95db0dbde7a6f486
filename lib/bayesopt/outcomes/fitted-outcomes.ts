import type { NdArray } from '../../core/arrays.js';
import type { Settings } from '../settings.js';
import type { Codes } from '../space/domain.js';
import { rowsOf } from '../space/region.js';
import { predictMixture } from '../surrogates/prediction.js';
import { FRESH_STATE, type History, type OutcomeStates, withStatus } from '../trials.js';
import { Fitter } from './fitter.js';
import { type FittedOutcome, learnOutcome, supposeNoGain } from './learning.js';
import { LEAST_OBSERVATIONS, outcomesOf } from './outcome.js';

const LEADERS = 5;

/** The models of every outcome that has enough values, for one step. Dispose of it after use. */
export class FittedOutcomes {
  private constructor(
    private readonly fitter: Fitter,
    private readonly history: History,
    /** The objective comes first. */
    readonly all: readonly FittedOutcome[],
  ) {}

  static async learn(
    settings: Settings,
    history: History,
    seed: number,
    signal?: AbortSignal,
  ): Promise<FittedOutcomes> {
    const fitter = new Fitter(settings, seed, signal);
    const all = [];
    try {
      for (const outcome of outcomesOf(settings)) {
        const observed = outcome.observed(history.entries);
        if (observed.values.length < LEAST_OBSERVATIONS) continue;
        all.push(await learnOutcome(fitter, outcome, observed, history.states[outcome.key] ?? FRESH_STATE));
      }
    } catch (error) {
      fitter.dispose();
      throw error;
    }
    return new FittedOutcomes(fitter, history, all);
  }

  /** What the next step starts from. */
  get states(): OutcomeStates {
    const learnt = Object.fromEntries(this.all.map(({ outcome, state }) => [outcome.key, state]));
    return { ...this.history.states, ...learnt };
  }

  /** The best few points, the best first. */
  get leaders(): Codes[] {
    const [{ y, entries }] = this.all;
    const order = Array.from(y, (_, i) => i).sort((a, b) => y[a] - y[b]);
    return order.slice(0, LEADERS).map((i) => entries[i].codes);
  }

  /** The mean and sd of the objective, in its own units. */
  async predict(X: NdArray): Promise<{ mean: Float64Array; sd: Float64Array }> {
    const [{ models, scale }] = this.all;
    const found = await predictMixture(models, X);
    const [mean, sd] = [new Float64Array(X.shape[0]), new Float64Array(X.shape[0])];
    for (let i = 0; i < mean.length; i++) [mean[i], sd[i]] = scale.moments(found.mean[i], found.sd[i]);
    return { mean, sd };
  }

  /** The outcomes, had these points and the failed ones been evaluated and brought no improvement. */
  async anticipate(pending: readonly Codes[]): Promise<readonly FittedOutcome[]> {
    const failed = withStatus(this.history.entries, 'failed').map(({ codes }) => codes);
    if (failed.length + pending.length === 0) return this.all;
    const rows = rowsOf(this.fitter.settings.domain, [...failed, ...pending]);
    return this.all.with(0, await supposeNoGain(this.fitter, this.all[0], rows));
  }

  dispose(): void {
    this.fitter.dispose();
  }
}

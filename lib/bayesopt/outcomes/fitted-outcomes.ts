import type { NdArray } from '../../core/arrays.js';
import { extent } from '../../core/statistics.js';
import { isWithin, type Measure, valueOf } from '../goals.js';
import type { Settings } from '../settings.js';
import type { Codes } from '../space/domain.js';
import { rowsOf } from '../space/region.js';
import { predictMixture } from '../surrogates/prediction.js';
import { type Entry, FRESH_STATE, type History, type OutcomeStates, withStatus } from '../trials.js';
import { type FittedOutcome, suppose } from './fitted-outcome.js';
import { Fitter } from './fitter.js';
import { learnOutcome } from './learning.js';
import { LEAST_OBSERVATIONS, outcomesOf } from './outcome.js';
import { failingPenalties } from './penalties.js';

const LEADERS = 5;
/** Older failures reach the score only through the chance of success. */
const MOST_FAILURES = 500;

/** What a point is scored against. */
export interface Outlook {
  /** The measures come first, in their own order. */
  fitted: readonly FittedOutcome[];
  /** The points whose values are to be beaten. Empty if none meets the bounds on the outcomes. */
  incumbents: readonly Codes[];
}

/** The models of every outcome that has enough values, for one step. Dispose of it after use. */
export class FittedOutcomes {
  /** The complete trials whose readings the models trust. */
  readonly trusted: readonly Entry[];

  private constructor(
    readonly fitter: Fitter,
    private readonly entries: readonly Entry[],
    /** The measures come first, in their own order. */
    readonly all: readonly FittedOutcome[],
    /** What the next step starts from. */
    readonly states: OutcomeStates,
  ) {
    const discounted = new Set(all.flatMap(({ outcome }) => states[outcome.key]!.discounted));
    this.trusted = withStatus(entries, 'complete').filter(({ trial }) => !discounted.has(trial.id));
  }

  static async learn(
    settings: Settings,
    history: History,
    seed: number,
    signal?: AbortSignal,
  ): Promise<FittedOutcomes> {
    const fitter = new Fitter(settings, seed, signal);
    const entries = failingPenalties(history.entries, settings.goals);
    const all = [];
    const states = { ...history.states };
    try {
      for (const outcome of outcomesOf(settings)) {
        const observed = outcome.observed(entries);
        if (observed.values.length < LEAST_OBSERVATIONS) continue;
        const { fitted, state } = await learnOutcome(
          fitter,
          outcome,
          observed,
          states[outcome.key] ?? FRESH_STATE,
        );
        all.push(fitted);
        states[outcome.key] = state;
      }
    } catch (error) {
      fitter.dispose();
      throw error;
    }
    return new FittedOutcomes(fitter, entries, all, states);
  }

  /** The points to search around: the best few, the best first, or else the front, or those nearest to feasible. */
  get leaders(): Codes[] {
    const { goals } = this.fitter.settings;
    const front = goals.hasSeveral ? goals.paretoOf(this.trusted) : [];
    if (front.length > 0)
      return front.toSorted((a, b) => b.id - a.id).map(({ id }) => this.entries[id].codes);
    const [objective] = goals.objectives;
    const ranked = this.trusted.map(({ trial, codes }) => ({
      codes,
      value: objective.sign * valueOf(trial, objective),
      violation: goals.bounded.reduce(
        (total, measure) => total + this.violation(measure, valueOf(trial, measure)),
        0,
      ),
    }));
    return ranked
      .sort((a, b) => a.violation - b.violation || a.value - b.value)
      .slice(0, LEADERS)
      .map(({ codes }) => codes);
  }

  of(measure: Measure): FittedOutcome {
    return this.all[this.fitter.settings.goals.measures.indexOf(measure)];
  }

  /** The mean and sd of a measure, in its own units. */
  async predict(X: NdArray, measure: Measure): Promise<{ mean: Float64Array; sd: Float64Array }> {
    const { models, scale } = this.of(measure);
    const found = await predictMixture(models, X);
    const [mean, sd] = [new Float64Array(X.shape[0]), new Float64Array(X.shape[0])];
    for (let i = 0; i < mean.length; i++) [mean[i], sd[i]] = scale.moments(found.mean[i], found.sd[i]);
    return { mean, sd };
  }

  /** The points at which each bounded outcome is more likely than not to be on the right side of each bound. */
  async expectedWithinBounds<Item extends { codes: Codes }>(
    items: readonly Item[],
  ): Promise<readonly Item[]> {
    const { goals, domain } = this.fitter.settings;
    let kept = items;
    for (const measure of goals.bounded) {
      if (kept.length === 0) break;
      const { models, scale } = this.of(measure);
      const { mean } = await predictMixture(
        models,
        rowsOf(
          domain,
          kept.map(({ codes }) => codes),
        ),
      );
      kept = kept.filter((_, i) => isWithin(measure, scale.toValue(mean[i])));
    }
    return kept;
  }

  /**
   * The outlook, had the pending and the failed points been evaluated. One objective is supposed to gain nothing at
   * either. Several are supposed to turn out as expected at a pending point, which then joins the front.
   */
  async anticipate(pending: readonly Codes[]): Promise<Outlook> {
    const { goals, domain } = this.fitter.settings;
    const admitted = this.trusted.filter((entry) => goals.admits(entry));
    const rivals = admitted.length > 0 || goals.bounded.length > 0 ? admitted : this.trusted;
    const hoped =
      goals.hasSeveral || rivals.length === 0
        ? await this.expectedWithinBounds(pending.map((codes) => ({ codes })))
        : [];
    const incumbents = [...rivals, ...hoped].map(({ codes }) => codes);

    const failed = withStatus(this.entries, 'failed')
      .slice(-MOST_FAILURES)
      .map(({ codes }) => codes);
    const fitted = [...this.all];
    for (const [k, measure] of goals.measures.entries()) {
      const points = measure.isObjective ? [...failed, ...pending] : pending;
      if (points.length === 0) continue;
      const { scale } = fitted[k];
      const floor =
        goals.hasSeveral || rivals.length === 0
          ? -Infinity
          : extent(rivals.map(({ trial }) => scale.toModel(valueOf(trial, measure))))[0];
      fitted[k] = await suppose(this.fitter, fitted[k], rowsOf(domain, points), (mean, sd, row) =>
        !measure.isObjective || (goals.hasSeveral && row >= failed.length)
          ? mean
          : Math.max(mean + sd, floor),
      );
    }
    return { fitted, incumbents };
  }

  dispose(): void {
    this.fitter.dispose();
  }

  /** On the scale of the measure's model. */
  private violation(measure: Measure, value: number): number {
    const { scale } = this.of(measure);
    return Math.abs(
      scale.toModel(value) - scale.toModel(Math.min(Math.max(value, measure.min), measure.max)),
    );
  }
}

import { concatenate, type NdArray } from '../core/arrays.js';
import { checkPositive } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { extent, mean, meanSquare } from '../core/statistics.js';
import { continuousColumns } from './search/proposal.js';
import {
  logProbabilityAbove,
  onLogScale,
  pointwiseScorer,
  responseScorer,
  sumOf,
  utilityScorer,
} from './search/scores.js';
import type { Settings } from './settings.js';
import type { Codes } from './space/domain.js';
import { type Region, rowsOf } from './space/region.js';
import { gpSurrogate } from './surrogates/gaussian.js';
import { predictMixture } from './surrogates/prediction.js';
import { type Entry, type History, type Memory, withStatus } from './trials.js';
import type { Hyperparameters, Scorer, Surrogate, SurrogateModel, SurrogateRequest } from './types.js';

/** A model needs this many values. */
export const LEAST_OBSERVATIONS = 2;
const LEADERS = 5;
/** An evaluation that the clock can hardly see counts as this long. */
const LEAST_SECONDS = 1e-6;

type Models = readonly SurrogateModel[];

/** y = (value − centre) / spread */
interface Standardised {
  y: Float64Array;
  centre: number;
  spread: number;
}

export function standardise(values: readonly number[]): Standardised {
  // Dividing first keeps the squares of huge and tiny values in range.
  const size = Math.max(...extent(values).map(Math.abs)) || 1;
  const scaled = Float64Array.from(values, (value) => value / size);
  const centre = mean(scaled);
  const spread = Math.sqrt(meanSquare(scaled, centre)) || 1;
  return {
    y: scaled.map((value) => (value - centre) / spread),
    centre: centre * size,
    spread: spread * size,
  };
}

/** What the trials so far say about the objective, its cost and where it fails. Dispose of it after use. */
export class Beliefs {
  readonly complete: readonly Entry[];
  readonly X: NdArray;
  /** Standardised, and negated when maximising. */
  readonly y: Float64Array;
  /** The models of the objective, fitted to the values alone. */
  fitted: Models = [];
  /** The same, discouraged at the failed points. */
  models: Models = [];
  memory: Memory;
  /** The log probability that an evaluation succeeds, once one has failed. */
  success: Scorer | undefined;

  private readonly centre: number;
  /** Negative when maximising. */
  private readonly spread: number;
  private readonly failed: readonly Entry[];
  private learntCost: Scorer | undefined;
  private readonly made: SurrogateModel[] = [];

  private constructor(
    private readonly settings: Settings,
    history: History,
    private readonly seed: number,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.complete = withStatus(history.entries, 'complete');
    this.failed = withStatus(history.entries, 'failed');
    this.memory = history.memory;
    this.X = this.rowsOf(this.complete);
    const sign = settings.direction === 'maximize' ? -1 : 1;
    const { y, centre, spread } = standardise(this.complete.map(({ trial }) => sign * trial.value!));
    [this.y, this.centre, this.spread] = [y, sign * centre, sign * spread];
  }

  static async form(
    settings: Settings,
    history: History,
    seed: number,
    signal?: AbortSignal,
  ): Promise<Beliefs> {
    const beliefs = new Beliefs(settings, history, seed, signal);
    try {
      await beliefs.learnObjective();
      await beliefs.learnCost();
      await beliefs.learnSuccess();
    } catch (error) {
      beliefs.dispose();
      throw error;
    }
    return beliefs;
  }

  /** The best few points, the best first. */
  get leaders(): Codes[] {
    const order = Array.from(this.y, (_, i) => i).sort((a, b) => this.y[a] - this.y[b]);
    return order.slice(0, LEADERS).map((i) => this.complete[i].codes);
  }

  /** The mean and sd of the objective, in its own units. */
  async predict(X: NdArray): Promise<{ mean: Float64Array; sd: Float64Array }> {
    const found = await predictMixture(this.fitted, X);
    return {
      mean: Float64Array.from(found.mean, (value) => this.centre + this.spread * value),
      sd: Float64Array.from(found.sd, (value) => Math.abs(this.spread) * value),
    };
  }

  /** The models, had these points and the failed ones been evaluated and brought no improvement. */
  async anticipate(pending: readonly Codes[]): Promise<Models> {
    const supposed = rowsOf(this.settings.domain, [...this.failed.map(({ codes }) => codes), ...pending]);
    const expected = await predictMixture(this.fitted, supposed);
    const [least] = extent(this.y);
    const values = Float64Array.from(expected.mean, (value, i) => Math.max(value + expected.sd[i], least));
    const y = concatenate([this.y, values]);
    const X = { data: concatenate([this.X.data, supposed.data]), shape: [y.length, this.X.shape[1]] };
    return this.fitObjective(X, y, false);
  }

  /** The log of the acquisition, times the chance of success and over the cost. */
  async scorer(region: Region, models: Models = this.models): Promise<Scorer> {
    const { acquisition, cost, domain } = this.settings;
    // The best value under another context, or beyond a constraint, is out of reach and no mark to beat.
    const rivals = this.complete.filter(({ isFeasible }) => isFeasible);
    const evaluated = rivals.length > 0 ? rivals : this.complete;
    const marks = rowsOf(
      domain,
      evaluated.map(({ codes }) => region.adopt(codes)),
    );
    const terms = [onLogScale(await utilityScorer(acquisition, models, marks), acquisition.scale)];
    if (typeof cost === 'function') {
      const costAt = (row: Float64Array): number =>
        checkPositive('The result of cost', cost(domain.pointOf(region.round(row))));
      terms.push(pointwiseScorer((row) => -Math.log(costAt(row)), continuousColumns(region)));
    }
    return sumOf([...terms, ...[this.learntCost, this.success].filter((term) => term !== undefined)]);
  }

  dispose(): void {
    for (const model of this.made.splice(0)) model.dispose?.();
  }

  private async learnObjective(): Promise<void> {
    const { X, y, memory } = this;
    const learn = memory.objective.length === 0 || y.length - memory.learntAt >= this.settings.updateInterval;
    this.fitted = await this.fitObjective(X, y, learn);
    if (learn) this.memory = { ...memory, objective: hyperparametersOf(this.fitted), learntAt: y.length };
    this.models = this.failed.length > 0 ? await this.anticipate([]) : this.fitted;
  }

  private fitObjective(X: NdArray, y: Float64Array, learn: boolean): Promise<Models> {
    const { surrogate, exact, noiseVariance: known } = this.settings;
    const noiseVariance = exact ? 0 : known && known / this.spread / this.spread;
    return this.fit(surrogate, { X, y, learn, noiseVariance, previous: this.memory.objective });
  }

  private async learnCost(): Promise<void> {
    const { cost } = this.settings;
    const costed = [...this.complete, ...this.failed].filter(({ trial }) => trial.cost !== undefined);
    if (typeof cost !== 'string' || costed.length < LEAST_OBSERVATIONS) return;
    const least = cost === 'time' ? LEAST_SECONDS : 0;
    const { y, centre, spread } = standardise(
      costed.map(({ trial }) => Math.log(Math.max(trial.cost!, least))),
    );
    const model = await this.fitAside('cost', costed, y);
    this.learntCost = responseScorer(model, (m) => ({
      value: -centre - spread * m,
      byMean: -spread,
      bySd: 0,
    }));
  }

  /** Regression on labels of ±1. Failures that strike at random are learnt as noise, and then steer nothing. */
  private async learnSuccess(): Promise<void> {
    if (this.failed.length === 0) return;
    const finished = [...this.complete, ...this.failed];
    const labels = Float64Array.from(finished, ({ trial }) => (trial.status === 'complete' ? 1 : -1));
    const model = await this.fitAside('success', finished, labels);
    this.success = logProbabilityAbove(model, 0, model.hyperparameters!.noiseVariance[0]);
  }

  private async fitAside(
    kind: 'cost' | 'success',
    entries: Entry[],
    y: Float64Array,
  ): Promise<SurrogateModel> {
    const data = { X: this.rowsOf(entries), y, noiseVariance: undefined };
    const models = await this.fit(gpSurrogate(), { ...data, learn: true, previous: this.memory[kind] });
    this.memory = { ...this.memory, [kind]: hyperparametersOf(models) };
    return models[0];
  }

  private async fit(
    surrogate: Surrogate,
    request: Omit<SurrogateRequest, 'orderedColumns' | 'seed' | 'signal'>,
  ): Promise<Models> {
    const { seed, signal } = this;
    const orderedColumns = this.settings.domain.axes
      .filter((axis) => axis.isOrdered)
      .map((axis) => axis.offset);
    const answer = await surrogate.fit({ ...request, orderedColumns, seed, signal });
    const models = [answer].flat();
    if (models.length === 0 || models.some((model) => typeof model?.predict !== 'function')) {
      throw invalidArgument(`What the surrogate '${surrogate.name}' fits`, 'a model with predict()', answer);
    }
    this.made.push(...models);
    return models;
  }

  private rowsOf(entries: readonly Entry[]): NdArray {
    return rowsOf(
      this.settings.domain,
      entries.map(({ codes }) => codes),
    );
  }
}

function hyperparametersOf(models: Models): Hyperparameters[] {
  return models.map(({ hyperparameters = {} }) => structuredClone(hyperparameters));
}

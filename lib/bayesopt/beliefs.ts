import { concatenate, type NdArray } from '../core/arrays.js';
import { checkPositive } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { extent } from '../core/statistics.js';
import { continuousColumns } from './search/proposal.js';
import {
  onLogScale,
  pointwiseScorer,
  responseScorer,
  successScorer,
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
import { MOST_COMPRESSION, standardise, ValueScale } from './value-scale.js';

/** A model needs this many values. */
export const LEAST_OBSERVATIONS = 2;
const LEADERS = 5;
/** The log likelihood that each level of compression has to gain. */
const COMPRESSION_PRICE = 1;
/** Fewer values than this say too little about their own distribution. */
const LEAST_TO_COMPRESS = 8;
/** An evaluation that the clock can hardly see counts as this long. */
const LEAST_SECONDS = 1e-6;

/** Success and failure meet at a sharp edge, which only a rough kernel can follow with a long lengthscale. */
const SIDE_SURROGATES = { cost: gpSurrogate(), success: gpSurrogate({ kernel: 'matern12' }) };

type Models = readonly SurrogateModel[];
type Request = Omit<SurrogateRequest, 'orderedColumns' | 'seed' | 'signal'>;

/** What the trials so far say about the objective, its cost and where it fails. Dispose of it after use. */
export class Beliefs {
  readonly complete: readonly Entry[];
  readonly X: NdArray;
  /** The models of the objective, fitted to the values alone. */
  fitted: Models = [];
  /** The same, discouraged at the failed points. */
  models: Models = [];
  memory: Memory;
  /** The log probability that an evaluation succeeds, once one has failed. */
  success: Scorer | undefined;

  private scale: ValueScale;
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
    const values = this.complete.map(({ trial }) => trial.value!);
    this.scale = new ValueScale(values, sign, this.mayCompress ? history.memory.compression : 0);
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

  get y(): Float64Array {
    return this.scale.y;
  }

  /** The best few points, the best first. */
  get leaders(): Codes[] {
    const order = Array.from(this.y, (_, i) => i).sort((a, b) => this.y[a] - this.y[b]);
    return order.slice(0, LEADERS).map((i) => this.complete[i].codes);
  }

  /** The mean and sd of the objective, in its own units. */
  async predict(X: NdArray): Promise<{ mean: Float64Array; sd: Float64Array }> {
    const found = await predictMixture(this.fitted, X);
    const [mean, sd] = [new Float64Array(X.shape[0]), new Float64Array(X.shape[0])];
    for (let i = 0; i < mean.length; i++) [mean[i], sd[i]] = this.scale.moments(found.mean[i], found.sd[i]);
    return { mean, sd };
  }

  /** The models, had these points and the failed ones been evaluated and brought no improvement. */
  async anticipate(pending: readonly Codes[]): Promise<Models> {
    const supposed = rowsOf(this.settings.domain, [...this.failed.map(({ codes }) => codes), ...pending]);
    const expected = await predictMixture(this.fitted, supposed);
    const [least] = extent(this.y);
    const values = Float64Array.from(expected.mean, (value, i) => Math.max(value + expected.sd[i], least));
    const y = concatenate([this.y, values]);
    const X = { data: concatenate([this.X.data, supposed.data]), shape: [y.length, this.X.shape[1]] };
    return this.fitObjective({ X, y, learn: false, restart: false, previous: this.memory.objective });
  }

  /** The log of the acquisition, times the chance of success and over the cost. */
  async scorer(region: Region, models: Models = this.models): Promise<Scorer> {
    const { acquisition, cost, domain } = this.settings;
    // The best value under another context, or beyond a constraint, is out of reach and no mark to beat.
    const rivals = this.complete.filter(({ isFeasible }) => isFeasible);
    const evaluated = rivals.length > 0 ? rivals : this.complete;
    const marks = rowsOf(
      domain,
      evaluated.map(({ codes }) =>
        domain.isWithinBounds(codes) ? region.adopt(codes) : region.round(domain.rowOf(codes)),
      ),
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
    const interval = this.settings.updateInterval ?? Math.max(1, Math.floor(y.length / 50));
    const learn = memory.objective.length === 0 || y.length - memory.learntAt >= interval;
    const restart = learn && hasGrownMarkedly(memory.learntAt, y.length);
    this.fitted = await this.fitObjective({ X, y, learn, restart, previous: memory.objective });
    if (learn) {
      if (restart && y.length >= LEAST_TO_COMPRESS) await this.reviewCompression();
      const { compression } = this.scale;
      this.memory = { ...memory, objective: hyperparametersOf(this.fitted), compression, learntAt: y.length };
    }
    this.models = this.failed.length > 0 ? await this.anticipate([]) : this.fitted;
  }

  /** A known noise variance holds only on the values' own scale. */
  private get mayCompress(): boolean {
    return this.settings.compress && this.settings.noiseVariance === undefined;
  }

  /** Moves to a neighbouring compression for as long as that makes the values more probable. */
  private async reviewCompression(): Promise<void> {
    const [model] = this.fitted;
    if (!this.mayCompress || this.fitted.length > 1 || model.logLikelihood === undefined) return;
    const merit = ([{ logLikelihood }]: Models, { logJacobian, compression }: ValueScale): number =>
      logLikelihood! + logJacobian - COMPRESSION_PRICE * compression;
    const start = this.scale.compression;
    for (const step of [-1, 1]) {
      for (let level = start + step; level >= 0 && level <= MOST_COMPRESSION; level += step) {
        const scale = this.scale.at(level);
        const previous = hyperparametersOf(this.fitted);
        const models = await this.fitObjective({
          X: this.X,
          y: scale.y,
          learn: true,
          restart: false,
          previous,
        });
        if (!(merit(models, scale) > merit(this.fitted, this.scale))) break;
        [this.fitted, this.scale] = [models, scale];
      }
      if (this.scale.compression !== start) return;
    }
  }

  private fitObjective(request: Omit<Request, 'noiseVariance'>): Promise<Models> {
    const { surrogate, exact, noiseVariance: known } = this.settings;
    const noiseVariance = exact ? 0 : known && this.scale.standardVariance(known);
    return this.fit(surrogate, { ...request, noiseVariance });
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
    this.success = successScorer(model, model.hyperparameters!.noiseVariance[0]);
  }

  private async fitAside(
    kind: 'cost' | 'success',
    entries: Entry[],
    y: Float64Array,
  ): Promise<SurrogateModel> {
    const data = { X: this.rowsOf(entries), y, noiseVariance: undefined };
    const restart = hasGrownMarkedly(y.length - 1, y.length);
    const models = await this.fit(SIDE_SURROGATES[kind], {
      ...data,
      learn: true,
      restart,
      previous: this.memory[kind],
    });
    this.memory = { ...this.memory, [kind]: hyperparametersOf(models) };
    return models[0];
  }

  private async fit(surrogate: Surrogate, request: Request): Promise<Models> {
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

/** Whether a count has passed a power of 1.2. */
function hasGrownMarkedly(before: number, now: number): boolean {
  const [from, to] = [before, now].map((count) => Math.floor(Math.log(count) / Math.log(1.2)));
  return to > from;
}

function hyperparametersOf(models: Models): Hyperparameters[] {
  return models.map(({ hyperparameters = {} }) => structuredClone(hyperparameters));
}

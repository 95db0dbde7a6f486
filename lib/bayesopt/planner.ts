import { type NdArray, takeRows, toMatrix, toVector } from '../core/arrays.js';
import { hasCode, invalidArgument, refusal } from '../core/errors.js';
import { Random } from '../core/random.js';
import { shareEventLoop, throwIfAborted } from '../core/scheduling.js';
import { scorerFor, usability } from './criteria/criteria.js';
import { FittedOutcomes, type Outlook } from './outcomes/fitted-outcomes.js';
import { LEAST_OBSERVATIONS } from './outcomes/outcome.js';
import { allCodesOf, mostIsolated, scatterAround } from './search/candidates.js';
import { propose } from './search/proposal.js';
import { mayRefine, refine } from './search/refinement.js';
import { sumOf } from './criteria/scores.js';
import type { Settings } from './settings.js';
import type { Codes } from './space/domain.js';
import { keyOf, Region, rowAt, rowsOf } from './space/region.js';
import { drawNew, isSmall, type Sampling } from './space/sampling.js';
import { type History, type OutcomeStates, withStatus } from './trials.js';

/** A gap in the design is filled by the most isolated of this many random points. */
const FILLER_CANDIDATES = 16;
const LOG_SAFE = Math.log(0.8);

export interface Suggestion {
  codes: Codes;
  source: 'design' | 'model';
}

/** The random numbers of the next step. Stream 0 is the design's. */
export function stepRandom({ seed }: Settings, { steps }: History): Random {
  return new Random(seed, steps.length + 1);
}

/** How many more trials the initial design wants. Those beyond the bounds do not help to cover the space. */
export function designShortfall({ initial, domain }: Settings, { entries }: History): number {
  const covering = entries.filter(
    ({ trial, codes }) => trial.status !== 'cancelled' && domain.isWithinBounds(codes),
  );
  return Math.max(0, initial - covering.length);
}

/** Chooses the points of one step. It reads the history and leaves it unchanged. */
export class Planner {
  private readonly sampling: Sampling;
  private readonly modelSeed: number;
  private readonly suggestions: Suggestion[] = [];
  private outcomes: FittedOutcomes | undefined;
  /** Before any pending point is taken into account. */
  private outlook: Outlook | undefined;
  private design: NdArray | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly history: History,
    context: ReadonlyMap<number, number>,
    signal: AbortSignal | undefined,
  ) {
    const { entries, ignored } = history;
    const live = entries.filter(({ trial }) => trial.status !== 'cancelled');
    const barred = live.filter(({ trial }) => !(settings.allowRepeats && trial.status === 'complete'));
    const taken = new Set([...barred.map(({ key }) => key), ...ignored.map(keyOf)]);
    const random = stepRandom(settings, history);
    this.modelSeed = random.integer(2 ** 32);
    const region = new Region(settings.domain, context, taken);
    this.sampling = { region, random, known: live.map(({ codes }) => codes), signal };
  }

  /** Gives fewer than `count` only if the space runs out. `states` is present if a model was fitted. */
  async plan(count: number): Promise<{ suggestions: Suggestion[]; states?: OutcomeStates }> {
    const { settings, history, suggestions } = this;
    const { region, signal } = this.sampling;
    const canModel = withStatus(history.entries, 'complete').length >= LEAST_OBSERVATIONS;
    const shortfall = designShortfall(settings, history);
    try {
      while (suggestions.length < count) {
        await shareEventLoop();
        throwIfAborted(signal);
        const source = canModel && suggestions.length >= shortfall ? 'model' : 'design';
        const codes = await (source === 'model' ? this.fromModel() : this.fromDesign());
        suggestions.push({ codes, source });
        region.taken.add(keyOf(codes));
      }
    } catch (error) {
      if (!hasCode(error, 'EXHAUSTED') || suggestions.length === 0) throw error;
    } finally {
      this.outcomes?.dispose();
    }
    return { suggestions, states: this.outcomes?.states };
  }

  private get chosen(): Codes[] {
    return this.suggestions.map(({ codes }) => codes);
  }

  private async fromDesign(): Promise<Codes> {
    const { region, random, known } = this.sampling;
    const design = (this.design ??= this.layOutDesign());
    const used = this.history.entries.filter(({ trial }) => trial.source === 'design').length;
    const index = used + this.suggestions.length;
    if (index < design.shape[0]) {
      const uniforms = rowAt(design, index);
      const codes = region.fromUniform((position) => uniforms[position]);
      if (region.domain.isFeasible(codes) && region.isNew(codes) && region.isInContext(codes)) return codes;
    }
    const others = [...known, ...this.chosen];
    const drawn = await drawNew({ ...this.sampling, known: others }, FILLER_CANDIDATES);
    const few = random.choose(drawn.length, Math.min(drawn.length, FILLER_CANDIDATES));
    return mostIsolated(
      region,
      Array.from(few, (i) => drawn[i]),
      others,
    );
  }

  private layOutDesign(): NdArray {
    const { design, initial: count, seed } = this.settings;
    const levels = this.sampling.region.freeAxes.map((axis) => axis.levels);
    if (count === 0 || levels.length === 0) return { data: new Float64Array(0), shape: [0, levels.length] };
    const name = `The result of the design '${design.name}'`;
    const rows = toMatrix(name, design.sample({ count, levels, seed }), { allowEmpty: true });
    const isInCube = rows.data.every((uniform) => uniform >= 0 && uniform <= 1);
    if (isInCube && (rows.shape[0] === 0 || rows.shape[1] === levels.length)) return rows;
    throw refusal(`${name} must have ${levels.length} columns of numbers from 0 to 1.`);
  }

  private async fromModel(): Promise<Codes> {
    const { settings, history, sampling } = this;
    const { region, random, signal } = sampling;
    const { domain, batch, search } = settings;
    const outcomes = (this.outcomes ??= await FittedOutcomes.learn(
      settings,
      history,
      this.modelSeed,
      signal,
    ));
    const outlook = (this.outlook ??= await outcomes.anticipate([]));
    const pending = [...withStatus(history.entries, 'pending').map(({ codes }) => codes), ...this.chosen];
    const refined = await this.refined(outlook, pending);
    if (refined) return refined;
    const [{ X, y, models }] = outlook.fitted;
    let anticipated: Outlook | undefined;
    const { leaders } = outcomes;
    // A continuous value may change in its last digit on the way to a row and back, and so cross a constraint.
    const offered: Codes[] = [];

    const answer = await batch.next({
      X,
      y,
      models,
      pending: rowsOf(domain, pending),
      seed: random.integer(2 ** 32),
      anticipate: async () =>
        pending.length > 0 ? (anticipated = await outcomes.anticipate(pending)).fitted[0].models : models,
      maximize: async ({ models: chosen = models, bonus } = {}) => {
        // A batch rule sees the first objective alone. The other outcomes follow the models that it picks.
        const { fitted, incumbents } = chosen === anticipated?.fitted[0].models ? anticipated : outlook;
        const acquisition = await scorerFor({
          settings,
          region,
          incumbents,
          fitted: fitted.with(0, { ...fitted[0], models: chosen }),
        });
        const score = bonus ? sumOf([acquisition, bonus]) : acquisition;
        offered.push(await propose({ ...sampling, score, search, leaders }));
        return domain.rowOf(offered.at(-1)!);
      },
      candidates: async (count, { focused = false } = {}) => {
        const points = await this.candidates(count, focused ? leaders : []);
        for (const codes of points) offered.push(codes);
        return this.likelyToSucceed(rowsOf(domain, points));
      },
    });

    const name = `The result of the batch rule '${batch.name}'`;
    const row = toVector(name, answer);
    if (row.length !== domain.width) throw invalidArgument(name, `a row of length ${domain.width}`, row);
    const isAnswer = (codes: Codes): boolean => domain.rowOf(codes).every((value, j) => value === row[j]);
    const codes = offered.find(isAnswer) ?? region.round(row);
    if (domain.isFeasible(codes) && region.isNew(codes)) return codes;
    throw refusal(`${name} breaks a constraint, or is a point that is already taken.`);
  }

  /** Steps near the best trial alternate with steps over the whole space, and give way to them where they might fail. */
  private async refined(outlook: Outlook, pending: readonly Codes[]): Promise<Codes | undefined> {
    const { settings, history, sampling } = this;
    const turn = history.entries.length + this.suggestions.length;
    if (turn % 2 === 1 || !mayRefine(settings)) return undefined;
    const codes = await refine({ ...sampling, settings, objective: this.outcomes!.all[0], pending });
    const chance = codes && usability({ settings, ...outlook, region: sampling.region });
    const isRisky = chance && (await chance(rowsOf(settings.domain, [codes]), false)).values[0] < LOG_SAFE;
    return isRisky ? undefined : codes;
  }

  private async candidates(count: number, leaders: readonly Codes[]): Promise<Codes[]> {
    const { region, random } = this.sampling;
    const wanted = leaders.length > 0 && !isSmall(region) ? Math.floor(count / 2) : 0;
    const nearby = allCodesOf(scatterAround(region, leaders, wanted, random)).filter((codes) =>
      region.isNew(codes),
    );
    const drawn = await drawNew(this.sampling, count - nearby.length);
    const kept = random.choose(drawn.length, Math.min(drawn.length, count - nearby.length));
    return [...nearby, ...Array.from(kept, (i) => drawn[i])];
  }

  /** Leaves out the rows that are less than half as likely to give a feasible result as the safest. */
  private async likelyToSucceed(X: NdArray): Promise<NdArray> {
    const chance = usability({ settings: this.settings, ...this.outlook!, region: this.sampling.region });
    if (!chance) return X;
    const { values } = await chance(X, false);
    const least = values.reduce((a, b) => Math.max(a, b)) - Math.LN2;
    return takeRows(
      X,
      [...values.keys()].filter((i) => values[i] >= least),
    );
  }
}

// Learns the hyperparameters by the best method that the size of the data allows, and predicts by the best too.
import { memoryLimit } from '../addon/machine.js';
import { counted, hasCode } from '../core/errors.js';
import { Random, STREAMS } from '../core/random.js';
import { shareEventLoop } from '../core/scheduling.js';
import { mean } from '../core/statistics.js';
import { distinctRows, sampleRows, splitRows, type TrainingData } from '../core/training-data.js';
import type { Kernel } from '../kernels/kernel.js';
import { columnSpreads } from '../kernels/starts.js';
import { latentsOf, type Recipe } from '../models/parts.js';
import { scoreFrom } from '../models/prediction.js';
import type { Regressor } from '../models/regressor.js';
import { isFinal, type Shape, shapeOf } from './choose-kernel.js';
import { isOneBlock, isSeenWhole, learnsInBlocks } from './in-blocks.js';
import { type Candidate, isNoisy, isWide, learn } from './learn.js';
import { learnInBlocks } from './learn-in-blocks.js';
import * as limits from './limits.js';
import { patchesOfRows } from './patch.js';
import type { FitTask } from './task.js';

/** Inducing points also reach between clusters of rows, where no held-out row can test them, so they win a near tie. */
const SPARSE_ALLOWANCE = 0.002;
/** More points halve this share of the noise's variance. Even if an exact model learnt all the rest, it would gain 3%. */
const SMALL_MISS = 0.125;

/** @param pilot is absent if the user gave the kernel, or nothing is to be learnt */
export async function chooseMethod(
  task: FitTask,
  given: Kernel | undefined,
  pilot: Candidate | undefined,
): Promise<Regressor> {
  const { data, optimize, reasons } = task;
  const choice = new MethodChoice(task, pilot ? shapeOf(pilot.recipe) : { kernel: given }, pilot?.model);
  if (given?.traits().customLeaves) {
    reasons.push('Exact, because only that method takes a custom kernel.');
    return choice.learn({ method: 'exact' }, data);
  }

  const rows = distinctRows(data);
  const described = data.repeats ? `${counted(rows)} distinct rows` : `${counted(rows)} rows`;
  const latents = task.iterates ? latentsOf(task.build({ method: 'exact' }).parts, data) : 1;
  const hasRoom = hasRoomForExact(data, latents);
  const factorable = task.iterates
    ? limits.FACTORABLE_SITE_ROWS / Math.cbrt(latents)
    : limits.FACTORABLE_ROWS;
  const usesBlocks = pilot !== undefined && learnsInBlocks(task);
  const isOptimizable = usesBlocks
    ? isOneBlock(data, limits.BLOCK_ROWS.learning)
    : rows <= limits.OPTIMIZABLE_ROWS;
  if (hasRoom && (optimize ? isOptimizable : rows <= factorable)) {
    reasons.unshift(`Exact, because ${described} are few enough for it.`);
    if (pilot?.recipe.method === 'exact' && isFinal(task, pilot)) return pilot.model;
    // With sweeps, a step's promised gain leaves out what the sites will add, so their own finer tolerance stands.
    const defaults =
      usesBlocks && !task.iterates ? { absoluteTolerance: limits.blockToleranceFor(rows) } : {};
    return choice.learn({ method: 'exact' }, data, pilot?.model, defaults);
  }

  if (hasRoom && rows <= factorable) {
    const { learner, account } = await choice.learnCheaply(data, true);
    if (given?.traits().oscillates && rows <= limits.POLISHABLE_ROWS) {
      reasons.unshift(`Exact, because ${described} allow a few steps from hyperparameters that ${account}.`);
      return choice.learn({ method: 'exact' }, data, learner, {
        maxIterations: limits.POLISHING_ITERATIONS,
        absoluteTolerance: 0.3,
      });
    }
    const isSlow = rows > limits.SUMMARIZABLE_ROWS[task.iterates ? 'withSites' : 'plain'];
    const summary = learner.data.blocks && isSlow && (await choice.summarize(learner, account));
    if (summary) return summary;
    reasons.unshift(
      `Exact predictions, because ${described} can be factored once. The hyperparameters ${account}; optimize() would refine them.`,
    );
    return choice.conditionLike(learner, { method: 'exact' }, data);
  }
  return choice.approximate(
    `an exact model of ${described} would ${rows > factorable ? 'take too long' : 'not fit in memory'}`,
  );
}

class MethodChoice {
  private readonly byNeighbors: Recipe;

  constructor(
    private readonly task: FitTask,
    private shared: Shape,
    private readonly pilot: Regressor | undefined,
  ) {
    this.byNeighbors = { method: 'vecchia', neighbors: limits.neighborsFor(task.data.inputs.shape[1]) };
  }

  learn(recipe: Recipe, data: TrainingData, pilot = this.pilot, defaults = {}): Promise<Regressor> {
    pilot?.dispose();
    return learn(this.task, { ...this.shared, ...recipe }, data, {
      pilot,
      defaults,
      steadies: this.pilot !== undefined,
    });
  }

  /** `account` completes "The hyperparameters …". */
  async learnCheaply(
    data: TrainingData,
    endsExact: boolean,
  ): Promise<{ learner: Regressor; account: string }> {
    const { task, pilot } = this;
    const { kernel } = this.shared;
    const columns = data.inputs.shape[1];
    // Only the exact method can learn how outputs go together, and only it can use that.
    const isCoupled = endsExact && data.targets.shape[1] > 1;
    const oscillates = typeof kernel === 'object' && kernel.traits().oscillates;
    if (task.optimize && !oscillates && learnsInBlocks(task) && (endsExact || columns > limits.FEW_COLUMNS)) {
      const sample = this.sample(data, limits.BLOCKED_ROWS.learning);
      const [rows] = sample.inputs.shape;
      const { model: learner, recipe } = await learnInBlocks(task, this.shared, sample, pilot);
      this.shared = shapeOf(recipe);
      return {
        learner,
        account: `were learnt from ${counted(rows)} rows, in blocks of about ${limits.BLOCK_ROWS.learning}`,
      };
    }
    if (
      task.optimize &&
      (isCoupled || oscillates || isWide(task) || (task.iterates && columns > limits.FEW_COLUMNS))
    ) {
      const correlated = data.targets.shape[1] > 1 && !endsExact ? false : undefined;
      const learner = await this.learn(
        { method: 'exact', correlated },
        this.sample(data, limits.OPTIMIZABLE_ROWS),
      );
      return { learner, account: `were learnt on ${counted(learner.data.inputs.shape[0])} of the rows` };
    }
    const smooth: Recipe = { method: 'sparse', inducing: limits.LEARNING_POINTS, learnInducing: false };
    const learner = await (pilot?.parts.methodName === 'sparse'
      ? this.learn(smooth, this.sample(data, limits.TRIAL_ROWS), pilot, { absoluteTolerance: 0.01 })
      : this.learn(this.byNeighbors, data, pilot, {
          absoluteTolerance: limits.toleranceFor(data.inputs.shape[0]),
        }));
    const { inducing, neighbors } = learner.parts.method.settings();
    const parts = inducing ? `${String(inducing)} inducing points` : `${String(neighbors)} neighbours`;
    return { learner, account: `maximise the much cheaper likelihood of ${parts}` };
  }

  /** Neighbours or inducing points, whichever predicts held-out rows better. */
  async approximate(why: string): Promise<Regressor> {
    const { data, options, optimize, reasons, iterates } = this.task;
    const [rows, columns] = data.inputs.shape;
    if (iterates && columns <= limits.FEW_COLUMNS) {
      reasons.unshift(`Vecchia, because ${why}.`);
      return optimize && this.pilot && rows > 2 * limits.SWEPT_ROWS.learning
        ? this.learnOnPart(this.pilot)
        : this.learn(this.byNeighbors, data);
    }
    await shareEventLoop();
    // In many columns neighbours are costly to find, and gain little from more rows.
    const isThinned = optimize && columns > limits.FEW_COLUMNS && learnsInBlocks(this.task);
    const tried = isThinned ? this.sample(data, limits.WIDE_TRIAL_ROWS) : data;
    const heldOutCount = Math.min(limits.VALIDATION_ROWS, Math.ceil(rows / 10));
    const { kept, heldOut } = splitRows(tried, heldOutCount, new Random(options.seed, STREAMS.validation));
    await shareEventLoop();
    const { learner, account } = await this.learnCheaply(kept, false);
    const summary = learner.data.blocks && (await this.summarize(learner, account));
    if (summary) return summary;
    const hasAll = learner.parts.methodName === 'vecchia' && learner.data.targets === kept.targets;
    const neighborScore = await this.logScore(
      hasAll ? learner : await this.conditionLike(learner, this.byNeighbors, kept),
      heldOut,
    );
    const byPoints: Recipe = {
      method: 'sparse',
      inducing: limits.inducingFor(rows, iterates),
      learnInducing: false,
    };
    const sparseScore = isNoisy(learner)
      ? await this.logScore(
          await this.conditionLike(learner, byPoints, this.sample(kept, limits.TRIAL_ROWS)),
          heldOut,
        )
      : Infinity;

    const sparseWins = sparseScore < neighborScore + SPARSE_ALLOWANCE;
    const comparison = isNoisy(learner)
      ? `on ${counted(heldOutCount)} held-out rows the MNLP was ${neighborScore.toFixed(4)} with neighbours and ${sparseScore.toFixed(4)} with inducing points`
      : 'inducing points need noise';
    reasons.unshift(`${sparseWins ? 'Sparse' : 'Vecchia'}, because ${why}, and ${comparison}.`);
    if (optimize && (sparseWins || !hasAll)) reasons.push(`The hyperparameters ${account}.`);
    return this.conditionLike(learner, sparseWins ? byPoints : this.byNeighbors, data);
  }

  /** Sweeps over all the rows are kept for the end. A fine function shows in patches, and a smooth one in a sample. */
  private async learnOnPart(pilot: Regressor): Promise<Regressor> {
    const { data, options, reasons } = this.task;
    const { learning, patches } = limits.SWEPT_ROWS;
    const isSmooth = isSeenWhole(pilot.kernel, columnSpreads(data.inputs), learning);
    const part = isSmooth
      ? this.sample(data, learning)
      : await patchesOfRows(data, learning, new Random(options.seed, STREAMS.pilot), patches);
    const learner = await this.learn(this.byNeighbors, part).catch((error: unknown) => {
      // A part may hold only zero counts, for one.
      if (!hasCode(error, 'INVALID_DATA')) throw error;
    });
    if (!learner) return this.learn(this.byNeighbors, data);
    reasons.push(`The hyperparameters were learnt on ${counted(part.inputs.shape[0])} of the rows.`);
    return this.conditionLike(learner, this.byNeighbors, data);
  }

  /** A sparse model, if a few inducing points carry nearly all of the function. */
  async summarize(learner: Regressor, account: string): Promise<Regressor | undefined> {
    const { data, options, reasons } = this.task;
    if (!isNoisy(learner)) return undefined;
    const { tried, taken, most } = limits.SUMMARY_POINTS;
    const byPoints: Recipe = { method: 'sparse', learnInducing: false };
    const trial = await this.conditionLike(
      learner,
      { ...byPoints, inducing: tried },
      { ...learner.data, blocks: undefined },
    );
    const { solution, sites } = await trial.solveForMarginals(options.signal);
    trial.dispose();
    const share = mean(solution.missed!.map((variance, i) => variance / sites.noise[i]));
    // Each point adds about one noise variance to the posterior variance, summed over the rows.
    const isNegligible = share * data.inputs.shape[0] < tried;
    const isSmall =
      share < SMALL_MISS && !this.task.iterates && data.inputs.shape[0] <= limits.FACTORABLE_ROWS;
    if (!isNegligible && !isSmall) return undefined;
    reasons.unshift(
      `Sparse, because inducing points miss under ${Math.ceil(100 * share)}% of the noise's variance, and so predict nearly as an exact model would, in far less time. The hyperparameters ${account}.`,
    );
    return this.conditionLike(trial, { ...byPoints, inducing: isNegligible ? taken : most }, data);
  }

  /** Conditions a model on the data with another's hyperparameters, and that one's account of finding them. */
  async conditionLike(learner: Regressor, recipe: Recipe, data: TrainingData): Promise<Regressor> {
    const { task } = this;
    learner.dispose();
    const model = task.build({
      ...this.shared,
      ...recipe,
      correlated: learner.parts.coregion?.rank === 0 ? false : undefined,
    });
    await model.fitData(data, false, task.options, learner, learner.record!.doubtsMean);
    model.amend({ optimization: learner.record!.optimization });
    return model;
  }

  private async logScore(model: Regressor, heldOut: TrainingData): Promise<number> {
    const { signal } = this.task.options;
    const { mnlp } = await model.usePosterior(
      (posterior) => scoreFrom(posterior, heldOut, model.data, signal),
      signal,
    );
    model.dispose();
    return mnlp;
  }

  private sample(data: TrainingData, rows: number): TrainingData {
    return sampleRows(data, rows, new Random(this.task.options.seed, STREAMS.pilot));
  }
}

/** Outputs with gaps or known noise are one problem, and complete ones are a problem each. */
function hasRoomForExact(data: TrainingData, latents: number): boolean {
  const { targets, knownNoise } = data;
  const outputs = targets.shape[1];
  const matrices = latents * (knownNoise || targets.data.includes(NaN) ? outputs ** 2 : outputs);
  return 8 * distinctRows(data) ** 2 * matrices <= memoryLimit() / 2;
}

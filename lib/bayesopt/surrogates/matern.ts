// The default surrogate: the same model as a GaussianProcess with a Matérn 5/2 kernel and these priors. With a few
// dozen rows, a parameter tree and an optimiser in TypeScript take several times as long as the arithmetic, so this
// leaves the whole fit to the engine. With hundreds, the arithmetic is what counts, and Newton's method needs less.
import { compute, release } from '../../addon/compute.js';
import { NATIVE_KERNELS } from '../../addon/kernel-types.js';
import { requireMemory } from '../../addon/machine.js';
import type { Moments, Operations } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import { sum } from '../../core/statistics.js';
import { checkStartValue } from '../../optimize/evaluator.js';
import { newton } from '../../optimize/local/newton.js';
import type { Objective } from '../../optimize/types.js';
import { offerToEngine } from '../criteria/engine.js';
import type { Hyperparameters, SurrogateModel, SurrogatePrediction, SurrogateRequest } from '../types.js';
import { type ModelPlan, condition } from './learning.js';
import {
  type BoundedPrior,
  factorialPriors,
  LEAST_NOISE,
  lengthscalePrior,
  NOISE,
  tolerances,
  VARIANCE,
} from './priors.js';

/** Positions in the optimiser's vector, which holds the mean and the logarithms of the rest. */
const [MEAN, LOG_NOISE, LOG_VARIANCE, LOG_LENGTHSCALES] = [0, 1, 2, 3];
/** From the prior's median, the likelihood would have no slope towards a noisy explanation. */
const FIRST_NOISE = 0.02;
/** Ample for the line searches of one iteration. */
const EVALUATIONS_AN_ITERATION = 20;
/** The largest count that the engine takes. */
const MOST_EVALUATIONS = 2 ** 30;
const LEAST_ROWS_FOR_NEWTON = 200;
/** From the priors' medians, the engine's descent goes first: Newton's long steps can pass over the best optimum. */
const OPENING_ITERATIONS = 4;

type Smoothness = 'matern12' | 'matern52';

export async function fitMatern(
  plan: ModelPlan,
  request: SurrogateRequest,
  { mayUseNewton, kernel = 'matern52' }: { mayUseNewton: boolean; kernel?: Smoothness },
): Promise<SurrogateModel> {
  const matern = new MaternProcess(request, kernel);
  const [previous] = request.previous;
  const { maxIterations } = plan;
  const starts = [matern.vectorOf(previous)];
  if (!request.learn) return matern.conditionAt(starts[0], plan);
  const isAfresh = !previous || request.restart;
  if (previous && request.restart) starts.push(matern.vectorOf());
  if (!mayUseNewton || request.y.length < LEAST_ROWS_FOR_NEWTON)
    return matern.conditionAt(await matern.learnFrom(starts, maxIterations), plan);
  if (isAfresh)
    starts.push(await matern.learnFrom([starts.pop()!], Math.min(OPENING_ITERATIONS, maxIterations)));
  return matern.conditionAt(await matern.learnByNewton(starts, maxIterations), plan);
}

class MaternProcess {
  private readonly width: number;
  /** For each entry of the vector after the mean. */
  private readonly priors: BoundedPrior[];
  private readonly code: Int32Array;

  /** The lengthscale of each column. */
  private readonly groups: readonly number[];

  constructor(
    private readonly request: SurrogateRequest,
    kernel: Smoothness,
  ) {
    const [rows, width] = request.X.shape;
    requireMemory(rows * rows, `An exact model of ${rows} trials`, "Use the surrogate 'sparse-gp'.");
    const known = Math.max(request.noiseVariance ?? 0, LEAST_NOISE);
    this.width = width;
    this.groups = request.columnGroups ?? [...new Array(width).keys()];
    const count = this.groups.at(-1)! + 1;
    const usual = request.factorial
      ? factorialPriors(count)
      : { noise: NOISE, variance: VARIANCE, lengthscale: lengthscalePrior(count) };
    const noise: BoundedPrior =
      request.noiseVariance === undefined ? usual.noise : { median: known, logSd: 1, bounds: [known, known] };
    const lengthscales = Array.from({ length: count }, (_, group) => {
      // Two labels lie √2 apart, and the ends of a range 1.
      const isCategory = request.factorial && !request.orderedColumns.includes(this.groups.indexOf(group));
      return { ...usual.lengthscale, median: usual.lengthscale.median * (isCategory ? Math.SQRT2 : 1) };
    });
    this.priors = [noise, usual.variance, ...lengthscales];
    this.code = Int32Array.of(NATIVE_KERNELS.indexOf(kernel), 0, width, ...new Array(width).keys());
  }

  vectorOf(values: Hyperparameters = {}): number[] {
    const [noise, variance, ...lengthscales] = this.priors.map(({ median }) => median);
    const positives = [
      this.request.noiseVariance === undefined ? (values.noiseVariance?.[0] ?? FIRST_NOISE) : noise,
      values['kernel.variance']?.[0] ?? variance,
      ...lengthscales.map(
        (median, group) => values['kernel.lengthscale']?.[this.groups.indexOf(group)] ?? median,
      ),
    ];
    return [values['mean.constant']?.[0] ?? 0, ...positives.map(Math.log)];
  }

  /** The most probable vector found from any of the starts. */
  async learnFrom(starts: number[][], maxIterations: number): Promise<number[]> {
    const { X, y, signal } = this.request;
    const size = starts[0].length;
    const { absoluteTolerance, gradientTolerance } = tolerances(y.length);
    const maxEvaluations = Math.min(EVALUATIONS_AN_ITERATION * (1 + maxIterations), MOST_EVALUATIONS);
    const question = {
      code: this.code,
      inputs: X.data,
      columns: this.width,
      targets: y,
      noise: this.request.rowNoise ?? new Float64Array(y.length),
      groups: Int32Array.from(this.groups),
      lengthscales: size - LOG_LENGTHSCALES,
      ...this.prior,
      starts: new Float64Array(starts.flat()),
      ...this.bounds(starts.length),
      firstStep: 1,
      valueTolerance: absoluteTolerance,
      gradientTolerance,
      maxIterations: Math.min(maxIterations, maxEvaluations),
      maxEvaluations,
    };
    const { ends, values } = await compute('learnSurrogate', question, signal);
    const least = checkStartValue(Math.min(...values));
    const first = size * values.indexOf(least);
    return Array.from(ends.subarray(first, first + size));
  }

  /** The same in fewer evaluations, each of which passes through TypeScript. */
  async learnByNewton(starts: number[][], maxIterations: number): Promise<number[]> {
    const { y, signal } = this.request;
    const size = starts[0].length;
    const hessian = new Float64Array(size * size);
    const optimizer = newton((_, estimate) => estimate.set(hessian));
    const options = { ...this.bounds(1), ...tolerances(y.length), maxIterations, signal };
    const objective: Objective = (x, gradient) => this.loss(x, gradient!, hessian);
    const ends = [];
    for (const start of starts) ends.push(await optimizer.minimize(objective, start, options));
    return Array.from(ends.reduce((best, end) => (end.value < best.value ? end : best)).x);
  }

  /** The negative log posterior. It writes its gradient, and the information in place of its Hessian. */
  private async loss(x: Float64Array, gradient: Float64Array, hessian: Float64Array): Promise<number> {
    const { y, signal } = this.request;
    const meanBasis = new Float64Array(y.length).fill(1);
    const question = { ...this.evidenceAt(Array.from(x)), gradient: true, posterior: false, meanBasis };
    const found = await compute('exactEvidence', question, signal);
    const slopes = [...found.kernelGradient!, sum(found.noiseGradient!), -sum(found.targetGradient!)];
    // The engine's order is the variance, the shape, the lengthscales, the noise and the mean.
    const places = [
      LOG_VARIANCE,
      undefined,
      ...this.groups.map((group) => LOG_LENGTHSCALES + group),
      LOG_NOISE,
      MEAN,
    ];
    const stretches = x.map((value, i) => (i === MEAN ? 1 : Math.exp(value)));
    const { priorMeans, priorSds } = this.prior;
    let loss = -found.logLikelihood;
    hessian.fill(0);
    x.forEach((value, i) => {
      const z = (value - priorMeans[i]) / priorSds[i];
      loss += (z * z) / 2;
      gradient[i] = z / priorSds[i];
      hessian[i * (x.length + 1)] = priorSds[i] ** -2;
    });
    places.forEach((i, row) => {
      if (i === undefined) return;
      gradient[i] -= stretches[i] * slopes[row];
      places.forEach((j, column) => {
        if (j !== undefined)
          hessian[i * x.length + j] +=
            stretches[i] * stretches[j] * found.information![row * slopes.length + column];
      });
    });
    return loss;
  }

  private get prior(): Record<'priorMeans' | 'priorSds', Float64Array> {
    return {
      priorMeans: this.entries(0, ({ median }) => Math.log(median), 1),
      priorSds: this.entries(Infinity, ({ logSd }) => logSd, 1),
    };
  }

  private bounds(rows: number): Record<'lower' | 'upper', Float64Array> {
    return {
      lower: this.entries(-Infinity, ({ bounds }) => Math.log(bounds[0]), rows),
      upper: this.entries(Infinity, ({ bounds }) => Math.log(bounds[1]), rows),
    };
  }

  /** So many copies of a vector, end to end. */
  private entries(forMean: number, pick: (prior: BoundedPrior) => number, rows: number): Float64Array {
    const vector = [forMean, ...this.priors.map(pick)];
    return new Float64Array(new Array<number[]>(rows).fill(vector).flat());
  }

  private evidenceAt(
    x: number[],
  ): Omit<Parameters<Operations['exactEvidence']>[0], 'gradient' | 'posterior'> {
    const { X, y, rowNoise } = this.request;
    const noise = Math.exp(x[LOG_NOISE]);
    return {
      code: this.code,
      // The 0 stands for a shape, which this kernel lacks.
      parameters: new Float64Array([Math.exp(x[LOG_VARIANCE]), 0, ...this.lengthscalesAt(x)]),
      inputs: X.data,
      columns: this.width,
      targets: y.map((value) => value - x[MEAN]),
      noise: rowNoise?.map((known) => known + noise) ?? new Float64Array(y.length).fill(noise),
    };
  }

  private lengthscalesAt(x: number[]): number[] {
    return this.groups.map((group) => Math.exp(x[LOG_LENGTHSCALES + group]));
  }

  async conditionAt(x: number[], plan: ModelPlan): Promise<SurrogateModel> {
    const { request } = this;
    const { signal } = request;
    const level = x[MEAN];
    const hyperparameters = {
      'kernel.variance': [Math.exp(x[LOG_VARIANCE])],
      'kernel.lengthscale': this.lengthscalesAt(x),
      'mean.constant': [level],
      noiseVariance: [Math.exp(x[LOG_NOISE])],
    };
    const question = { ...this.evidenceAt(x), gradient: false, posterior: true };
    const { posterior, logLikelihood, targetGradient } = await compute('exactEvidence', question, signal);
    const model: SurrogateModel = {
      hyperparameters,
      logLikelihood,
      predict: async ({ data: queries, shape }, { gradients }) => {
        if (queries.length === 0) return { mean: queries, sd: queries };
        const question = { posterior: posterior!, queries, variance: true, gradients, covariance: false };
        return toPrediction(await compute('predict', question, signal), level, shape);
      },
      sample: async (X, options) => {
        const model = await condition(plan, request, hyperparameters);
        return model.sample(X, options).finally(() => model.dispose());
      },
      dispose: () => release(posterior),
    };
    const leaveOneOut = async (): Promise<Float64Array> => {
      const { precisions } = await compute('precisions', { posterior: posterior! }, signal);
      return precisions.map((precision, i) => -targetGradient![i] / Math.sqrt(precision));
    };
    return offerToEngine(model, { posterior: posterior!, level, signal, leaveOneOut });
  }
}

/** Takes over the arrays of the moments. */
function toPrediction(moments: Moments, level: number, shape: NdArray['shape']): SurrogatePrediction {
  const { mean, meanGradient, varianceGradient: slopes } = moments;
  const sd = moments.variance!;
  const width = shape[1];
  for (let i = 0; i < mean.length; i++) {
    mean[i] += level;
    sd[i] = Math.sqrt(sd[i]);
    for (let k = i * width; slopes && k < (i + 1) * width; k++)
      slopes[k] = sd[i] > 0 ? slopes[k] / (2 * sd[i]) : 0;
  }
  if (!slopes) return { mean, sd };
  return { mean, sd, meanGradient: { data: meanGradient!, shape }, sdGradient: { data: slopes, shape } };
}

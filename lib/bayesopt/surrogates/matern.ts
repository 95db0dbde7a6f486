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
import { type Blueprint, condition } from './learning.js';
import { type Belief, LEAST_NOISE, lengthscaleBelief, NOISE, tolerances, VARIANCE } from './priors.js';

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

export async function fitMatern(
  blueprint: Blueprint,
  request: SurrogateRequest,
  mayUseNewton: boolean,
): Promise<SurrogateModel> {
  const matern = new MaternProcess(request);
  const [previous] = request.previous;
  const { maxIterations } = blueprint;
  const starts = [matern.vectorOf(previous)];
  if (!request.learn) return matern.conditionAt(starts[0], blueprint);
  const isAfresh = !previous || request.restart;
  if (previous && request.restart) starts.push(matern.vectorOf());
  if (!mayUseNewton || request.y.length < LEAST_ROWS_FOR_NEWTON)
    return matern.conditionAt(await matern.learnFrom(starts, maxIterations), blueprint);
  if (isAfresh)
    starts.push(await matern.learnFrom([starts.pop()!], Math.min(OPENING_ITERATIONS, maxIterations)));
  return matern.conditionAt(await matern.learnByNewton(starts, maxIterations), blueprint);
}

class MaternProcess {
  private readonly width: number;
  /** For each entry of the vector after the mean. */
  private readonly beliefs: Belief[];
  private readonly code: Int32Array;

  constructor(private readonly request: SurrogateRequest) {
    const [rows, width] = request.X.shape;
    requireMemory(rows * rows, `An exact model of ${rows} trials`, "Use the surrogate 'sparse-gp'.");
    const known = Math.max(request.noiseVariance ?? 0, LEAST_NOISE);
    const noise: Belief =
      request.noiseVariance === undefined ? NOISE : { median: known, logSd: 1, bounds: [known, known] };
    this.width = width;
    this.beliefs = [noise, VARIANCE, ...new Array<Belief>(width).fill(lengthscaleBelief(width))];
    this.code = Int32Array.of(NATIVE_KERNELS.indexOf('matern52'), 0, width, ...new Array(width).keys());
  }

  vectorOf(values: Hyperparameters = {}): number[] {
    const [noise, variance, ...lengthscales] = this.beliefs.map(({ median }) => median);
    const positives = [
      this.request.noiseVariance === undefined ? (values.noiseVariance?.[0] ?? FIRST_NOISE) : noise,
      values['kernel.variance']?.[0] ?? variance,
      ...lengthscales.map((median, j) => values['kernel.lengthscale']?.[j] ?? median),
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
      slopes.length - 1,
      slopes.length - 2,
      0,
      ...Array.from({ length: this.width }, (_, j) => 2 + j),
    ];
    const stretches = x.map((value, i) => (i === MEAN ? 1 : Math.exp(value)));
    const { priorMeans, priorSds } = this.prior;
    let loss = -found.logLikelihood;
    places.forEach((row, i) => {
      const z = (x[i] - priorMeans[i]) / priorSds[i];
      loss += (z * z) / 2;
      gradient[i] = z / priorSds[i] - stretches[i] * slopes[row];
      places.forEach((column, j) => {
        hessian[i * x.length + j] =
          stretches[i] * stretches[j] * found.information![row * slopes.length + column];
      });
      hessian[i * (x.length + 1)] += priorSds[i] ** -2;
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
  private entries(forMean: number, pick: (belief: Belief) => number, rows: number): Float64Array {
    const vector = [forMean, ...this.beliefs.map(pick)];
    return new Float64Array(new Array<number[]>(rows).fill(vector).flat());
  }

  private evidenceAt(
    x: number[],
  ): Omit<Parameters<Operations['exactEvidence']>[0], 'gradient' | 'posterior'> {
    const { X, y } = this.request;
    return {
      code: this.code,
      // The 0 stands for a shape, which this kernel lacks.
      parameters: new Float64Array([
        Math.exp(x[LOG_VARIANCE]),
        0,
        ...x.slice(LOG_LENGTHSCALES).map(Math.exp),
      ]),
      inputs: X.data,
      columns: this.width,
      targets: y.map((value) => value - x[MEAN]),
      noise: new Float64Array(y.length).fill(Math.exp(x[LOG_NOISE])),
    };
  }

  async conditionAt(x: number[], blueprint: Blueprint): Promise<SurrogateModel> {
    const { request } = this;
    const { signal } = request;
    const level = x[MEAN];
    const hyperparameters = {
      'kernel.variance': [Math.exp(x[LOG_VARIANCE])],
      'kernel.lengthscale': x.slice(LOG_LENGTHSCALES).map(Math.exp),
      'mean.constant': [level],
      noiseVariance: [Math.exp(x[LOG_NOISE])],
    };
    const question = { ...this.evidenceAt(x), gradient: false, posterior: true };
    const { posterior, logLikelihood } = await compute('exactEvidence', question, signal);
    const model: SurrogateModel = {
      hyperparameters,
      logLikelihood,
      predict: async ({ data: queries, shape }, { gradients }) => {
        if (queries.length === 0) return { mean: queries, sd: queries };
        const question = { posterior: posterior!, queries, variance: true, gradients, covariance: false };
        return toPrediction(await compute('predict', question, signal), level, shape);
      },
      sample: async (X, options) => {
        const model = await condition(blueprint, request, hyperparameters);
        return model.sample(X, options).finally(() => model.dispose());
      },
      dispose: () => release(posterior),
    };
    return offerToEngine(model, posterior!, signal);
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

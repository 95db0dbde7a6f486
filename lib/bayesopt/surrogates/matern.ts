// The default surrogate: the same model as a GaussianProcess with a Matérn 5/2 kernel and these priors. With a few
// dozen rows, building a parameter tree takes several times as long as the fit, so this asks the engine directly.
import { compute, release } from '../../addon/compute.js';
import { NATIVE_KERNELS } from '../../addon/kernel-types.js';
import { requireMemory } from '../../addon/machine.js';
import type { Evidence, Moments } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import { sum } from '../../core/statistics.js';
import { lbfgsb, type MinimizeResult } from '../../optimize/index.js';
import type { Hyperparameters, SurrogateModel, SurrogatePrediction, SurrogateRequest } from '../types.js';
import { type Blueprint, condition } from './learning.js';
import { type Belief, LEAST_NOISE, lengthscaleBelief, NOISE, tolerances, VARIANCE } from './priors.js';

/** Positions in the optimiser's vector, which holds the mean and the logarithms of the rest. */
const [MEAN, LOG_NOISE, LOG_VARIANCE, LOG_LENGTHSCALES] = [0, 1, 2, 3];
/** The engine's parameters are the variance, a shape that this kernel lacks, and the lengthscales. */
const NATIVE_LENGTHSCALES = 2;
/** From the prior's median, the likelihood would have no slope towards a noisy explanation. */
const FIRST_NOISE = 0.02;
const OPTIMIZER = lbfgsb({ memory: 6 });

export async function fitMatern(blueprint: Blueprint, request: SurrogateRequest): Promise<SurrogateModel> {
  const matern = new MaternProcess(request);
  const [previous] = request.previous;
  const start = matern.vectorOf(previous);
  if (!request.learn) return matern.conditionAt(start, blueprint);
  const warm = await matern.learnFrom(start, blueprint.maxIterations);
  const cold =
    previous && request.restart && (await matern.learnFrom(matern.vectorOf(), blueprint.maxIterations));
  return matern.conditionAt(cold && cold.value < warm.value ? cold.x : warm.x, blueprint);
}

class MaternProcess {
  private readonly width: number;
  /** For each entry of the vector after the mean. */
  private readonly beliefs: Belief[];
  private readonly code: Int32Array;
  private readonly parameters: Float64Array;
  private readonly targets: Float64Array;
  private readonly noise: Float64Array;

  constructor(private readonly request: SurrogateRequest) {
    const [rows, width] = request.X.shape;
    requireMemory(rows * rows, `An exact model of ${rows} trials`, "Use the surrogate 'sparse-gp'.");
    const known = Math.max(request.noiseVariance ?? 0, LEAST_NOISE);
    const noise: Belief =
      request.noiseVariance === undefined ? NOISE : { median: known, logSd: 1, bounds: [known, known] };
    this.width = width;
    this.beliefs = [noise, VARIANCE, ...new Array<Belief>(width).fill(lengthscaleBelief(width))];
    this.code = Int32Array.of(NATIVE_KERNELS.indexOf('matern52'), 0, width, ...new Array(width).keys());
    this.parameters = new Float64Array(NATIVE_LENGTHSCALES + width);
    this.targets = new Float64Array(rows);
    this.noise = new Float64Array(rows);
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

  learnFrom(start: number[], maxIterations: number): Promise<MinimizeResult> {
    const bound = (side: 0 | 1): number[] => this.beliefs.map(({ bounds }) => Math.log(bounds[side]));
    const [lower, upper] = [
      [-Infinity, ...bound(0)],
      [Infinity, ...bound(1)],
    ];
    const options = {
      ...tolerances(this.targets.length),
      lower,
      upper,
      maxIterations,
      signal: this.request.signal,
    };
    return OPTIMIZER.minimize((x, gradient) => this.loss(x, gradient!), start, options);
  }

  async conditionAt(x: ArrayLike<number>, blueprint: Blueprint): Promise<SurrogateModel> {
    const { request } = this;
    const { posterior, logLikelihood } = await this.evidence(x, false);
    const hyperparameters = {
      'kernel.variance': [this.parameters[0]],
      'kernel.lengthscale': Array.from(this.parameters.subarray(NATIVE_LENGTHSCALES)),
      'mean.constant': [x[MEAN]],
      noiseVariance: [this.noise[0]],
    };
    return {
      hyperparameters,
      logLikelihood,
      predict: async ({ data: queries, shape }, { gradients }) => {
        if (queries.length === 0) return { mean: queries, sd: queries };
        const question = { posterior: posterior!, queries, variance: true, gradients, covariance: false };
        return toPrediction(await compute('predict', question, request.signal), x[MEAN], shape);
      },
      sample: async (X, options) => {
        const model = await condition(blueprint, request, hyperparameters);
        return model.sample(X, options).finally(() => model.dispose());
      },
      dispose: () => release(posterior),
    };
  }

  /** The negative log posterior of the vector, less a constant. */
  private async loss(x: Float64Array, gradient: Float64Array): Promise<number> {
    const { logLikelihood, kernelGradient, noiseGradient, targetGradient } = await this.evidence(x, true);
    const { parameters, beliefs } = this;
    gradient[MEAN] = sum(targetGradient!);
    gradient[LOG_NOISE] = -this.noise[0] * sum(noiseGradient!);
    gradient[LOG_VARIANCE] = -parameters[0] * kernelGradient![0];
    for (let j = 0; j < this.width; j++) {
      const k = NATIVE_LENGTHSCALES + j;
      gradient[LOG_LENGTHSCALES + j] = -parameters[k] * kernelGradient![k];
    }
    let loss = -logLikelihood;
    for (let k = LOG_NOISE; k < x.length; k++) {
      const { median, logSd } = beliefs[k - LOG_NOISE];
      const z = (x[k] - Math.log(median)) / logSd;
      loss += (z * z) / 2;
      gradient[k] += z / logSd;
    }
    return loss;
  }

  /** The gradient, or else the posterior. */
  private evidence(x: ArrayLike<number>, gradient: boolean): Promise<Evidence> {
    const { code, parameters, targets, noise, width } = this;
    const { X, y, signal } = this.request;
    parameters[0] = Math.exp(x[LOG_VARIANCE]);
    for (let j = 0; j < width; j++) parameters[NATIVE_LENGTHSCALES + j] = Math.exp(x[LOG_LENGTHSCALES + j]);
    for (let i = 0; i < y.length; i++) targets[i] = y[i] - x[MEAN];
    noise.fill(Math.exp(x[LOG_NOISE]));
    const question = {
      code,
      parameters,
      inputs: X.data,
      columns: width,
      targets,
      noise,
      gradient,
      posterior: !gradient,
      pointGradient: false,
    };
    return compute('exactEvidence', question, signal);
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

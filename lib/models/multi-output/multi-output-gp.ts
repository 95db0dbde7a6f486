import { columnOf, isArrayLike, type MatrixLike, type NdArray, toMatrix } from '../../core/arrays.js';
import { checkBoolean, checkInteger, checkNonNegative, checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { mean } from '../../core/statistics.js';
import { columnSpreads, scaledStart, type Start } from '../../kernels/starts.js';
import { type EvaluateOptions, exponent, type OptimizeOptions, Param } from '../../params/index.js';
import { refuseContradictions, requireExactMemory } from '../exact-inference.js';
import type { Posterior } from '../posterior.js';
import { gaussianMoments } from '../prediction.js';
import { Regressor, type RegressorOptions } from '../regressor.js';
import { adaptNoise, NOISE_MULTIPLES } from '../single-output.js';
import type { Summary } from '../summary.js';
import { observed, type TrainingData } from '../training-data.js';
import type { Prediction } from '../types.js';
import { checkVariances, Coregion, spreadOverOutputs } from './coregion.js';
import { solveIndependent } from './independent.js';
import { solveKronecker } from './kronecker.js';
import { observedPlaces, type Problem, type Solution, type Solver } from './problem.js';
import { solveStacked } from './stacked.js';
import { fullestOutput, outputScales, typicalVariance } from './starts.js';

export interface MultiOutputOptions extends RegressorOptions {
  /**
   * A number, or a flat list with one for each output, is where the learnt noise variances start; 0 fixes one at
   * none. A matrix shaped like y gives the known variance of each target. Default: learnt, starting from the data.
   */
  noiseVariance?: number | MatrixLike;
  /** Whether the outputs inform each other. If not, they share only the kernel's shape. Default true. */
  correlated?: boolean;
  /** How many patterns correlated outputs share: the columns of `coregion.W`. Default 1. */
  rank?: number;
}

interface Conditioned extends Posterior {
  readonly solver: Solver;
  readonly solution: Solution;
}

/**
 * Exact regression of several outputs, the columns of y, with NaN or null for a missing value. Outputs a and b
 * have covariance B[a][b]·k(x, x′), where B = W·Wᵀ + diag(κ), and each has its own mean and noise variance.
 *
 * For n rows and p outputs it takes O(pn³) time. Correlated outputs with missing values, known noise or no noise
 * take O(p³n³).
 */
export class MultiOutputGP extends Regressor<NdArray> {
  private readonly coregion: Coregion;
  /** Added to any known noise. */
  private readonly noise: Param;

  constructor(options: MultiOutputOptions = {}) {
    super('MultiOutputGP', 'multioutput', options, ['noiseVariance', 'correlated', 'rank']);
    const { noiseVariance, correlated = true, rank } = options;
    if (!checkBoolean('correlated', correlated) && rank !== undefined)
      throw invalidArgument('rank', 'left out when correlated is false', rank);
    this.coregion = this.link(new Coregion(correlated ? checkInteger('rank', rank ?? 1, 1) : 0));
    this.noise = this.link(new Param('noiseVariance', undefined, { constraint: exponent() }));
    if (noiseVariance === undefined) return;

    const starts: unknown = typeof noiseVariance === 'object' ? noiseVariance : [noiseVariance];
    if (isArrayLike(starts) && starts.length > 0 && !isArrayLike(starts[0])) {
      const variances = Array.from(starts, (variance) => checkNonNegative('noiseVariance', variance));
      this.noise.set(variances.map((variance) => variance || 1));
      this.noise.where((_, output) => variances[output] === 0).fix(0);
    } else this.givenNoise = toMatrix('noiseVariance', starts as MatrixLike, { allowMissing: true });
  }

  /** The prior covariance B between the outputs, [outputs, outputs], which multiplies the kernel. */
  outputCovariance(): NdArray {
    const outputs = this.data.targets.shape[1];
    return { data: this.coregion.matrix(outputs), shape: [outputs, outputs] };
  }

  /**
   * The prediction for each training target from all the others, the rest of its row included, at the present
   * hyperparameters. It is NaN where the target is missing.
   */
  async leaveOneOut(options: { signal?: AbortSignal } = {}): Promise<Prediction<object, NdArray>> {
    checkOptions('leaveOneOut', options, ['signal']);
    const { signal } = options;
    const { data, shape } = this.data.targets;
    const noise = this.noiseOf(this.data);
    return this.usePosterior(async (posterior) => {
      const { solution } = posterior as Conditioned;
      const precisions = await solution.precisions(signal);
      const variance = precisions.map((precision, i) =>
        Number.isNaN(data[i]) ? NaN : Math.max(0, 1 / precision - noise[i] - solution.jitter[i % shape[1]]),
      );
      const predicted = data.map((target, i) => target + solution.targetGradient[i] / precisions[i]);
      const { sd, sdWithNoise } = gaussianMoments({ mean: predicted, variance }, noise);
      const shaped = (values: Float64Array): NdArray => ({ data: values, shape: [...shape] });
      return { mean: shaped(predicted), sd: shaped(sd!), sdWithNoise: shaped(sdWithNoise!) };
    }, signal);
  }

  /** @internal */
  override get hasSeveralOutputs(): boolean {
    return true;
  }

  /** @internal */
  protected override settings(): Summary['settings'] {
    const { rank } = this.coregion;
    return rank > 0 ? { correlated: true, rank } : { correlated: false };
  }

  /** @internal */
  protected checkSize(data: TrainingData): void {
    const [rows, outputs] = data.targets.shape;
    const { rank } = this.coregion;
    if (rank > outputs) throw invalidArgument('rank', `at most the number of outputs, ${outputs}`, rank);
    const counts = Array.from({ length: outputs }, (_, output) => observed(data.targets, output).length);
    if (counts.includes(0)) {
      const column = counts.indexOf(0);
      throw new CovaryError('INVALID_DATA', `Every value in column ${column} of y is missing. Leave it out.`);
    }
    const task = `A model of ${outputs} outputs and ${rows.toLocaleString('en-US')} rows`;
    if (this.solverFor(data) === solveStacked) {
      const advice =
        'Correlated outputs need far less when no value is missing and the noise is learnt, and so do ' +
        'independent ones (correlated: false).';
      const values = counts.reduce((total, count) => total + count);
      return requireExactMemory(values, this.kernel, 1, { task, advice });
    }
    const most = Math.max(...counts);
    const matrices = counts.reduce((total, count) => total + (count / most) ** 2, 0);
    requireExactMemory(most, this.kernel, matrices, {
      task,
      advice: 'Fit each output with SparseGP or VecchiaGP.',
    });
  }

  /** @internal */
  protected async prepare(data: TrainingData, keepLearnt: boolean): Promise<Start[]> {
    const { inputs, targets, knownNoise } = data;
    const { kernel, noise } = this;
    const outputs = targets.shape[1];
    const spreads = columnSpreads(inputs);
    await this.mean.adapt(data, spreads, keepLearnt);
    const residuals = this.mean.snapshot(spreads.length, outputs).residuals(inputs, targets.data);
    const scales = outputScales(targets, { data: residuals, shape: targets.shape });

    // The outputs' units are in B, so the kernel has none.
    const starts = kernel.starts({
      inputs,
      residuals: fullestOutput(scales),
      spreads,
      variance: 1,
      twins: 0,
    });
    for (const { param, adaptation } of starts) param.adapt({ ...adaptation, keepLearnt });
    const kernelVariance = await typicalVariance(kernel, inputs);
    await this.coregion.adapt(
      scales.map(({ standardised }) => standardised),
      scales.map(({ signal }) => signal / kernelVariance),
      keepLearnt,
    );

    spreadOverOutputs(noise, outputs);
    const noiseScales = scales.map((scale) => scale.noise);
    const { adaptation } = scaledStart(noise, noiseScales, NOISE_MULTIPLES);
    // With known noise, adaptNoise keeps the size that it finds.
    if (knownNoise) noise.adapt(adaptation);
    adaptNoise(noise, { ...adaptation, keepLearnt }, knownNoise !== undefined);
    return starts;
  }

  /** @internal */
  protected override async train(starts: Start[], options: OptimizeOptions): Promise<void> {
    const { inputs, targets } = this.data;
    const [rows, outputs] = targets.shape;
    // A missing value contradicts nothing, like a noisy one.
    const noise = this.noiseOf(this.data).map((variance, i) =>
      Number.isNaN(targets.data[i]) ? 1 : variance,
    );
    for (let output = 0; output < outputs; output++) {
      refuseContradictions(
        this.kernel,
        { inputs, targets: { data: columnOf(targets, output), shape: [rows, 1] } },
        columnOf({ data: noise, shape: targets.shape }, output),
      );
    }
    await super.train(starts, options);
  }

  /** The negative log likelihood. */
  protected async evaluate({ gradient, signal }: EvaluateOptions): Promise<number> {
    const { data, noise } = this;
    const problem = this.problem({ gradient, posterior: false, signal });
    const solution = await this.solverFor(data)(problem);
    if (gradient) {
      this.coregion.addGradient(solution.couplingGradient!, problem.outputs);
      solution.noiseGradient!.forEach((slope, output) => (noise.gradient[output % noise.size] -= slope));
      this.mean.addGradient(data.inputs, solution.targetGradient);
    }
    return -solution.logLikelihood;
  }

  /** @internal */
  protected async condition(signal: AbortSignal | undefined, earlier?: Posterior): Promise<Conditioned> {
    const solver = this.solverFor(this.data);
    const before = earlier as Conditioned | undefined;
    const problem = this.problem({ gradient: false, posterior: true, signal });
    const priorMean = this.mean.snapshot(problem.inputs.shape[1], problem.outputs);
    const solution = await solver({
      ...problem,
      earlier: before?.solver === solver ? before.solution : undefined,
    });
    return {
      solver,
      solution,
      logLikelihood: solution.logLikelihood,
      jitter: Math.max(...solution.jitter),
      noiseVariance: Float64Array.from({ length: problem.outputs }, (_, output) =>
        mean(observedPlaces(problem, output).map((place) => problem.noise[place])),
      ),
      moments: async (queries, request, abort) =>
        priorMean.addTo(await solution.moments(queries, request, abort), queries),
      dispose: () => solution.natives.forEach((native) => native.dispose()),
    };
  }

  private problem(request: Pick<Problem, 'gradient' | 'posterior' | 'signal'>): Problem {
    const { data, kernel } = this;
    const { inputs, targets } = data;
    const outputs = targets.shape[1];
    // A noise variance set to zero since the fit calls for a larger matrix.
    if (this.isNoiseless) this.checkSize(data);
    return {
      ...request,
      owner: this,
      kernel,
      inputs,
      outputs,
      targets: this.mean.snapshot(inputs.shape[1], outputs).residuals(inputs, targets.data),
      noise: this.noiseOf(data),
      coupling: this.coregion.matrix(outputs),
    };
  }

  private solverFor({ targets, knownNoise }: TrainingData): Solver {
    if (this.coregion.rank === 0) return solveIndependent;
    return knownNoise || this.isNoiseless || targets.data.includes(NaN) ? solveStacked : solveKronecker;
  }

  /** Whether the user has ruled out noise on some output. */
  private get isNoiseless(): boolean {
    return this.noise.isGiven && this.noise.view.includes(0);
  }

  private noiseOf({ targets, knownNoise }: TrainingData): Float64Array {
    checkVariances(this.noise, targets.shape[1]);
    const { view } = this.noise;
    return targets.data.map((_, i) => view[i % view.length] + (knownNoise?.data[i] ?? 0));
  }
}

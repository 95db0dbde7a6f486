import type { Evidence, EvidenceFields } from '../addon/operations.js';
import { isArrayLike, type NdArray, toVector } from '../core/arrays.js';
import { checkNonNegative } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { clamp, mean, sum } from '../core/statistics.js';
import { columnSpreads, scaledStart, type Start, usableSquare } from '../kernels/starts.js';
import type { Adaptation } from '../params/tree/adapt.js';
import { type EvaluateOptions, exponent, type OptimizeOptions, Param } from '../params/index.js';
import type { CurvatureSink } from '../params/fitting/curvature.js';
import { noiseCeiling } from './noise-ceiling.js';
import { type Inferred, NativePosterior, type Posterior } from './posterior.js';
import { Regressor, type RegressorOptions } from './regressor.js';
import type { TrainingData } from './training-data.js';

export interface ModelOptions extends RegressorOptions {
  /**
   * A number is where the learnt noise variance starts; 0 fixes it at none. A list gives the known variance of
   * each training row. Default: learnt, starting from the data.
   */
  noiseVariance?: number | ArrayLike<number>;
}

/** A question to the inference method, about a zero-mean process. */
export interface Inference extends EvidenceFields {
  data: TrainingData;
  signal: AbortSignal | undefined;
  /** The posterior of the first rows, at the same hyperparameters. */
  earlier?: NativePosterior;
  curvature?: CurvatureSink;
}

export interface Conditioned extends Posterior {
  readonly native: NativePosterior;
}

export const NOISE_MULTIPLES = { start: 0.1, bounds: [1e-8, 100], restarts: [1e-4, 0.5] } as const;
const LEAST_NOISE_START = 1e-4;

/** y = mean(x) + f(x) + noise. A subclass supplies the inference about f. */
export abstract class SingleOutputModel extends Regressor {
  /** @internal Added to any known noise. */
  protected readonly noise: Param;

  /** @internal */
  constructor(name: string, method: string, options: ModelOptions, ownOptions: readonly string[] = []) {
    super(name, method, options, ['noiseVariance', ...ownOptions]);
    const { noiseVariance } = options;
    this.noise = this.link(new Param('noiseVariance', undefined, { constraint: exponent() }));
    if (isArrayLike(noiseVariance)) this.givenNoise = toVector('noiseVariance', noiseVariance);
    else if (noiseVariance === 0) this.noise.fix(0);
    else if (noiseVariance !== undefined) this.noise.set(checkNonNegative('noiseVariance', noiseVariance));
  }

  /**
   * @internal
   * With `gradient`, also adds the negative gradient of the log likelihood to the kernel's and its own Params.
   * Reads the parameters before it first waits.
   */
  protected abstract infer(request: Inference): Promise<Inferred>;

  /** @internal */
  protected async prepare(
    data: TrainingData,
    keepLearnt: boolean,
    // eslint-disable-next-line @typescript-eslint/no-unused-vars -- subclasses take their seed from the options
    _options: OptimizeOptions,
  ): Promise<Start[]> {
    const { inputs, targets, knownNoise } = data;
    const spreads = columnSpreads(inputs);
    const spread = usableSquare('y', targets.data, mean(targets.data));
    await this.mean.adapt(data, spreads, keepLearnt);
    const residuals = this.mean.snapshot(spreads.length, 1).residuals(inputs, targets.data);
    // A mean that fits exactly leaves only rounding errors, which are no scale for the kernel.
    const variance = Math.max(usableSquare('y less its mean', residuals, 0), 1e-6 * spread) || 1;

    const seen = this.kernelInputs(inputs);
    const starts = this.kernel.starts({
      inputs: seen,
      residuals,
      spreads: seen === inputs ? spreads : columnSpreads(seen),
      variance,
      twins: 0,
    });
    for (const { param, adaptation } of starts) param.adapt({ ...adaptation, keepLearnt });
    const scale = Math.min(spread || variance, variance);
    // With too much noise at the start, a ripple on a strong trend would be taken for more of it.
    const start = clamp(noiseCeiling(data, spreads) / scale, LEAST_NOISE_START, NOISE_MULTIPLES.start);
    const { adaptation } = scaledStart(this.noise, [scale], { ...NOISE_MULTIPLES, start });
    adaptNoise(this.noise, { ...adaptation, keepLearnt }, knownNoise !== undefined);
    return starts;
  }

  /** @internal The inputs as the kernel sees them. */
  protected kernelInputs(inputs: NdArray): NdArray {
    return inputs;
  }

  /** The negative log likelihood. */
  protected async evaluate(options: EvaluateOptions): Promise<number> {
    const { gradient, signal, curvature } = options;
    return -(await this.evidence(this.data, gradient, signal, curvature)).logLikelihood;
  }

  /** @internal Adds the objective's gradient to every Param, if asked. */
  protected async evidence(
    data: TrainingData,
    gradient: boolean,
    signal: AbortSignal | undefined,
    curvature?: CurvatureSink,
  ): Promise<Evidence> {
    const targets = this.mean.snapshot(data.inputs.shape[1], 1).residuals(data.inputs, data.targets.data);
    const evidence = await this.infer({
      data,
      targets,
      noise: this.noiseOf(data),
      gradient,
      posterior: false,
      signal,
      curvature,
    });
    if (gradient) {
      this.noise.gradient[0] -= sum(evidence.noiseGradient!);
      // Raising the mean lowers the residuals, and the objective is minus the log likelihood: the signs cancel.
      this.addMeanGradient(data.inputs, evidence.targetGradient!);
    }
    return evidence;
  }

  /** @internal */
  protected addMeanGradient(inputs: NdArray, targetGradient: Float64Array): void {
    this.mean.addGradient(inputs, targetGradient);
  }

  /** @internal */
  protected condition(signal: AbortSignal | undefined, earlier?: Posterior): Promise<Conditioned> {
    return this.conditionOn(this.data, signal, (earlier as Conditioned | undefined)?.native);
  }

  /** @internal */
  protected async conditionOn(
    data: TrainingData,
    signal: AbortSignal | undefined,
    earlier?: NativePosterior,
  ): Promise<Conditioned> {
    const priorMean = this.mean.snapshot(data.inputs.shape[1], 1);
    const targets = priorMean.residuals(data.inputs, data.targets.data);
    const noise = this.noiseOf(data);
    const evidence = await this.infer({
      data,
      targets,
      noise,
      gradient: false,
      posterior: true,
      signal,
      earlier,
    });
    const native = new NativePosterior(evidence);
    return {
      native,
      logLikelihood: evidence.logLikelihood,
      jitter: evidence.jitter,
      noiseVariance: Float64Array.of(mean(noise)),
      moments: async (queries: NdArray, request, abort) =>
        priorMean.addTo(await native.moments(queries, request, abort), queries),
      dispose: () => native.dispose(),
    };
  }

  /** @internal */
  protected noiseOf({ targets, knownNoise }: TrainingData): Float64Array {
    const { view } = this.noise;
    if (view.length > 1 || view[0] < 0) {
      throw invalidArgument(
        'The noiseVariance parameter',
        'one number, zero or more',
        view.length > 1 ? view : view[0],
      );
    }
    return (
      knownNoise?.data.map((variance) => variance + view[0]) ??
      new Float64Array(targets.data.length).fill(view[0])
    );
  }
}

/** Known noise is taken to be all the noise, unless the user has given the parameter a value. */
export function adaptNoise(noise: Param, adaptation: Adaptation, isKnown: boolean): void {
  if (!noise.isGiven && (isKnown || (noise.isFixed && noise.view[0] === 0))) {
    noise.unfix().unset();
    if (isKnown) noise.fix();
  }
  noise.adapt(isKnown ? { ...adaptation, values: 0, shape: [noise.size] } : adaptation);
}

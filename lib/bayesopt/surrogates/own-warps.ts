// Surrogates that see the values or the inputs through a function of the user's, and learn its parameters.
import { dot, type NdArray, toVector } from '../../core/arrays.js';
import { checkOptions } from '../../core/checks.js';
import { CovaryError, describeValue, invalidArgument } from '../../core/errors.js';
import { clamp, sum } from '../../core/statistics.js';
import type { Kernel } from '../../kernels/kernel.js';
import { KernelProgram } from '../../kernels/program.js';
import type { Start } from '../../kernels/starts.js';
import { inferExactly } from '../../models/exact-inference.js';
import { GaussianProcess } from '../../models/gaussian-process.js';
import type { Inferred } from '../../models/posterior.js';
import type { Conditioned, Inference } from '../../models/single-output.js';
import type { TrainingData } from '../../models/training-data.js';
import { OFFERS_CURVATURE } from '../../params/fitting/curvature.js';
import { type EvaluateOptions, normalPrior, type OptimizeOptions, Param } from '../../params/index.js';
import type { Blueprint } from './learning.js';

/** A rising map of the standardised values, of which lower is better, onto all numbers. */
export interface ValueWarping {
  /** Where any learnt parameters start. They may become any number, under a normal prior of sd 1 about the start. */
  parameters?: readonly number[];
  forward(value: number, parameters: ArrayLike<number>): number;
  inverse(warped: number, parameters: ArrayLike<number>): number;
}

/** A map of each continuous, integer or discrete column, from 0 to 1. Beyond those it goes on with slope 1. */
export interface InputWarping {
  /** As for a `ValueWarping`. Each column learns its own. */
  parameters?: readonly number[];
  forward(unit: number, parameters: ArrayLike<number>, column: number): number;
}

interface Warp {
  readonly start: readonly number[];
  readonly values?: (values: Float64Array, parameters: Float64Array) => Float64Array;
  readonly inputs?: (X: NdArray, parameters: Float64Array) => NdArray;
}

interface OwnWarp {
  create(kernel: Kernel | string, columns?: readonly number[]): GaussianProcess;
  view: NonNullable<Blueprint['view']>;
}

const STEP = 1e-5;
/** The trapezoid rule, which converges exponentially for a smooth function of a normal variable. */
const NODES = Float64Array.from({ length: 21 }, (_, k) => 0.6 * (k - 10));
const DENSITIES = NODES.map((z) => Math.exp(-(z * z) / 2));
const WEIGHTS = DENSITIES.map((density) => density / sum(DENSITIES));

export function ownValueWarp(warping: ValueWarping): OwnWarp {
  const start = readWarping(warping, ['forward', 'inverse']);
  const [forward, inverse] = (['forward', 'inverse'] as const).map(
    (name): NonNullable<Warp['values']> =>
      (values, parameters) =>
        values.map((value) => finite(name, value, warping[name](value, parameters))),
  );
  const probes = Float64Array.of(-1, 0, 1);
  const warped = forward(probes, Float64Array.from(start));
  if (!(warped[0] < warped[1] && warped[1] < warped[2]))
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `warp.forward must rise; at -1, 0 and 1 it is ${warped.join(', ')}.`,
    );
  const back = inverse(warped, Float64Array.from(start));
  if (back.some((value, i) => Math.abs(value - probes[i]) > 1e-6))
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `warp.inverse must undo warp.forward; -1, 0 and 1 come back as ${back.join(', ')}.`,
    );

  return {
    create: (kernel) => new OwnWarpGP(kernel, { start, values: forward }),
    view: (model) => {
      const parameters = (model as OwnWarpGP).warpParameters;
      return {
        predict: async (X) => {
          const { mean, sd } = await model.predict(X);
          for (let i = 0; i < mean.length; i++) {
            const values = inverse(
              NODES.map((z) => mean[i] + sd[i] * z),
              parameters,
            );
            mean[i] = dot(WEIGHTS, values);
            sd[i] = Math.sqrt(
              dot(
                WEIGHTS,
                values.map((value) => (value - mean[i]) ** 2),
              ),
            );
          }
          return { mean, sd };
        },
        sample: async (X, options) => {
          const { data, shape } = await model.sample(X, options);
          return { data: inverse(data, parameters), shape };
        },
      };
    },
  };
}

export function ownInputWarp(warping: InputWarping): OwnWarp {
  const start = readWarping(warping, ['forward']);
  const warpOf = (columns: readonly number[]): Warp => ({
    start: columns.flatMap(() => start),
    inputs: ({ data, shape }, parameters) => {
      const warped = data.slice();
      columns.forEach((column, k) => {
        const own = parameters.subarray(k * start.length, (k + 1) * start.length);
        for (let i = column; i < data.length; i += shape[1]) {
          const unit = clamp(data[i], 0, 1);
          warped[i] = finite('forward', unit, warping.forward(unit, own, column)) + (data[i] - unit);
        }
      });
      return { data: warped, shape };
    },
  });
  return {
    create: (kernel, columns = []) => new OwnWarpGP(kernel, warpOf(columns)),
    view: (model) => {
      const { warp, warpParameters } = model as OwnWarpGP;
      return {
        predict: (X) => model.predict(warp.inputs!(X, warpParameters)),
        sample: (X, options) => model.sample(warp.inputs!(X, warpParameters), options),
      };
    },
  };
}

/** An exact model of the warped data. It takes and gives warped numbers, except when it is fitted. */
class OwnWarpGP extends GaussianProcess {
  private readonly learnt: Param | undefined;

  constructor(
    kernel: Kernel | string,
    readonly warp: Warp,
  ) {
    super({ kernel });
    if (warp.start.length === 0) return;
    this.learnt = this.link(new Param('warp', warp.start));
    warp.start.forEach((start, i) => this.learnt!.at(i).setPrior(normalPrior(start, 1)));
  }

  get warpParameters(): Float64Array {
    return this.learnt?.values ?? new Float64Array(0);
  }

  /** The exact model's curvature leaves out the warp. */
  override [OFFERS_CURVATURE](): boolean {
    return false;
  }

  protected override prepare(
    data: TrainingData,
    keepLearnt: boolean,
    options: OptimizeOptions,
  ): Promise<Start[]> {
    return super.prepare(this.warped(data), keepLearnt, options);
  }

  protected override infer(request: Inference): Promise<Inferred> {
    const program = new KernelProgram(this.kernel, request.data.inputs.shape[1]);
    return inferExactly(program, request, {
      pointGradient: request.gradient && this.warp.inputs !== undefined,
    });
  }

  protected override condition(signal: AbortSignal | undefined): Promise<Conditioned> {
    return this.conditionOn(this.warped(this.data), signal);
  }

  protected override async evaluate({ gradient, signal }: EvaluateOptions): Promise<number> {
    const { warpParameters: parameters, learnt } = this;
    const { logLikelihood, targetGradient, pointGradient } = await this.evidence(
      this.warped(this.data),
      gradient,
      signal,
    );
    // Only the warp is differenced: to first order, the likelihood is linear in the warped data.
    const linearised = (i: number, step: number): number => {
      const moved = parameters.with(i, parameters[i] + step);
      const { inputs, targets } = this.warped(this.data, moved);
      return this.warp.inputs
        ? dot(pointGradient!, inputs.data)
        : dot(targetGradient!, targets.data) + this.logJacobian(moved);
    };
    for (let i = 0; gradient && i < parameters.length; i++)
      learnt!.gradient[i] -= (linearised(i, STEP) - linearised(i, -STEP)) / (2 * STEP);
    return -logLikelihood - this.logJacobian(parameters);
  }

  private warped(
    { inputs, targets, knownNoise }: TrainingData,
    parameters = this.warpParameters,
  ): TrainingData {
    return {
      inputs: this.warp.inputs?.(inputs, parameters) ?? inputs,
      targets: { ...targets, data: this.warp.values?.(targets.data, parameters) ?? targets.data },
      knownNoise,
    };
  }

  private logJacobian(parameters: Float64Array): number {
    const { values } = this.warp;
    if (!values) return 0;
    const [ahead, behind] = [STEP, -STEP].map((step) =>
      values(
        this.data.targets.data.map((y) => y + step),
        parameters,
      ),
    );
    const total = sum(ahead.map((value, i) => Math.log((value - behind[i]) / (2 * STEP))));
    if (Number.isFinite(total)) return total;
    throw new CovaryError('NUMERICAL_FAILURE', 'warp.forward must rise at every value, and does not.');
  }
}

/** Gives the parameters' starts. */
function readWarping(warping: ValueWarping | InputWarping, methods: readonly string[]): number[] {
  if (methods.some((name) => typeof (warping as unknown as Record<string, unknown>)?.[name] !== 'function'))
    throw invalidArgument('warp', `an object with ${methods.join('() and ')}()`, warping);
  checkOptions('warp', warping, ['parameters', ...methods]);
  return Array.from(toVector('warp.parameters', warping.parameters ?? [], { allowEmpty: true }));
}

/** An optimiser backs away from this code of error. */
function finite(method: string, argument: number, result: number): number {
  if (Number.isFinite(result)) return result;
  throw new CovaryError('NUMERICAL_FAILURE', `warp.${method}(${argument}) is ${describeValue(result)}.`);
}

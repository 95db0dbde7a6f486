// Surrogates that see the values or the inputs through a function of the user's, and learn its parameters.
import { dot, type NdArray, toVector } from '../../core/arrays.js';
import { checkOptions } from '../../core/checks.js';
import { CovaryError, describeValue, invalidArgument } from '../../core/errors.js';
import { clamp, sum } from '../../core/statistics.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { TargetScale } from '../../likelihoods/normal-predictive.js';
import { type TargetCurve, type TargetWarp, WarpedNoise } from '../../likelihoods/warped/warped.js';
import type { PointMap, Settings } from '../../methods/types.js';
import type { InputMap } from '../../models/input-warp.js';
import { assemble, type Parts } from '../../models/parts.js';
import { modelOf, type Regressor } from '../../models/regressor.js';
import { normalPrior, Param } from '../../params/index.js';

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

type Create = (kernel: Kernel | string, columns?: readonly number[]) => Regressor;

const STEP = 1e-5;
/** The trapezoid rule, which converges exponentially for a smooth function of a normal variable. */
const NODES = Float64Array.from({ length: 21 }, (_, k) => 0.6 * (k - 10));
const DENSITIES = NODES.map((z) => Math.exp(-(z * z) / 2));
const WEIGHTS = DENSITIES.map((density) => density / sum(DENSITIES));

export function ownValueWarp(warping: ValueWarping): Create {
  const start = readWarping(warping, ['forward', 'inverse']);
  const scale = scaleOf(warping, Float64Array.from(start));
  const probes = [-1, 0, 1];
  const warped = probes.map((value) => scale.toLatent(value));
  if (!(warped[0] < warped[1] && warped[1] < warped[2]))
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `warp.forward must rise; at -1, 0 and 1 it is ${warped.join(', ')}.`,
    );
  const back = warped.map((value) => scale.toData(value));
  if (back.some((value, i) => Math.abs(value - probes[i]) > 1e-6))
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `warp.inverse must undo warp.forward; -1, 0 and 1 come back as ${back.join(', ')}.`,
    );

  return (kernel) =>
    exactModel(kernel, { likelihood: new WarpedNoise(undefined, new OwnValueWarp(warping, start)) });
}

export function ownInputWarp(warping: InputWarping): Create {
  const start = readWarping(warping, ['forward']);
  return (kernel, columns = []) =>
    exactModel(kernel, { inputMap: new OwnInputWarp(warping, start, columns) });
}

function exactModel(kernel: Kernel | string, own: Partial<Parts>): Regressor {
  return modelOf({ ...assemble('GaussianProcess', { method: 'exact', kernel }), ...own });
}

/** The parameters of a user's function, whose gradient is found by differences. */
class OwnWarp {
  readonly params: readonly Param[];

  constructor(starts: readonly number[]) {
    this.params = starts.length > 0 ? [new Param('warp', starts)] : [];
    starts.forEach((start, i) => this.params[0].at(i).setPrior(normalPrior(start, 1)));
  }

  settings(): Settings {
    return {};
  }

  /** They start where the user said. */
  start(): void {}

  protected get values(): Float64Array {
    return this.params[0]?.values ?? new Float64Array(0);
  }

  /** Only the warp is differenced: to first order, the log likelihood is linear in the warped data. */
  protected addDifferences(values: Float64Array, linearised: (moved: Float64Array) => number): void {
    values.forEach((value, i) => {
      const [ahead, behind] = [STEP, -STEP].map((step) => linearised(values.with(i, value + step)));
      this.params[0].gradient[i] -= (ahead - behind) / (2 * STEP);
    });
  }
}

class OwnValueWarp extends OwnWarp implements TargetWarp {
  private readonly warping: () => ValueWarping;

  constructor(warping: ValueWarping, starts: readonly number[]) {
    super(starts);
    // Behind a function, which a copy of the model shares and does not clone.
    this.warping = () => warping;
  }

  snapshot(): TargetCurve {
    const { values } = this;
    return {
      scale: scaleOf(this.warping(), values),
      addGradient: (targets, byLatent) =>
        this.addDifferences(values, (moved) => {
          const scale = scaleOf(this.warping(), moved);
          return (
            dot(
              byLatent,
              targets.map((y) => scale.toLatent(y)),
            ) + sum(targets.map((y) => scale.logSlope(y)))
          );
        }),
    };
  }
}

/** Its moments are those of the function without noise, which is what a search looks at. */
function scaleOf(warping: ValueWarping, parameters: Float64Array): TargetScale {
  const toLatent = (value: number): number => finite('forward', value, warping.forward(value, parameters));
  const toData = (warped: number): number => finite('inverse', warped, warping.inverse(warped, parameters));
  return {
    toLatent,
    toData,
    logSlope(value) {
      const logSlope = Math.log((toLatent(value + STEP) - toLatent(value - STEP)) / (2 * STEP));
      if (Number.isFinite(logSlope)) return logSlope;
      throw new CovaryError('NUMERICAL_FAILURE', 'warp.forward must rise at every value, and does not.');
    },
    moments({ mean, variance }) {
      const sd = variance!.map(Math.sqrt);
      for (let i = 0; i < mean.length; i++) {
        const values = NODES.map((z) => toData(mean[i] + sd[i] * z));
        mean[i] = dot(WEIGHTS, values);
        sd[i] = Math.sqrt(
          dot(
            WEIGHTS,
            values.map((value) => (value - mean[i]) ** 2),
          ),
        );
      }
      return Promise.resolve({ mean, sd });
    },
  };
}

class OwnInputWarp extends OwnWarp implements InputMap {
  private readonly warp: (points: NdArray, parameters: Float64Array) => NdArray;

  constructor(warping: InputWarping, starts: readonly number[], columns: readonly number[]) {
    super(columns.flatMap(() => starts));
    this.warp = ({ data, shape }, parameters) => {
      const warped = data.slice();
      columns.forEach((column, k) => {
        const own = parameters.subarray(k * starts.length, (k + 1) * starts.length);
        for (let i = column; i < data.length; i += shape[1]) {
          const unit = clamp(data[i], 0, 1);
          warped[i] = finite('forward', unit, warping.forward(unit, own, column)) + (data[i] - unit);
        }
      });
      return { data: warped, shape };
    };
  }

  snapshot(): PointMap {
    const { values, warp } = this;
    return {
      apply: (points) => warp(points, values),
      addGradient: (points, byMapped) =>
        this.addDifferences(values, (moved) => dot(byMapped, warp(points, moved).data)),
      // Each column's map depends on that column alone, so all can be moved at once.
      pullBack({ data, shape }, gradient) {
        const [ahead, behind] = [STEP, -STEP].map(
          (step) => warp({ data: data.map((x) => x + step), shape }, values).data,
        );
        gradient.forEach((slope, i) => (gradient[i] = (slope * (ahead[i] - behind[i])) / (2 * STEP)));
      },
    };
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

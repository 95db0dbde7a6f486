// y = f(x) + Gaussian noise, with one learnt variance for each output, added to any that is known for each row.
import { isArrayLike } from '../core/arrays.js';
import { checkNonNegative } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { clamp, mean, median, sum } from '../core/statistics.js';
import { observed, type TrainingData } from '../core/training-data.js';
import { scaledStart } from '../kernels/starts.js';
import { checkVariances, spreadOverOutputs } from '../methods/outputs/coregion.js';
import type { Ability, Settings, Solution } from '../methods/types.js';
import { exponent, Param, type Parameterized } from '../params/index.js';
import { noiseCeiling } from './noise-ceiling.js';
import { NormalPredictive } from './normal-predictive.js';
import type { DirectObservation, Likelihood } from './types.js';

export const NOISE_MULTIPLES = { start: 0.1, bounds: [1e-8, 100], restarts: [1e-4, 0.5] } as const;
const LEAST_NOISE_START = 1e-4;

export class GaussianNoise implements Likelihood {
  readonly name: string = 'gaussian';
  readonly noise = new Param('noiseVariance', undefined, { constraint: exponent() });
  readonly params: readonly (Param | Parameterized)[] = [this.noise];
  readonly needs: readonly Ability[] = [];
  readonly movesTargets: boolean = false;
  readonly rowOption = 'noiseVariance';

  /** @param start where the variance starts, for all outputs or for each; 0 fixes it at none */
  constructor(
    start: number | ArrayLike<number> | undefined,
    private readonly hasSeveralOutputs = false,
  ) {
    if (start === undefined) return;
    if (start === 0 && !hasSeveralOutputs) {
      this.noise.fix(0);
      return;
    }
    const variances = Array.from(isArrayLike(start) ? start : [start], (each) =>
      checkNonNegative('noiseVariance', each),
    );
    this.noise.set(variances.map((variance) => variance || 1));
    if (variances.includes(0)) this.noise.where((_, output) => variances[output] === 0).fix(0);
  }

  settings(): Settings {
    return {};
  }

  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- any finite targets will do, but not for a subclass
  check(_data: TrainingData): void {}

  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- a subclass starts its warp here
  latentData(data: TrainingData, _keepLearnt: boolean): TrainingData {
    return data;
  }

  start(data: TrainingData, scales: readonly number[], keepLearnt: boolean): void {
    const { noise, hasSeveralOutputs } = this;
    const isKnown = data.knownNoise !== undefined;
    if (hasSeveralOutputs) spreadOverOutputs(noise, scales.length);
    // With too much noise at the start, a ripple on a strong trend would be taken for more of it.
    const ceiling = hasSeveralOutputs ? Infinity : noiseCeiling(data) / scales[0];
    const start = clamp(ceiling, LEAST_NOISE_START, NOISE_MULTIPLES.start);
    const adaptation = {
      ...scaledStart(noise, scales, { ...NOISE_MULTIPLES, start }).adaptation,
      keepLearnt,
    };

    // Known noise is taken to be all the noise, unless the user has given the parameter a value.
    if (!noise.isGiven && (isKnown || (noise.isFixed && noise.view[0] === 0))) {
      noise.unfix().unset();
      if (isKnown) noise.fix();
    }
    noise.adapt(isKnown ? { ...adaptation, values: 0, shape: [scales.length] } : adaptation);
  }

  observe(data: TrainingData): DirectObservation {
    const noise = this.variancesOf(data);
    return {
      sites: () => ({ targets: data.targets.data, noise }),
      correction: 0,
      addGradient: (solution) => this.addNoiseGradient(solution),
      predictive: (averagesNoise) =>
        new NormalPredictive(typicalNoise(data, noise, data.knownNoise && !averagesNoise ? median : mean)),
    };
  }

  protected variancesOf({ targets, knownNoise }: TrainingData): Float64Array {
    const { view } = this.noise;
    if (this.hasSeveralOutputs) checkVariances(this.noise, targets.shape[1]);
    else if (view.length > 1 || view[0] < 0)
      throw invalidArgument(
        'The noiseVariance parameter',
        'one number, zero or more',
        view.length > 1 ? view : view[0],
      );
    if (!knownNoise && view.length === 1) return new Float64Array(targets.data.length).fill(view[0]);
    return targets.data.map((_, i) => view[i % view.length] + (knownNoise?.data[i] ?? 0));
  }

  protected addNoiseGradient({ noiseSums, byNoise }: Solution): void {
    const { gradient } = this.noise;
    (noiseSums ?? [sum(byNoise!)]).forEach((slope, output) => (gradient[output % gradient.length] -= slope));
  }
}

/** Of a new observation of each output. */
function typicalNoise({ targets }: TrainingData, noise: Float64Array, middle: typeof mean): Float64Array {
  const { data, shape } = targets;
  if (shape[1] === 1 && !data.includes(NaN)) return Float64Array.of(middle(noise));
  const present = { data: noise.map((variance, i) => (Number.isNaN(data[i]) ? NaN : variance)), shape };
  return Float64Array.from({ length: shape[1] }, (_, output) => middle(observed(present, output)));
}

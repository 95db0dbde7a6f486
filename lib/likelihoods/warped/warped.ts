// g(y) = f(x) + Gaussian noise, for any rising function g.
import { unsupported } from '../../core/errors.js';
import type { TrainingData } from '../../core/training-data.js';
import type { Settings } from '../../methods/types.js';
import type { Param, Parameterized } from '../../params/index.js';
import { GaussianNoise } from '../gaussian.js';
import { NormalPredictive, type TargetScale } from '../normal-predictive.js';
import type { DirectObservation } from '../types.js';

/** A family of rising functions. */
export interface TargetWarp {
  readonly params: readonly (Param | Parameterized)[];
  settings(): Settings;
  start(targets: Float64Array, keepLearnt: boolean): void;
  /** The function at the Params' present values. */
  snapshot(): TargetCurve;
}

export interface TargetCurve {
  readonly scale: TargetScale;
  /** Adds the gradient of −(L + Σ log g′(y)) to the Params, given that of L in each g(y). */
  addGradient(targets: Float64Array, byLatent: Float64Array): void;
}

export class WarpedNoise extends GaussianNoise {
  override readonly params: readonly (Param | Parameterized)[];
  override readonly movesTargets: boolean;

  constructor(
    start: number | undefined,
    private readonly warp: TargetWarp,
  ) {
    super(start);
    this.params = [this.noise, ...warp.params];
    this.movesTargets = warp.params.length > 0;
  }

  override settings(): Settings {
    return this.warp.settings();
  }

  override check({ knownNoise }: TrainingData): void {
    if (!knownNoise) return;
    throw unsupported(
      'A warped target cannot take a noiseVariance for each row, because its noise is added on a scale that ' +
        "is yet to be learnt. Let the noise be learnt, or use warp: 'input'.",
    );
  }

  override latentData(data: TrainingData, keepLearnt: boolean): TrainingData {
    this.warp.start(data.targets.data, keepLearnt);
    const { scale } = this.warp.snapshot();
    return {
      ...data,
      targets: { ...data.targets, data: data.targets.data.map((target) => scale.toLatent(target)) },
    };
  }

  override observe(data: TrainingData): DirectObservation {
    const curve = this.warp.snapshot();
    const { scale } = curve;
    const targets = data.targets.data;
    const noise = this.variancesOf(data);
    return {
      sites: () => ({ targets: targets.map((target) => scale.toLatent(target)), noise }),
      correction: targets.reduce((total, target) => total + scale.logSlope(target), 0),
      addGradient: (solution) => {
        this.addNoiseGradient(solution);
        if (this.movesTargets) curve.addGradient(targets, solution.byTarget!);
      },
      predictive: () => new NormalPredictive(noise.slice(0, 1), scale),
    };
  }
}

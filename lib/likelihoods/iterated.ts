// What the likelihoods whose sites are settled in sweeps have in common.
import { describeValue, invalidData } from '../core/errors.js';
import type { Label } from '../core/labels.js';
import { mean, meanSquare } from '../core/statistics.js';
import type { TrainingData } from '../core/training-data.js';
import type { Ability, Settings } from '../methods/types.js';
import type { Param, Parameterized } from '../params/index.js';
import type { IteratedObservation, Likelihood } from './types.js';

export abstract class IteratedLikelihood implements Likelihood {
  abstract readonly name: string;
  readonly params: readonly (Param | Parameterized)[] = [];
  readonly needs: readonly Ability[] = ['likelihoods'];
  readonly movesTargets = false;

  settings(): Settings {
    return { likelihood: this.name };
  }

  abstract check(data: TrainingData): void;
  abstract latentData(data: TrainingData): TrainingData;
  abstract start(latent: TrainingData, scales: readonly number[], keepLearnt: boolean): void;
  abstract observe(data: TrainingData): IteratedObservation;
}

export function withTargets(data: TrainingData, targets: Float64Array): TrainingData {
  const rows = data.inputs.shape[0];
  return { ...data, targets: { data: targets, shape: [rows, targets.length / rows] } };
}

/** The same pattern, with this mean and standard deviation. */
export function rescaled(values: Float64Array, level: number, sd: number): Float64Array {
  const [centre, spread] = [mean(values), Math.sqrt(meanSquare(values)) || 1];
  return values.map((value) => level + (sd * (value - centre)) / spread);
}

/** Names the first row that will not do. */
export function requireTargets(
  name: string,
  { targets }: TrainingData,
  expected: string,
  fits: (target: number, row: number) => boolean,
): void {
  const row = targets.data.findIndex((target, i) => !fits(target, i));
  if (row >= 0)
    throw invalidData(
      `The likelihood '${name}' takes ${expected}; row ${row} of y is ${describeValue(targets.data[row])}.`,
    );
}

export function requireTwoClasses(name: string, classes: readonly Label[]): void {
  if (classes.length > 1) return;
  throw invalidData(
    `The likelihood '${name}' needs two classes or more, but every row of y, from row 0 on, is ${describeValue(classes[0])}.`,
  );
}

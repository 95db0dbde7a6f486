// What the methods ask of the noise.
import { invalidData, refusal } from '../core/errors.js';
import { firstWithSameInputs } from '../core/repeats.js';
import type { Trainer } from './types.js';

/** For the methods that divide by the noise. */
export function requireNoise(trainer: Trainer): void {
  const { targets, noise } = trainer.sites();
  const place = noise.findIndex((variance, i) => variance === 0 && !Number.isNaN(targets[i]));
  if (place < 0) return;
  const row = Math.floor(place / trainer.record.data.targets.shape[1]);
  throw refusal(
    `${trainer.model.name} needs a noise variance above zero, and row ${row} has none. ` +
      'GaussianProcess and VecchiaGP can do without.',
  );
}

/** No function passes through two targets at one point, and the likelihood would then measure only the jitter. */
export function refuseContradictions(trainer: Trainer): void {
  const { inputs, targets, noise } = trainer.sites();
  if (!noise.includes(0) || trainer.kernel.traits().hasWhiteNoise) return;
  const outputs = targets.length / inputs.shape[0];
  const rowOf = (place: number): number => Math.floor(place / outputs);
  const firsts = firstWithSameInputs(inputs);
  const firstAt = new Int32Array(targets.length).fill(-1);
  noise.forEach((variance, place) => {
    if (variance > 0 || Number.isNaN(targets[place])) return;
    const key = firsts[rowOf(place)] * outputs + (place % outputs);
    if (firstAt[key] < 0) firstAt[key] = place;
    const first = firstAt[key];
    if (targets[first] === targets[place]) return;
    throw invalidData(
      `Rows ${rowOf(first)} and ${rowOf(place)} have the same inputs but different targets, which cannot be with no noise. ` +
        'Let noiseVariance be learnt, or merge the rows.',
    );
  });
}

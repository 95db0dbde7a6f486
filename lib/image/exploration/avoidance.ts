// Keeps an exploration away from where it has just been.
import { checkInteger, checkNonNegative, checkOptions } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import { cellsWithin, type Positions } from './rank.js';
import type { AvoidRecentOptions, Visit } from './types.js';

export function readAvoidance(options: AvoidRecentOptions = { distance: 0 }): Required<AvoidRecentOptions> {
  checkOptions('avoidRecent', options, ['distance', 'decay', 'memory']);
  const decay = checkNonNegative('avoidRecent.decay', options.decay ?? 0.8);
  if (decay > 1) throw invalidArgument('avoidRecent.decay', 'a number from 0 to 1', decay);
  return {
    distance: checkNonNegative('avoidRecent.distance', options.distance),
    decay,
    memory: checkInteger('avoidRecent.memory', options.memory ?? 10, 1),
  };
}

/** The allowed positions that lie farther than distance·decayᵏ from the k-th latest visit, for k from 0. */
export function awayFromRecent(
  { shape, allowed }: Positions,
  visits: readonly Visit[],
  { distance, decay, memory }: Required<AvoidRecentOptions>,
): Uint8Array {
  const left = allowed.slice();
  for (const [k, { index }] of visits.slice(-memory).reverse().entries())
    for (const cell of cellsWithin(distance * decay ** k, index, shape)) left[cell] = 0;
  return left;
}

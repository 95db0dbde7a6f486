import { invalidArgument, refusal } from '../../core/errors.js';
import type { Settings } from '../settings.js';
import type { Codes } from '../space/domain.js';
import { expenseOf } from '../telling.js';
import type { RunOptions } from './types.js';

/** Checks a run's context and first points. These will be evaluated, so they must be as valid as a suggestion. */
export function readFirstPoints<P>(
  settings: Settings,
  { firstPoints = [], context }: RunOptions<P>,
): Codes[] {
  const { domain } = settings;
  const held = domain.someCodesOf(context ?? {}, 'context');
  if (!Array.isArray(firstPoints)) throw invalidArgument('firstPoints', 'a list of points', firstPoints);
  return Array.from(firstPoints, (point, i) => {
    const label = `firstPoints[${i}]`;
    const codes = domain.codesWithin(point, label);
    const broken = domain.excesses(codes, { isMeasured: true }).findIndex((excess) => !(excess <= 0));
    if (broken >= 0) throw refusal(`${label} breaks ${domain.limits[broken].label}.`);
    for (const [k, code] of held) {
      if (codes[k] !== code && !Number.isNaN(codes[k]))
        throw refusal(`${label} differs from the context in '${domain.axes[k].name}'.`);
    }
    expenseOf(settings, codes, 'pending', {});
    return codes;
  });
}

// How much of an outcome's variation over the space each variable has a hand in: its total effect, by Jansen's
// estimator on the model's mean.
import { Random } from '../core/random.js';
import { shareEventLoop } from '../core/scheduling.js';
import { meanSquare, sum } from '../core/statistics.js';
import { meansAt } from './criteria/scores.js';
import type { FittedOutcome } from './outcomes/fitted-outcome.js';
import type { Codes, Domain } from './space/domain.js';
import { Region, rowsOf } from './space/region.js';
import { drawNew } from './space/sampling.js';

export interface Importance {
  variable: string;
  /** Its share. The shares add up to 1, unless the model is flat. */
  importance: number;
}

const POINTS = 2048;

/** The largest comes first. */
export async function importanceOf(
  { models, scale }: FittedOutcome,
  domain: Domain,
  seed: number,
): Promise<Importance[]> {
  const [region, random] = [new Region(domain), new Random(seed)];
  const drawn = await drawNew({ region, random, known: [] }, POINTS);
  const order = random.choose(drawn.length);
  const points = Array.from({ length: POINTS }, (_, i) => drawn[order[i % drawn.length]]);
  const donors = points.map(() => drawn[random.integer(drawn.length)]);
  // On the scale of the values, in units of their spread.
  const unit = Math.abs(scale.toValue(1) - scale.toValue(0));
  const valuesAt = async (list: readonly Codes[]): Promise<Float64Array> =>
    (await meansAt(models, rowsOf(domain, list))).map((y) => (scale.toValue(y) - scale.toValue(0)) / unit);

  const before = await valuesAt(points);
  const effects: Importance[] = [];
  for (const [k, { name, width }] of domain.axes.entries()) {
    if (width === 0) continue;
    await shareEventLoop();
    const present = donors.filter((codes) => !Number.isNaN(codes[k]));
    const changed = points.map((codes, i) =>
      present.length > 0 ? region.change(codes, k, present[i % present.length][k]) : codes,
    );
    const after = await valuesAt(changed);
    effects.push({
      variable: name,
      importance: meanSquare(
        after.map((value, i) => value - before[i]),
        0,
      ),
    });
  }
  const total = sum(effects.map(({ importance }) => importance)) || 1;
  return effects
    .map(({ variable, importance }) => ({ variable, importance: importance / total }))
    .sort((a, b) => b.importance - a.importance);
}

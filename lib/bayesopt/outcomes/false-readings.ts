// Sets aside a reading that the others contradict. Each is taken to be either true, or else with a small chance drawn
// uniformly from the range of the values, and the more probable explanation wins. Suspects are found greedily, from
// leave-one-out residuals, as in relevance pursuit (Ament and others, 2024).
import { extent } from '../../core/statistics.js';
import { nativeModelOf } from '../criteria/engine.js';
import { rowAt, squaredDistance } from '../space/region.js';
import { fitOutcome, type FittedOutcome, pick, without } from './fitted-outcome.js';
import { type Fitter, hyperparametersOf } from './fitter.js';
import type { Observed } from './outcome.js';

/** The log likelihood that setting a reading aside has to gain. A narrow peak must not pass for a slip. */
const PRICE = 8;
/** In standard deviations. A reading that is nearer to what the others predict is not tried. */
const SUSPICIOUS = 3;
const SURPRISING = 2;
const LEAST_VALUES = 10;
const LARGEST_SHARE = 0.15;
/** One false reading can hide another, so this many are tried in a row. */
const PURSUIT = 3;

interface Verdict {
  fitted: FittedOutcome;
  /** The ids of the trials that `fitted` has not seen. */
  discounted: readonly number[];
}

/** `news` counts the readings, at the end of the list, that have not been reviewed before. */
export async function reviewReadings(
  fitter: Fitter,
  start: Verdict,
  observed: Observed,
  news: number,
): Promise<Verdict> {
  const count = observed.values.length;
  if (count < LEAST_VALUES || !nativeModelOf(start.fitted.models)) return start;
  const [least, most] = extent(observed.values);
  const price = PRICE + Math.log(most - least);
  const merit = ({ fitted: { models, scale, y } }: Verdict): number =>
    models[0].logLikelihood! + scale.logJacobian - price * (count - y.length);
  const refit = async ({ fitted }: Verdict, discounted: readonly number[]): Promise<Verdict> => {
    // A false reading may have drawn the hyperparameters to another peak.
    const plan = {
      learn: true,
      restart: true,
      previous: hyperparametersOf(fitted.models),
      compression: fitted.scale.compression,
    };
    return {
      fitted: await fitOutcome(fitter, fitted.outcome, without(observed, discounted), plan),
      discounted,
    };
  };

  let best = start;
  const upheld = await stillFalse(fitter, start, observed);
  if (upheld.length < start.discounted.length) best = await refit(start, upheld);
  // Among many values, some are always a few sds off, and one of those hardly moves the model.
  const threshold = Math.max(SUSPICIOUS, Math.sqrt(count / 8));
  let latest = best;
  for (let round = 0; round < PURSUIT && latest.discounted.length + 1 <= LARGEST_SHARE * count; round++) {
    const { entries } = latest.fitted;
    const sizes = (await nativeModelOf(latest.fitted.models)!.leaveOneOut()).map(Math.abs);
    const [, largest] = extent(sizes);
    // Each try costs a fit, so old suspects are tried again only once a new reading is a surprise.
    const hasNews = round > 0 || extent(sizes.slice(-news))[1] > SURPRISING;
    if (!(largest > threshold && hasNews)) break;
    const before = merit(latest);
    latest = await refit(latest, [...latest.discounted, entries[sizes.indexOf(largest)].trial.id]);
    if (merit(latest) < before - PRICE / 2) break;
    if (
      merit(latest) > merit(best) &&
      (await stillFalse(fitter, latest, observed)).length === latest.discounted.length
    )
      best = latest;
  }
  return best;
}

/** Leaves out the readings that the model has come to expect, and those that the nearest trial bears out, as at a cliff. */
async function stillFalse(
  fitter: Fitter,
  { fitted, discounted }: Verdict,
  observed: Observed,
): Promise<readonly number[]> {
  const { entries, values } = observed;
  const rows = [...entries.keys()].filter((i) => discounted.includes(entries[i].trial.id));
  if (rows.length === 0) return discounted;
  const X = fitter.rowsOf(entries);
  const nearest = rows.map((i) => {
    const distances = values.map((_, j) => (j === i ? Infinity : squaredDistance(rowAt(X, i), rowAt(X, j))));
    return distances.indexOf(extent(distances)[0]);
  });
  const asked = pick(observed, [...rows, ...nearest]);
  const { mean, sd } = await fitted.models[0].predict(fitter.rowsOf(asked.entries), { gradients: false });
  const [noise] = fitted.models[0].hyperparameters!.noiseVariance;
  const errors = asked.values.map((value, k) => fitted.scale.toModel(value) - mean[k]);
  const cleared = rows.filter((_, k) => {
    const variance = sd[k] ** 2 + noise + fitted.scale.standardVariance(asked.noise?.[k] ?? 0);
    const ratio = errors[rows.length + k] / errors[k];
    return errors[k] ** 2 < SUSPICIOUS ** 2 * variance || (ratio > 0.5 && ratio < 2);
  });
  return discounted.filter((id) => !cleared.some((i) => entries[i].trial.id === id));
}

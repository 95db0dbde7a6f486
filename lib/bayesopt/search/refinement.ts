// A step with a model of the best trial's neighbourhood alone. One model of the whole space has one scale for its
// values and a lengthscale along each axis, so it cannot follow a narrow valley that runs aslant, or detail far finer than
// the rest. This one has its own scale, and axes along which the best trials are spread, as in LABCAT (Visser, van Daalen
// and Schoeman, 2023). Its trust region reaches to the nearest few trials, so it shrinks as they gather.
import { compute } from '../../addon/compute.js';
import { dot, type NdArray, takeRows, toMatrix } from '../../core/arrays.js';
import type { Random } from '../../core/random.js';
import { clamp, extent } from '../../core/statistics.js';
import { recipeOf } from '../catalogue.js';
import { utilityScorer } from '../criteria/scores.js';
import type { FittedOutcome } from '../outcomes/fitted-outcome.js';
import { ValueScale } from '../outcomes/value-scale.js';
import type { Settings } from '../settings.js';
import type { Codes } from '../space/domain.js';
import { keyOf, type Region, rowAt } from '../space/region.js';
import type { Entry } from '../trials.js';
import type { SurrogateModel } from '../types.js';
import { climbTogether } from './searches.js';

/** For so many variables: the trials that it needs, and how many set the axes, are modelled, and lie in the trust region. */
const COUNTS = {
  least: (size: number) => 3 * size + 4,
  oriented: (size: number) => 2 * size + 2,
  modelled: (size: number) => 5 * size + 5,
  trusted: (size: number) => size + 1,
};
const CANDIDATES = 64;
const STARTS = 4;
const COMPRESSIONS = [0, 2, 4, 6, 8];
/** The log likelihood that each level of compression has to gain. */
const COMPRESSION_PRICE = 1.5;
/** Where this share of the neighbourhood's variance is noise, looking closer finds nothing. */
const MOST_NOISE = 0.2;
/** In the unit cube. A trust region that is smaller has converged. */
const LEAST_RADIUS = 1e-6;

export interface RefinementRequest {
  settings: Settings;
  region: Region;
  /** The model of the whole space. */
  objective: FittedOutcome;
  pending: readonly Codes[];
  random: Random;
  signal?: AbortSignal;
}

/** Whether the method is the default one, on a problem for which a closer look is all that it takes to improve. */
export function mayRefine(settings: Settings): boolean {
  const { goals, domain, surrogate, acquisition, batch, search } = settings;
  const parts = [surrogate, acquisition, batch, search].map((part) => recipeOf(part)?.name);
  return (
    settings.refine !== false &&
    parts.join() === 'gp,log-ei,sequential,lbfgsb' &&
    Object.keys(recipeOf(surrogate)!.settings).length === 0 &&
    goals.objectives.length + goals.bounded.length === 1 &&
    settings.cost === undefined &&
    settings.noiseVariance === undefined &&
    domain.equalities.isEmpty &&
    !domain.pool
  );
}

/** A new feasible point near the best one, which differs from it in continuous variables only. Undefined if there is no promising one. */
export async function refine(request: RefinementRequest): Promise<Codes | undefined> {
  const { settings, region, objective, pending, random, signal } = request;
  const { domain } = region;
  const { sign } = objective.outcome.measure!;
  const ranked = objective.entries
    .filter(({ trial }) => trial.status === 'complete')
    .sort((a, b) => sign * (a.trial.value! - b.trial.value!));
  const best = ranked.find(({ isFeasible, codes, key }) => isFeasible && keyOf(region.adopt(codes)) === key);
  if (!best || objective.noise.rowNoise) return undefined;
  const moving = region.free.filter(
    (k) => domain.axes[k].levels === Infinity && !Number.isNaN(best.codes[k]),
  );
  const isAlike = (codes: Codes): boolean =>
    codes.every((code, k) => moving.includes(k) || Object.is(code, best.codes[k]));
  const trials = [best, ...ranked.filter((entry) => entry !== best && isAlike(entry.codes))];
  const size = moving.length;
  if (size === 0 || trials.length < COUNTS.least(size)) return undefined;

  const columns = moving.map((k) => domain.axes[k].offset);
  const lengthscales = objective.models[0].hyperparameters!['kernel.lengthscale'];
  const centre = domain.rowOf(best.codes);
  const offsetOf = (row: Float64Array): number[] =>
    columns.map((j) => (row[j] - centre[j]) / lengthscales[j]);
  const offsets = trials.map(({ codes }) => offsetOf(domain.rowOf(codes)));
  const frame = await frameOf(offsets);
  if (!frame) return undefined;
  const placeOf = (codes: Codes): number[] => frame.to(offsetOf(domain.rowOf(codes)));
  const pointAt = (place: ArrayLike<number>): Codes => {
    const row = centre.slice();
    frame
      .from(place)
      .forEach(
        (offset, j) => (row[columns[j]] = clamp(row[columns[j]] + offset * lengthscales[columns[j]], 0, 1)),
      );
    return region.round(row);
  };

  const places = frame.nearest.map((i) => frame.to(offsets[i]));
  const X = toMatrix('The neighbours', places);
  const model = await fitNeighbours(
    request,
    X,
    frame.nearest.map((i) => trials[i]),
  );
  try {
    const { 'kernel.lengthscale': scales, noiseVariance } = model.hyperparameters!;
    const distances = places
      .map((place) => Math.hypot(...place.map((z, j) => z / scales[j])))
      .sort((a, b) => a - b);
    const upper = Float64Array.from(
      scales,
      (scale) => (scale * distances[COUNTS.trusted(size)]) / Math.sqrt(size),
    );
    const radius = Math.hypot(...frame.from(upper).map((offset, j) => offset * lengthscales[columns[j]]));
    const isOccupied = pending.some(
      (codes) => isAlike(codes) && placeOf(codes).every((z, j) => Math.abs(z) <= 1.01 * upper[j]),
    );
    if (isOccupied || noiseVariance[0] > MOST_NOISE || !(radius > LEAST_RADIUS)) return undefined;

    const score = await utilityScorer(settings.acquisition, [model], X);
    const candidates = scatter(upper, random);
    const starts = takeRows(candidates, bestFirst((await score(candidates, false)).values).slice(0, STARTS));
    const box = { lower: upper.map((side) => -side), upper, smoothColumns: [...upper.keys()] };
    const peaks = await climbTogether(
      { score, starts, ...box, signal },
      { maxEvaluations: 30, absoluteTolerance: 0.01 },
    );
    // The trust region may reach beyond the bounds, so each point is scored again where it lands.
    const points = [peaks, starts].flatMap((rows) =>
      Array.from({ length: STARTS }, (_, i) => pointAt(rowAt(rows, i))),
    );
    const { values } = await score(toMatrix('The points', points.map(placeOf)), false);
    const choice = points[bestFirst(values)[0]];
    return domain.isFeasible(choice) && region.isNew(choice) ? choice : undefined;
  } finally {
    model.dispose?.();
  }
}

interface Frame {
  /** The positions of the offsets that the model sees. In this frame they fill about a unit cube. */
  nearest: number[];
  to(offset: readonly number[]): number[];
  from(place: ArrayLike<number>): number[];
}

/** The principal axes of the best offsets, which come first. They are whitened only halfway, as so few points leave them in doubt. */
async function frameOf(offsets: readonly number[][]): Promise<Frame | undefined> {
  const size = offsets[0].length;
  const leaders = offsets.slice(1, 1 + COUNTS.oriented(size));
  const matrix = new Float64Array(size * size);
  leaders.forEach((offset, rank) => {
    const weight = Math.log((leaders.length + 1) / (rank + 1));
    for (let k = 0; k < matrix.length; k++)
      matrix[k] += weight * offset[Math.floor(k / size)] * offset[k % size];
  });
  const { values, vectors } = await compute('eigen', { size, matrix });
  const [, largest] = extent(values);
  if (!(largest > 0)) return undefined;
  const axes = Array.from(values, (_, i) => vectors.subarray(i * size, (i + 1) * size));
  const lengths = values.map((value) => Math.max(value / largest, 1e-12) ** 0.25);
  const distances = offsets.map((offset) =>
    Math.hypot(...axes.map((axis, i) => dot(axis, offset) / lengths[i])),
  );
  const nearest = [...distances.keys()]
    .sort((a, b) => distances[a] - distances[b])
    .slice(0, COUNTS.modelled(size));
  const units = lengths.map((length) => (2 * length * distances[nearest.at(-1)!]) / Math.sqrt(size));
  if (units[0] === 0) return undefined;
  return {
    nearest,
    to: (offset) => axes.map((axis, i) => dot(axis, offset) / units[i]),
    from: (place) =>
      axes.map((_, j) => axes.reduce((total, axis, i) => total + axis[j] * place[i] * units[i], 0)),
  };
}

/** At the compression that explains their values best. */
async function fitNeighbours(
  { settings, objective, signal }: RefinementRequest,
  X: NdArray,
  trials: readonly Entry[],
): Promise<SurrogateModel> {
  const values = trials.map(({ trial }) => trial.value!);
  const common = {
    X,
    noiseVariance: objective.noise.noiseVariance,
    learn: true,
    restart: false,
    orderedColumns: [],
    seed: 0,
    signal,
  };
  let best: { model: SurrogateModel; merit: number } | undefined;
  for (const compression of settings.compress ? COMPRESSIONS : [0]) {
    const { y, logJacobian } = new ValueScale(values, objective.outcome.measure!.sign, compression);
    const previous = best ? [best.model.hyperparameters!] : [];
    const model = (await settings.surrogate.fit({ ...common, y, previous })) as SurrogateModel;
    const merit = model.logLikelihood! + logJacobian - COMPRESSION_PRICE * compression;
    const isBetter = !best || merit > best.merit;
    (isBetter ? best?.model : model)?.dispose?.();
    if (!isBetter) break;
    best = { model, merit };
  }
  return best!.model;
}

/** Points in the box from −upper to upper, most of them near its middle. */
function scatter(upper: Float64Array, random: Random): NdArray {
  const rows = { data: new Float64Array(CANDIDATES * upper.length), shape: [CANDIDATES, upper.length] };
  for (let i = 0; i < CANDIDATES; i++) {
    const reach = random.uniform() ** 2;
    rowAt(rows, i).set(upper.map((side) => reach * random.uniform(-side, side)));
  }
  return rows;
}

function bestFirst(values: Float64Array): number[] {
  return [...values.keys()].sort((a, b) => values[b] - values[a]);
}

// The loop that drives an instrument.
import { isArrayLike, type NdArray, sizeOf } from '../../core/arrays.js';
import { checkInteger, checkOptions } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import { pause } from '../../core/scheduling.js';
import { cellAt } from '../grids/read-image.js';
import { indexOfCell } from '../lattice.js';
import { Reconstructor } from '../reconstructor.js';
import { addMeasurements, readValues } from '../scan.js';
import type { ImageLike, Precision, RankedCell } from '../types.js';
import { awayFromRecent, readAvoidance } from './avoidance.js';
import { highest, type Positions, RANKING_OPTIONS, readRanking, squaredDistance } from './rank.js';
import type { Exploration, ExploreOptions, Visit } from './types.js';

const LOOP_OPTIONS = [
  'measure',
  'measurements',
  'initial',
  'avoidRecent',
  'model',
  'checkpoint',
  'onStep',
  'signal',
];

/**
 * Measures an image, which may start with every value missing, wherever that is worth most. Each step updates one
 * `Reconstructor`. With a `checkpoint`, a run that was stopped, or whose instrument threw, loses no measurement.
 */
export async function explore<P extends Precision = 'double'>(
  start: ImageLike,
  options: ExploreOptions<P>,
): Promise<Exploration<P>> {
  checkOptions('explore', options, [...LOOP_OPTIONS, ...RANKING_OPTIONS]);
  const {
    measure,
    measurements,
    initial = 10,
    avoidRecent,
    model = {},
    checkpoint,
    onStep,
    signal,
    ...ranking
  } = options;
  if (typeof measure !== 'function') throw invalidArgument('measure', 'a function', measure);
  if (onStep !== undefined && typeof onStep !== 'function')
    throw invalidArgument('onStep', 'a function', onStep);
  checkInteger('measurements', measurements, 0);
  checkInteger('initial', initial, 1);
  const avoidance = readAvoidance(avoidRecent);
  const { mask, noData, ...settings } = model;
  ranking.acquisition ??= 'detail';
  // A search for an extreme must not take a first glimpse of it for a hot pixel, nor trust a flat stretch.
  if (ranking.acquisition !== 'detail' && ranking.acquisition !== 'uncertainty') settings.adaptive ??= false;
  const scan = readValues(start, { components: settings.components, mask, noData });
  const image: NdArray = { data: scan.values, shape: [...scan.shape] };
  // A stand-in shows any fault in the model's options before the instrument has moved.
  new Reconstructor({ data: new Float64Array(image.data.length), shape: image.shape }, settings).dispose();
  const positions = readRanking(scan.pixelShape, ranking);

  const file =
    checkpoint === undefined
      ? undefined
      : new (await import('./checkpoint.js')).Checkpoint(checkpoint, image, positions.shape.length);
  const visits: Visit[] = [];
  const record = (visit: Visit): void => {
    addMeasurements(scan, [{ index: visit.index, value: visit.values }]);
    positions.allowed[cellAt(visit.index, positions.shape)] = 0;
    visits.push(visit);
  };
  const visit = async ({ index, worth }: RankedCell): Promise<number[]> => {
    await pause(signal);
    const reading = await measure([...index], { signal });
    const values = isArrayLike(reading) ? Array.from(reading) : [reading];
    record({ index: [...index], values, worth });
    await file?.save(visits);
    return values;
  };
  for (const earlier of (await file?.open()) ?? []) record(earlier);

  while (visits.length < measurements) {
    const index = initialPosition(image.data, positions, visits, initial);
    if (!index) break;
    await visit({ index, worth: NaN });
  }
  const reconstructor = new Reconstructor<P>(image, settings);
  let hasLattice = false;
  try {
    for (let { distance } = avoidance; ;) {
      const remaining = measurements - visits.length;
      const { next, ...result } = await reconstructor.step({
        ...ranking,
        count: Math.max(1, Math.min(ranking.count ?? 1, remaining)),
        allowed: {
          data: awayFromRecent(positions, visits, { ...avoidance, distance }),
          shape: positions.shape,
        },
        // A lattice learns from measurements only in training, so the last ones are not left out of it.
        train: remaining <= 0 && hasLattice ? true : 'auto',
        signal,
      });
      hasLattice = result.lattice !== undefined;
      // Below one pixel, only the visits themselves are ruled out.
      if (remaining > 0 && next.length === 0 && distance >= 1) {
        distance /= 2;
        continue;
      }
      distance = avoidance.distance;
      if (remaining <= 0 || next.length === 0) return { ...result, image, visits };
      await onStep?.({ ...result, next: structuredClone(next), image: reconstructor.measurements() });
      for (const cell of next) reconstructor.update({ index: cell.index, value: await visit(cell) });
    }
  } finally {
    reconstructor.dispose();
  }
}

/** The allowed position farthest from those measured, until there are enough. The first is nearest the centre. */
function initialPosition(
  values: Float64Array,
  { shape, allowed }: Positions,
  visits: readonly Visit[],
  enough: number,
): number[] | undefined {
  const length = values.length / sizeOf(shape);
  const measured = new Set<number>();
  for (let i = 0; i < values.length && measured.size < enough; i++)
    if (!Number.isNaN(values[i])) measured.add(Math.floor(i / length));
  if (measured.size >= enough) return undefined;

  // Failed visits count too, or the next would land beside them.
  const indices = [
    ...Array.from(measured, (cell) => indexOfCell(cell, shape)),
    ...visits.map(({ index }) => index),
  ];
  const centre = shape.map((side) => (side - 1) / 2);
  const room = new Float64Array(allowed.length).map((_, cell) => {
    if (!allowed[cell] || measured.has(cell)) return NaN;
    if (indices.length === 0) return -squaredDistance(cell, centre, shape);
    return indices.reduce((least, index) => Math.min(least, squaredDistance(cell, index, shape)), Infinity);
  });
  const best = highest(room);
  return best < 0 ? undefined : indexOfCell(best, shape);
}

// Learns from the training rows which features to make of each input.
import { columnOf, type NdArray, take } from '../core/arrays.js';
import { forEachPoint, pause } from '../core/scheduling.js';
import { mean, meanSquare, median } from '../core/statistics.js';
import { withoutGaps } from '../core/training-data.js';
import { Donors, MOST_DONORS, spreadRows } from './donors.js';
import { type Encoding, type Feature, featureColumns, plainEncoding, rowEncoder } from './features.js';
import type { TrainingFrame } from './frame.js';
import { labelEffects, setColumn, type Term } from './label-effects.js';
import { centreOf } from './places.js';
import type { InputColumn, Schema } from './schema.js';
import { targetScores } from './target-scores.js';

/** With fewer missing cells than this in a column, the model cannot learn what one means, and they are imputed. */
const GAPS_TO_LEARN = 15;
const IMPUTING_DONORS = 5;
/** The rows from which a column's shape is judged. */
const SHAPE_ROWS = 5000;
/** A column that is more skewed than this has a long tail. */
const TOLERABLE_SKEW = 1;
/** With fewer rows the kernel weighs every row of a label by itself, and a second estimate of its effect adds only noise. */
const ROWS_FOR_EFFECTS = 2000;
/** A column is compressed until its skewness is below this. */
const LITTLE_SKEW = 0.25;
/** In days. */
export const CYCLES = { day: 1, week: 7, year: 365.2425 };

export interface Encoded {
  encoding: Encoding;
  /** The training rows' features. */
  X: NdArray;
}

/** @param isPlain keeps the inputs as they are */
export async function learnEncoding(
  frame: TrainingFrame,
  isPlain: boolean,
  signal: AbortSignal | undefined,
): Promise<Encoded> {
  await pause(signal);
  const scores = await targetScores(frame, signal);
  const encoding = isPlain ? plainEncoding(frame.schema) : await chooseFeatures(frame, signal);
  const inputs = await imputed(frame, encoding, scores[0], signal);
  const effects =
    isPlain || inputs.shape[0] <= ROWS_FOR_EFFECTS
      ? []
      : await learnEffects(frame.schema, inputs, encoding, scores, signal);
  // Gaps come last, so that `decode` finds them after the fills.
  const firstGap = encoding.features.filter(({ kind }) => kind !== 'gap').length;
  encoding.features.splice(firstGap, 0, ...effects.map(({ feature }) => feature));

  const columns = featureColumns(encoding);
  const [rows, width] = inputs.shape;
  const X = { data: new Float64Array(rows * columns.length), shape: [rows, columns.length] };
  const encode = rowEncoder(encoding);
  const write = (row: number): void =>
    encode(inputs.data.subarray(row * width, (row + 1) * width), X.data, row * columns.length);
  await forEachPoint(rows, write, signal);
  for (const { feature, ofRows } of effects) setColumn(X, columns.indexOf(feature), ofRows);
  return { encoding, X };
}

async function chooseFeatures(
  { schema, X }: TrainingFrame,
  signal: AbortSignal | undefined,
): Promise<Encoding> {
  const features: Feature[] = [];
  const fills: Encoding['fills'] = [];
  const gaps = new Map<number, number[]>();
  for (const [j, input] of schema.inputs.entries()) {
    const values = columnOf(X, j);
    const present = withoutGaps(values);
    const sorted = take(present, spreadRows(present.length, SHAPE_ROWS)).sort();
    const isUnordered = input.kind === 'category' && !input.ordered;
    // A fold may lack a column altogether, and then there is nothing to impute from.
    const learnsGaps = values.length - present.length >= Math.min(GAPS_TO_LEARN, values.length);
    fills.push(!learnsGaps ? null : isUnordered ? input.categories.length : median(sorted) || 0);
    if (learnsGaps) gaps.set(gapPattern(values), [...(gaps.get(gapPattern(values)) ?? []), j]);

    const place = schema.places?.find((pair) => pair.includes(j));
    if (place?.[0] === j)
      features.push({ kind: 'place', inputs: place, values: centreOf(values, columnOf(X, place[1])) });
    else if (!place)
      features.push(...featuresOf(input, j, sorted, { learnsGaps, isAlone: schema.inputs.length === 1 }));
    await pause(signal);
  }
  for (const inputs of gaps.values()) features.push({ kind: 'gap', inputs, values: [] });
  return { features, fills };
}

/** A hash of which rows are missing. Columns that are missing together share one feature. */
function gapPattern(values: Float64Array): number {
  let hash = 0;
  for (let row = 0; row < values.length; row++)
    if (Number.isNaN(values[row])) hash = (hash * 1_000_003 + row + 1) % 4_294_967_291;
  return hash;
}

function featuresOf(
  input: InputColumn,
  j: number,
  sorted: Float64Array,
  { learnsGaps, isAlone }: { learnsGaps: boolean; isAlone: boolean },
): Feature[] {
  const feature = (kind: Feature['kind'], ...values: number[]): Feature => ({ kind, inputs: [j], values });
  if (input.kind === 'category')
    return [feature(input.ordered || (input.categories.length <= 2 && !learnsGaps) ? 'number' : 'code')];
  if (input.kind === 'date')
    return [
      feature('number'),
      ...periodsOf(sorted, input.format.unit).map((period) => feature('cycle', period)),
    ];
  // A curve is left as the user knows it.
  const compression = isAlone ? undefined : compressionOf(sorted);
  return [compression ? feature('compressed', ...compression) : feature('number')];
}

/** The cycles that the dates go round, and are fine enough to show. Their lengthscales then say which ones help. */
function periodsOf(sorted: Float64Array, unit: 'month' | 'day' | 'second' | 'time'): number[] {
  if (unit === 'time') return [CYCLES.day];
  const span = sorted[sorted.length - 1] - sorted[0];
  const days = sorted.map(Math.floor);
  const isMonthly = days.every(
    (day) => new Date(day * 864e5).getUTCDate() === 1 || new Date((day + 1) * 864e5).getUTCDate() === 1,
  );
  const phases = (values: Float64Array, period: number, parts: number): number =>
    new Set(values.map((value) => Math.round((parts * value) / period) % parts)).size;
  return [
    ...(span > 2 && phases(sorted, CYCLES.day, 24) > 2 ? [CYCLES.day] : []),
    ...(span > 2 * CYCLES.week && !isMonthly && phases(days, CYCLES.week, 7) > 1 ? [CYCLES.week] : []),
    ...(span > CYCLES.year && phases(days, CYCLES.year, 12) > 2 ? [CYCLES.year] : []),
  ];
}

/**
 * A long tail would take up the lengthscale, and leave the bulk of the rows in a heap. This finds the gentlest
 * asinh((x − origin) / scale) that leaves little skewness, or else the one that does most.
 */
function compressionOf(sorted: Float64Array): [origin: number, scale: number] | undefined {
  let least = skewness(sorted);
  if (!(Math.abs(least) > TOLERABLE_SKEW) || new Set(sorted).size < 4) return undefined;
  const [first, last] = [sorted[0], sorted[sorted.length - 1]];
  const origin = least > 0 ? (first > 0 && first < last / 4 ? 0 : first) : last;
  const gaps = sorted
    .map((value) => Math.abs(value - origin))
    .filter((gap) => gap > 0)
    .sort();
  // A finer scale would only tear a heap of zeros from the rest.
  const finest = gaps[Math.floor(gaps.length * 0.1)];
  let best: [number, number] | undefined;
  for (let scale = last - first; scale >= finest && Math.abs(least) > LITTLE_SKEW; scale /= 2) {
    const skew = skewness(sorted.map((value) => Math.asinh((value - origin) / scale)));
    if (Math.abs(skew) < Math.abs(least)) [least, best] = [skew, [origin, scale]];
  }
  return best;
}

function skewness(values: Float64Array): number {
  const centre = mean(values);
  return mean(values.map((value) => (value - centre) ** 3)) / meanSquare(values, centre) ** 1.5;
}

/** Gaps that have no fill take the median of similar rows with a similar target, so that their rows mislead no one. */
async function imputed(
  { schema, X }: TrainingFrame,
  { fills }: Encoding,
  scores: Float64Array,
  signal: AbortSignal | undefined,
): Promise<NdArray> {
  const [rows, width] = X.shape;
  const isOpen = (value: number, i: number): boolean => Number.isNaN(value) && fills[i % width] === null;
  if (!X.data.some(isOpen)) return X;
  const withScore = (row: number): Float64Array =>
    Float64Array.of(...X.data.subarray(row * width, (row + 1) * width), scores[row]);
  const chosen = spreadRows(rows, MOST_DONORS);
  const pool = { data: new Float64Array(chosen.length * (width + 1)), shape: [chosen.length, width + 1] };
  chosen.forEach((row, i) => pool.data.set(withScore(row), i * (width + 1)));
  const donors = new Donors(pool, schema.inputs);

  const data = X.data.slice();
  for (let i = 0; i < data.length; i++) {
    if (!isOpen(data[i], i)) continue;
    const j = i % width;
    const near = donors.nearest(withScore((i - j) / width), [j], IMPUTING_DONORS).map((donor) => donor[j]);
    const known = near.filter((value) => !Number.isNaN(value)).sort((a, b) => a - b);
    data[i] = known[known.length >> 1] ?? columnOf(X, j).find((value) => !Number.isNaN(value)) ?? 0;
    await pause(signal);
  }
  return { data, shape: X.shape };
}

async function learnEffects(
  schema: Schema,
  inputs: NdArray,
  { features, fills }: Encoding,
  scores: readonly Float64Array[],
  signal: AbortSignal | undefined,
): Promise<{ feature: Feature; ofRows: Float64Array }[]> {
  const sizeOf = ({ kind, inputs: [j] }: Feature): number | undefined => {
    const input = schema.inputs[j];
    return kind === 'code' && input.kind === 'category'
      ? input.categories.length + Number(fills[j] !== null)
      : undefined;
  };
  // Two labels are as far apart by any measure.
  const least = 3;
  if (!features.some((feature) => sizeOf(feature)! >= least)) return [];
  const used = features.filter(({ kind }) => kind === 'number' || kind === 'compressed' || kind === 'code');
  const terms = used.map((feature): Term => {
    const [[j], [origin, scale]] = [feature.inputs, feature.values];
    const filled = columnOf(inputs, j).map((value) => (Number.isNaN(value) ? fills[j]! : value));
    const values =
      feature.kind === 'compressed' ? filled.map((value) => Math.asinh((value - origin) / scale)) : filled;
    return { values, size: sizeOf(feature) };
  });
  const found = [];
  for (const score of scores) {
    for (const [k, effect] of (await labelEffects(terms, score, signal)).entries()) {
      if (!effect || terms[k].size! < least) continue;
      const feature: Feature = { kind: 'effect', inputs: used[k].inputs, values: Array.from(effect.values) };
      found.push({ feature, ofRows: effect.ofRows });
    }
  }
  return found;
}

// A scanning probe starts each line at a level of its own. The median steps from line to line add up to a profile,
// whose smooth part belongs to the image, and whose white part is the offsets.
import { quickestMethod } from '../../auto/limits.js';
import { dot } from '../../core/arrays.js';
import { pause } from '../../core/scheduling.js';
import { mean, meanSquare, median } from '../../core/statistics.js';
import { buildModel } from '../../models/classes.js';
import { measuredCells } from '../layers/rows.js';

const LEAST_LINES = 8;
const LEAST_PER_LINE = 6;
/** The two halves of the image must agree on the lines' jumps: by this rank correlation, and so many standard errors. */
const LEAST_AGREEMENT = 0.4;
const SIGNIFICANCE = 3.5;
/** The offsets must account for this share of the profile's roughness. */
const LEAST_SHARE = 0.5;

export interface LineOffsets {
  /** For each row. Zero for one with too few measurements. */
  readonly offsets: Float64Array;
  /** Of the offsets themselves, and of their errors, which stay in the image. */
  readonly variance: number;
  readonly errorVariance: number;
}

/** Nothing if the lines show no offsets, unless `isCertain`, or if there are too few lines to tell. */
export async function findLineOffsets(
  values: Float64Array,
  [height, width]: readonly number[],
  isCertain: boolean,
  signal: AbortSignal | undefined,
): Promise<LineOffsets | undefined> {
  const lines: number[] = [];
  const [steps, lefts, rights]: number[][] = [[], [], []];
  let last: { own: Float64Array; filled: Float64Array } | undefined;
  for (let row = 0; row < height; row++) {
    await pause(signal);
    const own = values.subarray(row * width, (row + 1) * width);
    const columns = measuredCells(own);
    if (columns.length < LEAST_PER_LINE) continue;
    const [before, filled] = [last, interpolated(own, columns)];
    last = { own, filled };
    lines.push(row);
    if (!before) continue;
    const differences = filled
      .map((value, j) => value - before.filled[j])
      .filter((_, j) => !Number.isNaN(own[j]) || !Number.isNaN(before.own[j]));
    const half = differences.length >> 1;
    steps.push(median(differences));
    lefts.push(median(differences.subarray(0, half)));
    rights.push(median(differences.subarray(half)));
  }
  if (lines.length < LEAST_LINES) return undefined;
  const agreement = rankCorrelation(changesOf(lefts), changesOf(rights));
  // Successive second differences share their terms, so they count as half as many.
  const score = Math.atanh(Math.min(agreement, 0.999)) * Math.sqrt((lines.length - 5) / 2);
  if (!isCertain && !(agreement > LEAST_AGREEMENT && score > SIGNIFICANCE)) return undefined;

  const profile = new Float64Array(lines.length);
  steps.forEach((step, i) => (profile[i + 1] = profile[i] + step));
  const roughness = meanSquare(changesOf(steps), 0);
  const rounding = 1e-9 * Math.sqrt(meanSquare(profile));
  if (!(roughness > rounding ** 2)) return undefined;
  const places = { data: Float64Array.from(lines), shape: [lines.length, 1] };
  // A second difference has six times the variance of white noise.
  const model = buildModel({
    method: quickestMethod(lines.length),
    kernel: 'matern52',
    noiseVariance: roughness / 6,
  });
  try {
    await model.fit(places, profile, { signal });
    const variance = model.param('noiseVariance').value;
    if (!isCertain && 6 * variance < LEAST_SHARE * roughness) return undefined;
    const smooth = await model.predict(places, { signal });
    const offsets = new Float64Array(height);
    lines.forEach((row, i) => (offsets[row] = profile[i] - smooth.mean[i]));
    return { offsets, variance, errorVariance: meanSquare(smooth.sd, 0) };
  } finally {
    model.dispose();
  }
}

/** Linear between the measured columns, and level beyond them. */
function interpolated(line: Float64Array, columns: Int32Array): Float64Array {
  const filled = line.slice().fill(line[columns[0]], 0, columns[0]);
  columns.forEach((left, i) => {
    const right = columns[i + 1] ?? line.length;
    const slope = right < line.length ? (line[right] - line[left]) / (right - left) : 0;
    for (let j = left + 1; j < right; j++) filled[j] = line[left] + slope * (j - left);
  });
  return filled;
}

function changesOf(list: readonly number[]): number[] {
  return list.slice(1).map((value, i) => value - list[i]);
}

/** Spearman's. Ties share a rank. */
function rankCorrelation(...lists: number[][]): number {
  const [a, b] = lists.map((list) => {
    const sorted = Float64Array.from(list).sort();
    const ranks = list.map((value) => sorted.indexOf(value) + sorted.lastIndexOf(value));
    const centre = mean(ranks);
    return ranks.map((rank) => rank - centre);
  });
  return dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));
}

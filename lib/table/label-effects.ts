// What each label adds to the target, by a quick additive model. It puts labels that act alike close together.
import type { NdArray } from '../core/arrays.js';
import { Random } from '../core/random.js';
import { pause } from '../core/scheduling.js';
import { mean } from '../core/statistics.js';
import { countCodes } from './target-scores.js';

const SWEEPS = 6;
/** A row's own target must not reach its inputs, so with up to this many rows a label is judged on the other folds. */
const FEW_ROWS = 30;
const FOLDS = 10;

export interface LabelEffect {
  /** For each code. */
  values: Float64Array;
  /** For each training row. */
  ofRows: Float64Array;
}

export interface Term {
  /** A number or a code for each row. */
  values: Float64Array;
  /** How many codes there are, for labels. */
  size?: number;
}

/**
 * Backfits a slope for each term of numbers and random effects for each of labels, so that a label is not credited
 * with what other columns explain. Gives nothing for numbers, and for labels that differ no more than by chance.
 */
export async function labelEffects(
  terms: readonly Term[],
  scores: Float64Array,
  signal: AbortSignal | undefined,
): Promise<(LabelEffect | undefined)[]> {
  const centre = mean(scores);
  const residuals = scores.map((score) => score - centre);
  const fits = terms.map(({ values, size }) => (size ? new RandomEffects(values, size) : new Slope(values)));
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const fit of fits) {
      fit.update(residuals);
      await pause(signal);
    }
  }
  return fits.map((fit) => (fit instanceof RandomEffects ? fit.result(residuals) : undefined));
}

class Slope {
  private readonly centre: number;

  constructor(private readonly values: Float64Array) {
    this.centre = mean(values);
  }

  update(residuals: Float64Array): void {
    const { values, centre } = this;
    let [products, squares] = [0, 0];
    for (let i = 0; i < values.length; i++) {
      products += (values[i] - centre) * residuals[i];
      squares += (values[i] - centre) ** 2;
    }
    const step = squares > 0 ? products / squares : 0;
    for (let i = 0; i < values.length; i++) residuals[i] -= step * (values[i] - centre);
  }
}

class RandomEffects {
  private readonly counts: Float64Array;
  private readonly sums: Float64Array;
  private readonly effects: Float64Array;
  /** The variance within a label over that between labels: the rows of average target that each label is given. */
  private shrinkage = Infinity;

  constructor(
    private readonly codes: Float64Array,
    size: number,
  ) {
    this.counts = countCodes(codes, size);
    [this.sums, this.effects] = [new Float64Array(size), new Float64Array(size)];
  }

  /** The two variances come from a one-way analysis of variance. */
  update(residuals: Float64Array): void {
    const { codes, counts, sums, effects } = this;
    const rows = codes.length;
    let [total, between, used, crowding] = [0, 0, 0, 0];
    sums.fill(0);
    for (let i = 0; i < rows; i++) {
      residuals[i] += effects[codes[i]];
      sums[codes[i]] += residuals[i];
      total += residuals[i] ** 2;
    }
    counts.forEach((count, code) => {
      if (count === 0) return;
      between += sums[code] ** 2 / count;
      crowding += count ** 2 / rows;
      used++;
    });
    const within = Math.max(0, total - between) / Math.max(1, rows - used);
    const spread = (between - (used - 1) * within) / (rows - crowding);
    this.shrinkage = used > 1 && spread > 0 ? within / spread : Infinity;
    counts.forEach((count, code) => (effects[code] = sums[code] / (count + this.shrinkage) || 0));
    for (let i = 0; i < rows; i++) residuals[i] -= effects[codes[i]];
  }

  result(residuals: Float64Array): LabelEffect | undefined {
    const { codes, counts, sums, effects, shrinkage } = this;
    if (shrinkage === Infinity) return undefined;
    const random = new Random();
    const cells = codes.map((code) => code * FOLDS + random.integer(FOLDS));
    const cellCounts = countCodes(cells, counts.length * FOLDS);
    const cellSums = new Float64Array(cellCounts.length);
    cells.forEach((cell, i) => (cellSums[cell] += residuals[i] + effects[codes[i]]));
    const ofRows = codes.map((code, i) =>
      counts[code] > FEW_ROWS
        ? effects[code]
        : (sums[code] - cellSums[cells[i]]) / (counts[code] - cellCounts[cells[i]] + shrinkage) || 0,
    );
    return { values: effects, ofRows };
  }
}

export function setColumn({ data, shape }: NdArray, column: number, values: Float64Array): void {
  values.forEach((value, row) => (data[row * shape[1] + column] = value));
}

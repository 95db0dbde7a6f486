// Which columns a model leans on, and how its prediction moves along one.
import { columnOf, type NdArray } from '../core/arrays.js';
import { Random } from '../core/random.js';
import { pause } from '../core/scheduling.js';
import { clamp, mean, meanSquare, sum } from '../core/statistics.js';
import { DAY, formatDate } from '../io/table/dates.js';
import { MOST_DONORS } from './donors.js';
import { setColumn } from './label-effects.js';
import type { Predictor } from './predictor.js';
import { quantilesFor } from './results.js';
import { type InputColumn, labelAt } from './schema.js';
import { countCodes } from './target-scores.js';
import type { ColumnImportance, Effect, Label } from './types.js';

const IMPORTANCE_ROWS = 400;
/** An effect is averaged over this many rows, and its band comes from this many joint draws at them. */
const BACKGROUND_ROWS = 48;
const DRAWS = 400;
const MOST_LABELS_SHOWN = 30;

/**
 * Sobol's total effects, as shares: how much the prediction changes, in mean square, when one column's cell is
 * swapped for another row's.
 */
export async function importanceOf(
  predictor: Predictor,
  signal: AbortSignal | undefined,
): Promise<ColumnImportance[]> {
  const { model, schema } = predictor;
  const { X: examples } = predictor.examples(IMPORTANCE_ROWS);
  // Few rows are each swapped several times.
  const [count, width] = examples.shape;
  const rows = count * Math.floor(IMPORTANCE_ROWS / count);
  const X = {
    data: new Float64Array(rows * width).map((_, i) => examples.data[i % examples.data.length]),
    shape: [rows, width],
  };
  const meansAt = (inputs: NdArray): Promise<Float64Array> =>
    model.usePosterior(async (posterior) => {
      const request = { variance: false, gradients: false, covariance: false };
      const latent = await posterior.moments(predictor.features(inputs), request, signal);
      const certain = { mean: latent.mean, variance: new Float64Array(latent.mean.length) };
      return (await posterior.predictive.moments(certain, {}, signal)).mean;
    }, signal);

  const usual = await meansAt(X);
  const outputs = usual.length / rows;
  // Several targets have units of their own.
  const scales = schema.targets.map((_, j, { length }) =>
    length > 1 ? meanSquare(columnOf({ data: usual, shape: [rows, outputs] }, j)) || 1 : 1,
  );
  const partners = new Random().choose(rows);
  const changes: number[] = [];
  for (let j = 0; j < width; j++) {
    const swapped = { ...X, data: X.data.slice() };
    partners.forEach((partner, row) => (swapped.data[row * width + j] = X.data[partner * width + j]));
    changes.push(
      sum((await meansAt(swapped)).map((value, i) => (value - usual[i]) ** 2 / scales[i % scales.length])),
    );
  }
  const total = sum(changes);
  return schema.inputs
    .map(({ name }, j) => ({ column: name, importance: total > 0 ? changes[j] / total : 1 / width }))
    .sort((a, b) => b.importance - a.importance);
}

export interface EffectPlan {
  input: number;
  /** Which target, or which class. */
  output: number;
  points: number;
  level: number;
  signal: AbortSignal | undefined;
}

/** Friedman's partial dependence, with the posterior's doubt about it. */
export async function effectOf(predictor: Predictor, plan: EffectPlan): Promise<Effect> {
  const { model, schema } = predictor;
  const { input: j, output, level, signal } = plan;
  const input = schema.inputs[j];
  const steps = stepsAlong(input, columnOf(predictor.examples(20 * MOST_DONORS).X, j), plan.points);
  await pause(signal);
  const { X } = predictor.examples(schema.inputs.length > 1 ? BACKGROUND_ROWS : 1);
  const rows = X.shape[0];
  // Two classes have one function, the chance of the second.
  const averageOf = (values: Float64Array): number => {
    const width = values.length / rows;
    if (schema.classes && width === 1) return output === 1 ? mean(values) : 1 - mean(values);
    return mean(columnOf({ data: values, shape: [rows, width] }, output));
  };

  const curve = { mean: [] as number[], lower: [] as number[], upper: [] as number[] };
  for (const step of steps) {
    setColumn(X, j, new Float64Array(rows).fill(step));
    const features = predictor.features(X);
    const found = (await model.predict(features, { sd: false, signal })).mean;
    const { data } = await model.sample(features, { count: DRAWS, signal });
    const size = data.length / DRAWS;
    const draws = new Float64Array(DRAWS)
      .map((_, k) => averageOf(data.subarray(k * size, (k + 1) * size)))
      .sort();
    const centre = averageOf(found instanceof Float64Array ? found : found.data);
    const [lower, upper] = quantilesFor(level).map((p) => draws[clamp(Math.floor(p * DRAWS), 0, DRAWS - 1)]);
    curve.mean.push(centre);
    curve.lower.push(Math.min(lower, centre));
    curve.upper.push(Math.max(upper, centre));
  }
  return {
    column: input.name,
    kind: input.kind === 'category' ? 'label' : input.kind,
    values: steps.map((step) => valueOf(input, step)),
    ...curve,
    target: schema.targets[schema.classes ? 0 : output],
    ...(schema.classes && { label: labelAt(schema.classes, output) }),
    level,
  };
}

/** The commonest labels, or every value of a column that has few, or even steps across all but its extremes. */
function stepsAlong(input: InputColumn, values: Float64Array, points: number): number[] {
  if (input.kind === 'category') {
    const counts = countCodes(values, input.categories.length);
    const commonest = [...counts.keys()].sort((a, b) => counts[b] - counts[a]).slice(0, MOST_LABELS_SHOWN);
    return commonest.sort((a, b) => a - b);
  }
  // Undoing a feature leaves rounding errors.
  const sorted = values
    .filter((value) => !Number.isNaN(value))
    .map((value) => Number(value.toPrecision(13)))
    .sort();
  const distinct = [...new Set(sorted)];
  if (distinct.length <= points) return distinct;
  const trimmed = Math.floor(sorted.length / 200);
  const [from, to] =
    sorted[trimmed] < sorted.at(-1 - trimmed)!
      ? [sorted[trimmed], sorted.at(-1 - trimmed)!]
      : [sorted[0], sorted.at(-1)!];
  const steps = Array.from({ length: points }, (_, i) => from + ((to - from) * i) / (points - 1));
  return input.kind === 'date' && sorted.every(Number.isInteger)
    ? [...new Set(steps.map(Math.round))]
    : steps;
}

function valueOf(input: InputColumn, step: number): Label {
  if (input.kind === 'category') return labelAt(input, step);
  return input.kind === 'date' ? formatDate(step * DAY, input.format) : step;
}

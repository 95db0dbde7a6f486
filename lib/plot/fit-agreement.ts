import { columnOf, type NdArray, takeRows } from '../core/arrays.js';
import { normalQuantile } from '../core/special.js';
import { extent } from '../core/statistics.js';
import { type Chart, COLORS, type Mark, type Panel, thinnedRows } from './chart/index.js';
import { asMatrix, forecast, type Rows, type Subject } from './subject.js';

const MOST_PREDICTIONS = 20_000;
/** More intervals would merge into a blur. */
const MOST_BARS = 300;

interface Comparison {
  /** Says which rows were predicted, and how. */
  label: string;
  color: string;
  observed: NdArray;
  mean: NdArray;
  lower?: NdArray;
  upper?: NdArray;
}

export async function agreementChart(subject: Subject): Promise<Chart> {
  const [training, test] = subject.sets;
  const comparisons: Comparison[] = [];
  if (subject.model.parts.methodName === 'exact') comparisons.push(await leaveOneOut(subject));
  if (test) comparisons.push(await predictRows(subject, test, 'Prediction for test rows', test.color));
  if (comparisons.length === 0)
    comparisons.push(await predictRows(subject, training, 'Prediction for training rows', COLORS.blue));
  const panels = subject.outputNames.flatMap((name, output) =>
    comparisons.map((comparison) => panelOf(comparison, name, output)),
  );
  const side = panels.length === 1 ? 400 : 300;
  const columns = comparisons.length > 1 ? 2 : Math.ceil(Math.sqrt(panels.length));
  return { panels, columns, size: { width: side, height: side } };
}

async function leaveOneOut({ model, sets, notes, signal }: Subject): Promise<Comparison> {
  const found = await model.leaveOneOut({ signal });
  const [mean, sd] = [found.mean, found.sdWithNoise].map(asMatrix);
  if (mean.shape[1] > 1) notes.add('One value is left out at a time: the other outputs of its row stay in.');
  const quantile = (probability: number): NdArray => {
    const deviate = normalQuantile(probability);
    return { data: mean.data.map((centre, i) => centre + deviate * sd.data[i]), shape: mean.shape };
  };
  // Two moments fix the interval only for a Gaussian.
  const interval = model.method !== 'warped' && { lower: quantile(0.025), upper: quantile(0.975) };
  return { label: 'Leave-one-out prediction', color: COLORS.blue, observed: sets[0].y, mean, ...interval };
}

async function predictRows(subject: Subject, rows: Rows, label: string, color: string): Promise<Comparison> {
  const noun = `rows of ${rows.label.toLowerCase()}`;
  const shown = thinnedRows(rows.X.shape[0], MOST_PREDICTIONS, noun, subject.notes);
  return {
    label,
    color,
    observed: takeRows(rows.y, shown),
    ...(await (subject.forecastRows?.(rows, shown) ?? forecast(subject, takeRows(rows.X, shown)))),
  };
}

function panelOf(comparison: Comparison, name: string, output: number): Panel {
  const { label, color } = comparison;
  const targets = columnOf(comparison.observed, output);
  const present = (values: NdArray): Float64Array =>
    columnOf(values, output).filter((_, row) => !Number.isNaN(targets[row]));
  const [x, y] = [present(comparison.observed), present(comparison.mean)];
  const marks: Mark[] = [];
  const reach = [...extent(x), ...extent(y)];
  if (comparison.lower && comparison.upper && x.length <= MOST_BARS) {
    const [lower, upper] = [present(comparison.lower), present(comparison.upper)];
    marks.push({ kind: 'bars', label: '95% interval', x, lower, upper, color, opacity: 0.3 });
    reach.push(...extent(lower), ...extent(upper));
  }
  // The diagonal spans everything, which gives both axes one range.
  const ends = extent(reach);
  marks.push(
    { kind: 'points', x, y, color, opacity: 0.8 },
    {
      kind: 'line',
      label: 'Perfect prediction',
      x: ends,
      y: ends,
      color: COLORS.ink,
      width: 1,
      dashed: true,
    },
  );
  return { x: { label: `Observed ${name}` }, y: { label }, marks };
}

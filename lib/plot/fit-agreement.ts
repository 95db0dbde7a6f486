import { columnOf, type NdArray, take, takeRows } from '../core/arrays.js';
import { extent } from '../core/statistics.js';
import { type Chart, COLORS, type Mark, type Panel, thinnedRows } from './chart/index.js';
import { BAND, type Forecast, forecast, forecastOf, perUnit, type Rows, type Subject } from './subject.js';

const MOST_PREDICTIONS = 20_000;
/** More intervals would merge into a blur. */
const MOST_BARS = 300;

export interface Comparison extends Forecast {
  /** Says which rows were predicted, and how. */
  label: string;
  color: string;
  observed: NdArray;
}

/** Predictions of rows that the model has not seen, if there are any to be had. */
export async function comparisonsOf(subject: Subject): Promise<Comparison[]> {
  const [training, test] = subject.sets;
  const comparisons: Comparison[] = [];
  if (subject.model.parts.methodName === 'exact') comparisons.push(await leaveOneOut(subject));
  if (test) comparisons.push(await predictRows(subject, test, 'Prediction for test rows', test.color));
  if (comparisons.length === 0)
    comparisons.push(await predictRows(subject, training, 'Prediction for training rows', COLORS.blue));
  return comparisons;
}

export async function agreementChart(subject: Subject): Promise<Chart> {
  const comparisons = await comparisonsOf(subject);
  const panels = subject.outputNames.flatMap((name, output) =>
    comparisons.map((comparison) => panelOf(comparison, name, output)),
  );
  const side = panels.length === 1 ? 400 : 300;
  const columns = comparisons.length > 1 ? 2 : Math.ceil(Math.sqrt(panels.length));
  return { panels, columns, size: { width: side, height: side } };
}

async function leaveOneOut({ model, notes, classes, signal }: Subject): Promise<Comparison> {
  const { targets, exposure } = model.data;
  const found = await model.leaveOneOut({
    quantiles: classes || targets.shape[0] > MOST_BARS ? undefined : BAND,
    signal,
  });
  if (targets.shape[1] > 1)
    notes.add('One value is left out at a time: the other outputs of its row stay in.');
  // Copies that the fit left out are predicted too.
  const rows = model.record!.givenRows;
  const observed = perUnit(rows ? takeRows(targets, rows) : targets, exposure);
  return { label: 'Leave-one-out prediction', color: COLORS.blue, observed, ...forecastOf(found, exposure) };
}

async function predictRows(subject: Subject, rows: Rows, label: string, color: string): Promise<Comparison> {
  const noun = `rows of ${rows.label.toLowerCase()}`;
  const shown = thinnedRows(rows.X.shape[0], MOST_PREDICTIONS, noun, subject.notes);
  return {
    label,
    color,
    observed: takeRows(rows.y, shown),
    ...(await (subject.forecastRows?.(rows, shown) ??
      forecast(subject, takeRows(rows.X, shown), rows.sizes && take(rows.sizes, shown)))),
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
  if (comparison.lower.data !== comparison.mean.data && x.length <= MOST_BARS) {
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

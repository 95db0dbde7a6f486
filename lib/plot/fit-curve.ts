import { columnOf, type NdArray } from '../core/arrays.js';
import { type Chart, COLORS, type Line, type Mark, type Points, radiusFor } from './chart/index.js';
import { evenly } from './options.js';
import { forecast, type Rows, type Subject } from './subject.js';

/** More than a panel has pixels, so that no cycle wide enough to see is aliased. */
const POINTS = 1000;
/** Joint samples cost the cube of points × outputs. */
const MOST_JOINT_VALUES = 2000;
/** From this many rows on, the data would hide the mean. */
const CROWD = 1500;

interface Draws {
  count: number;
  seed: number | undefined;
}

export async function curveChart(subject: Subject, draws: Draws): Promise<Chart> {
  const { inputs, sets, outputNames } = subject;
  const x = evenly(inputs[0].range, POINTS);
  const { mean, lower, upper } = await forecast(subject, x);
  const samples = await sampleLines(subject, draws);
  const rowCount = sets.reduce((count, { X }) => count + X.shape[0], 0);
  const panels = outputNames.map((label, output) => {
    const band: Mark = {
      kind: 'band',
      label: '95% predictive band',
      x,
      lower: columnOf(lower, output),
      upper: columnOf(upper, output),
    };
    const curves: Mark[] = [
      ...samples[output],
      { kind: 'line', label: 'Mean', x, y: columnOf(mean, output) },
    ];
    const data = sets.map((rows) => ({ ...pointsOf(rows, output, subject), radius: radiusFor(rowCount) }));
    const marks =
      rowCount < CROWD
        ? [band, ...curves, ...data]
        : [{ ...data[0], color: COLORS.grey }, ...data.slice(1), band, ...curves];
    return { x: inputs[0], y: { label }, marks };
  });
  const size = { width: 680, height: panels.length === 1 ? 360 : 200 };
  return { panels, size, columns: Math.ceil(panels.length / 6) };
}

/** Rows outside the range are left out, so that they do not stretch the y axis. */
function pointsOf({ X, y, label, color }: Rows, output: number, { inputs }: Subject): Points {
  const [from, to] = inputs[0].range;
  const targets = columnOf(y, output);
  const isShown = (_: number, row: number): boolean =>
    X.data[row] >= from && X.data[row] <= to && !Number.isNaN(targets[row]);
  return { kind: 'points', label, color, x: X.data.filter(isShown), y: targets.filter(isShown) };
}

/** The lines of each output. */
async function sampleLines(subject: Subject, draws: Draws): Promise<Line[][]> {
  const { model, inputs, outputNames, signal } = subject;
  if (draws.count === 0) return outputNames.map(() => []);
  const outputs = outputNames.length;
  const x = evenly(inputs[0].range, Math.max(50, Math.min(POINTS, Math.floor(MOST_JOINT_VALUES / outputs))));
  const { data } = await model.sample(subject.features({ data: x, shape: [x.length, 1] }), {
    ...draws,
    signal,
  });
  const stacked: NdArray = { data, shape: [draws.count * x.length, outputs] };
  return outputNames.map((_, output) => {
    const values = columnOf(stacked, output);
    return Array.from({ length: draws.count }, (_, draw) => {
      const y = values.subarray(draw * x.length, (draw + 1) * x.length);
      return {
        kind: 'line',
        label: 'Samples',
        x,
        y,
        color: COLORS.green,
        width: 0.8,
        opacity: 0.8,
        dashed: true,
      };
    });
  });
}

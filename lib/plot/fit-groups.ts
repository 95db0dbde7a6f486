// A table's model of one number or date and one label: a curve for each label.
import { columnOf } from '../core/arrays.js';
import { type Chart, COLORS, type Mark, radiusFor, seriesColor } from './chart/index.js';
import { evenly } from './options.js';
import { forecast, type Subject } from './subject.js';

const POINTS = 400;

export async function groupsChart(
  subject: Subject,
  { input, name, labels }: NonNullable<Subject['groups']>,
): Promise<Chart> {
  const { inputs, sets, outputNames, notes } = subject;
  const along = 1 - input;
  const [from, to] = inputs[along].range;
  const x = evenly([from, to], POINTS);
  const radius = radiusFor(sets.reduce((count, { X }) => count + X.shape[0], 0));
  const panels = outputNames.map((label) => ({
    title: `By ${name}`,
    x: inputs[along],
    y: { label },
    marks: [] as Mark[],
  }));
  for (const [code, label] of labels.entries()) {
    const color = seriesColor(code);
    const data = new Float64Array(2 * POINTS).map((_, i) => (i % 2 === input ? code : x[i >> 1]));
    const found = await forecast(subject, { data, shape: [POINTS, 2] });
    for (const [output, { marks }] of panels.entries()) {
      const [y, lower, upper] = [found.mean, found.lower, found.upper].map((each) => columnOf(each, output));
      marks.unshift({ kind: 'band', x, lower, upper, color });
      marks.push({ kind: 'line', label, x, y, color });
      for (const [set, rows] of sets.entries()) {
        const [codes, places, targets] = [
          columnOf(rows.X, input),
          columnOf(rows.X, along),
          columnOf(rows.y, output),
        ];
        const isShown = (_: number, row: number): boolean =>
          codes[row] === code && places[row] >= from && places[row] <= to && !Number.isNaN(targets[row]);
        const style = set === 0 ? { color } : { color: COLORS.white, outline: color };
        marks.push({
          kind: 'points',
          x: places.filter(isShown),
          y: targets.filter(isShown),
          radius,
          ...style,
        });
      }
    }
  }
  notes.add(`Each band holds 95% of new observations.${sets.length > 1 ? ' Test rows are hollow.' : ''}`);
  return { panels, size: { width: 680, height: panels.length === 1 ? 360 : 200 } };
}

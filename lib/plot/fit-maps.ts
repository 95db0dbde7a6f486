import type { NdArray } from '../core/arrays.js';
import { type Chart, COLORS, type Mark, type Panel, type Points } from './chart/index.js';
import { forecastGrids, scatterOf, type Subject } from './subject.js';

const CELLS = 120;
/** More would hide the map. */
const MOST_POINTS = 500;

export async function mapChart(subject: Subject): Promise<Chart> {
  const [x, y] = subject.inputs;
  const layers = (values: NdArray): Mark[] => [
    { kind: 'raster', values, x: x.range, y: y.range },
    { kind: 'contours', values, x: x.range, y: y.range },
  ];
  const panels = (await forecastGrids(subject, CELLS)).flatMap(({ mean, sd }, output): Panel[] => {
    const name = subject.outputNames[output];
    const data = subject.sets.map((rows) => ({ rows, ...scatterOf(subject, rows, output, MOST_POINTS) }));
    const places = data.map(({ rows, x, y }, set): Points => {
      const color = set === 0 ? COLORS.white : rows.color;
      return {
        kind: 'points',
        label: rows.label,
        x,
        y,
        color,
        outline: set === 0 ? COLORS.ink : COLORS.white,
      };
    });
    // Filled with the observed value, a point stands out from the mean where the fit is poor.
    const observed = places.map((points, set) => ({
      ...points,
      values: data[set].z,
      color: COLORS.grey,
      outline: set === 0 ? COLORS.white : COLORS.red,
    }));
    return [
      { title: 'Mean', x, y, color: { label: name }, marks: [...layers(mean), ...observed] },
      {
        title: 'Standard deviation',
        x,
        y,
        color: { label: `sd of ${name}`, map: 'cividis' },
        marks: [...layers(sd), ...places],
      },
    ];
  });
  return { panels, columns: 2, size: { width: 320, height: 320 } };
}

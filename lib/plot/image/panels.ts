// The maps and spectra that every image plot is made of.
import type { NdArray } from '../../core/arrays.js';
import { atRank, extent } from '../../core/statistics.js';
import {
  type ColorAxis,
  COLORS,
  type FlatPanel,
  type Interval,
  type Mark,
  radiusFor,
  seriesColor,
} from '../chart/index.js';
import { coordinateOf, type Field, type View } from './view.js';

const SDS_IN_95_PERCENT = 1.96;

export function mapPanel(
  view: View,
  title: string | undefined,
  field: Field,
  values: NdArray,
  color: ColorAxis,
): FlatPanel {
  const [rows, columns] = view.mapAxes;
  const dots = view.positions.map(([row, column], i): Mark => ({
    kind: 'points',
    x: [coordinateOf(view.image, columns, column)],
    y: [coordinateOf(view.image, rows, row)],
    color: seriesColor(i),
    outline: COLORS.white,
    radius: 4.5,
  }));
  const marks: Mark[] = [{ kind: 'raster', values, ...view.edges(field) }, ...dots];
  if (view.hasScaleBar) marks.push({ kind: 'scaleBar', unit: view.unit ?? '' });
  return { title, ...view.mapFrame(field), color, equalUnits: true, marks };
}

/** One scale for all the maps, so that a colour means the same in each. */
export function valueColors(view: View, maps: readonly NdArray[]): ColorAxis {
  let range = view.range ?? rangeOf(view, maps);
  if (range && !view.range && view.colorMap === 'diverging') {
    const reach = Math.max(...range.map(Math.abs));
    range = [-reach, reach];
  }
  return { label: view.valueLabel, map: view.colorMap, range };
}

export function sdColors(view: View, maps: readonly NdArray[]): ColorAxis {
  return {
    label: view.valueLabel === 'Value' ? 'sd' : `sd of ${view.valueLabel}`,
    map: 'magma',
    range: rangeOf(view, maps),
  };
}

export interface Spectra {
  measured?: Field;
  mean?: Field;
  sd?: Field;
}

export function spectraPanel(
  view: View,
  title: string | undefined,
  { measured, mean, sd }: Spectra,
): FlatPanel {
  const isCube = view.mapAxes.length > 0;
  const marks = view.positions.flatMap((position, i): Mark[] => {
    const color = seriesColor(i);
    const label = isCube ? `[${position.join(', ')}]` : undefined;
    const layers: Mark[] = [];
    if (mean && sd) {
      const { x, y } = view.spectrum(mean, position);
      const spread = view.spectrum(sd, position).y;
      const [lower, upper] = [-1, 1].map((side) =>
        y.map((value, j) => value + side * SDS_IN_95_PERCENT * spread[j]),
      );
      layers.push(
        { kind: 'band', x, lower, upper, color, opacity: 0.2 },
        { kind: 'line', x, y, color, label },
      );
    }
    if (measured) {
      const curve = view.spectrum(measured, position);
      if (!mean) layers.push({ kind: 'line', ...curve, color, label, width: 1 });
      const isPresent = (_: number, j: number): boolean => !Number.isNaN(curve.y[j]);
      layers.push({
        kind: 'points',
        x: curve.x.filter(isPresent),
        y: curve.y.filter(isPresent),
        color,
        radius: isCube ? 1.5 : radiusFor(curve.x.length),
      });
    }
    return layers;
  });
  if (isCube)
    marks.unshift({ kind: 'rule', axis: 'x', at: view.shownChannels(), color: COLORS.grey, opacity: 0.25 });
  return {
    title,
    x: { label: view.labels[view.others[0]] },
    y: { label: view.valueLabel, range: isCube ? undefined : view.range },
    marks,
  };
}

/** An end moves in to its quantile if it lies beyond that by more than half the range between the quantiles. */
function rangeOf(view: View, maps: readonly NdArray[]): Interval | undefined {
  const ends = maps.flatMap(({ data }) => {
    const finite = new Float64Array(data.length);
    let count = 0;
    for (let i = 0; i < data.length; i++) if (Number.isFinite(data[i])) finite[count++] = data[i];
    if (count === 0) return [];
    const [values, cut] = [finite.subarray(0, count), Math.floor(view.clip * count)];
    const [least, most] = extent(values);
    return [[least, atRank(values, cut), atRank(values, count - 1 - cut), most]];
  });
  const [least, low] = [0, 1].map((i) => Math.min(...ends.map((each) => each[i])));
  const [high, most] = [2, 3].map((i) => Math.max(...ends.map((each) => each[i])));
  if (!(least < most)) return undefined;
  const margin = high > low ? (high - low) / 2 : Infinity;
  const range = [least < low - margin ? low : least, most > high + margin ? high : most] as const;
  view.isClipped ||= range[0] > least || range[1] < most;
  return range;
}

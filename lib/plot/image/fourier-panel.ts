import type { NdArray } from '../../core/arrays.js';
import { checkBoolean } from '../../core/checks.js';
import { CovaryError } from '../../core/errors.js';
import { shareEventLoop } from '../../core/scheduling.js';
import { mean, median } from '../../core/statistics.js';
import { powerSpectrum } from '../../image/fourier.js';
import type { FlatPanel, Interval } from '../chart/index.js';
import type { Field, View } from './view.js';

/** The colours span at most this many powers of ten. */
const DECADES = 5;

/** The amplitude spectrum of a map, with zero frequency in the middle. A missing value counts as the mean. */
export async function fourierPanel(
  view: View,
  title: string,
  field: Field,
  map: NdArray,
): Promise<FlatPanel> {
  const [rows, columns] = map.shape;
  await shareEventLoop();
  const level = mean(map.data.filter((value) => !Number.isNaN(value)));
  // A Hann window, without which the borders would draw a cross.
  const [down, across] = map.shape.map((side) =>
    new Float64Array(side).map((_, i) => Math.sin((Math.PI * (i + 0.5)) / side) ** 2),
  );
  await shareEventLoop();
  const tapered = map.data.map(
    (value, cell) => (value - level || 0) * down[Math.floor(cell / columns)] * across[cell % columns],
  );
  const { data, shape } = await powerSpectrum(tapered, map.shape);
  const [height, width] = shape;
  // A wave of amplitude 1 gives a peak of 1.
  const gain = (rows * columns) / 8;
  const logs = data.map((_, cell) => {
    const [i, j] = [(Math.floor(cell / width) + (height >> 1)) % height, (cell + (width >> 1)) % width];
    return Math.log10(Math.sqrt(data[i * width + j]) / gain + Number.MIN_VALUE);
  });
  await shareEventLoop();
  const most = logs.reduce((a, b) => Math.max(a, b));
  const range: Interval = [Math.min(most - 1, Math.max(most - DECADES, median(logs))), most];

  await shareEventLoop();
  const [y, x] = view.mapAxes.map((axis, k): Interval => {
    const [start, end] = field.extent[axis];
    const resolution = field.shape[axis] / (end - start) / shape[k];
    return [(-(shape[k] >> 1) - 0.5) * resolution, (shape[k] - (shape[k] >> 1) - 0.5) * resolution];
  });
  const unit = view.unit ? ` (1/${view.unit === 'pixels' ? 'pixel' : view.unit})` : '';
  return {
    title,
    x: { label: `Frequency along x${unit}`, range: x },
    y: { label: `Frequency along y${unit}`, range: view.isFlipped ? [y[1], y[0]] : y },
    color: {
      label: 'log₁₀ amplitude',
      map: view.colorMap === 'diverging' ? 'viridis' : view.colorMap,
      range,
    },
    equalUnits: true,
    marks: [{ kind: 'raster', values: { data: logs, shape }, x, y }],
  };
}

export function readFourier(view: View, fourier: unknown): boolean {
  const isWanted = checkBoolean('fourier', fourier ?? false);
  if (isWanted && view.mapAxes.length === 0)
    throw new CovaryError('INVALID_ARGUMENT', 'fourier needs an image of two or more axes.');
  return isWanted;
}

import { contours } from 'd3-contour';
import type { NdArray } from '../../core/arrays.js';
import { shareEventLoop } from '../../core/scheduling.js';
import { bitmap, channelsOf, type ColorScale } from './color.js';
import type { Frame } from './scale.js';
import { type Position, through } from './svg.js';
import type { Grid, Interval } from './types.js';

const MOST_RASTER_CELLS = 512;
const MOST_CONTOUR_CELLS = 128;

export function edgesOf({ values, x, y }: Grid): { x: Interval; y: Interval } {
  return { x: x ?? [-0.5, values.shape[1] - 0.5], y: y ?? [-0.5, values.shape[0] - 0.5] };
}

/** The value at a share of the way through an interval. */
export function along([from, to]: Interval, share: number): number {
  return from + share * (to - from);
}

/** At most `most` cells a side, each the mean of the values present in its block. */
export function coarsen(values: NdArray, most: number, noun: string, notes: Set<string>): NdArray {
  const [rows, columns] = values.shape;
  if (rows <= most && columns <= most) return values;
  const [height, width] = values.shape.map((length) => Math.ceil(length / Math.ceil(length / most)));
  notes.add(`${noun} of ${columns} × ${rows} values are averaged down to ${width} × ${height}.`);
  const totals = new Float64Array(height * width);
  const counts = new Uint32Array(height * width);
  const blockOf = Uint32Array.from({ length: columns }, (_, j) => ((j + 0.5) * width) / columns);
  for (let i = 0; i < rows; i++) {
    const start = Math.floor(((i + 0.5) * height) / rows) * width;
    for (let j = 0; j < columns; j++) {
      const value = values.data[i * columns + j];
      if (Number.isNaN(value)) continue;
      totals[start + blockOf[j]] += value;
      counts[start + blockOf[j]]++;
    }
  }
  return { data: totals.map((total, cell) => total / counts[cell]), shape: [height, width] };
}

export async function drawRaster(grid: Grid, frame: Frame, colors: ColorScale): Promise<string> {
  // A PNG has two pixels for each unit of a figure.
  const most = Math.max(MOST_RASTER_CELLS, 2 * Math.max(frame.width, frame.height));
  await shareEventLoop();
  const { data, shape } = coarsen(grid.values, most, 'Maps', frame.notes);
  const [height, width] = shape;
  const edges = edgesOf(grid);
  const [[x0, x1], [y0, y1]] = [edges.x.map(frame.x), edges.y.map(frame.y)];
  const levels = new Uint8Array(data.length);
  for (let i = 0; i < height; i++) {
    await shareEventLoop();
    const start = (y0 < y1 ? i : height - 1 - i) * width;
    for (let j = 0; j < width; j++)
      levels[start + (x0 < x1 ? j : width - 1 - j)] = colors.level(data[i * width + j]);
  }
  const place = {
    x: Math.min(x0, x1),
    y: Math.min(y0, y1),
    width: Math.abs(x1 - x0),
    height: Math.abs(y1 - y0),
  };
  await shareEventLoop();
  return bitmap(levels, { width, height }, colors.palette.map(channelsOf), place);
}

/** Path data for the level curves. They stop at the grid's border and at missing values. */
export function contourPath(grid: Grid, levels: readonly number[], frame: Frame): string {
  const { data, shape } = coarsen(grid.values, MOST_CONTOUR_CELLS, 'For contours, maps', frame.notes);
  const [height, width] = shape;
  const edges = edgesOf(grid);
  const tracer = contours().size([width, height]);
  const values = Array.from(data);
  const cellAt = (u: number, v: number, round: (value: number) => number): number => {
    const [row, column] = [round(v - 0.5), round(u - 0.5)];
    return row >= 0 && row < height && column >= 0 && column < width ? data[row * width + column] : NaN;
  };

  const stretches: Position[][] = [];
  for (const level of levels) {
    for (const ring of tracer.contour(values, level).coordinates.flat()) {
      stretches.push([]);
      for (const [u, v] of ring) {
        // The tracer closes its rings along borders and holes. A true vertex has the level between its two cells.
        const isTrue =
          Math.sign(cellAt(u, v, Math.floor) - level) * Math.sign(cellAt(u, v, Math.ceil) - level) <= 0;
        if (isTrue)
          stretches.at(-1)!.push([frame.x(along(edges.x, u / width)), frame.y(along(edges.y, v / height))]);
        else stretches.push([]);
      }
    }
  }
  return stretches
    .filter((stretch) => stretch.length > 1)
    .map(through)
    .join('');
}

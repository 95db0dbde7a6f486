// The grid of a map, and which of its cells lie near the data.
import { invalidData } from '../core/errors.js';
import { forEachPoint } from '../core/scheduling.js';
import { clamp, extent } from '../core/statistics.js';
import { spreadRows } from './donors.js';
import { inSpace, KM_PER_DEGREE } from './places.js';

export type Bounds = Record<'west' | 'east' | 'south' | 'north', number>;

export interface MapGrid {
  bounds: Bounds;
  rows: number;
  columns: number;
  isGeographic: boolean;
}

const MARGIN = 0.05;
const SPACINGS_MEASURED = 300;

/** Longitudes come back within the bounds, which leave out the widest stretch of the globe that has no data. */
export function gridAround(
  given: Float64Array,
  north: Float64Array,
  cells: number,
  isGeographic: boolean,
): { grid: MapGrid; east: Float64Array; north: Float64Array } {
  const start = isGeographic ? westernmost(given) : 0;
  const east = isGeographic
    ? given.map((longitude) => start + wrapped(longitude - start + 1e-9) - 1e-9)
    : given;
  const [[left, right], [bottom, top]] = [extent(east), extent(north)];
  const stretch = isGeographic ? Math.max(0.1, Math.cos(((bottom + top) * Math.PI) / 360)) : 1;
  const margin = MARGIN * Math.max((right - left) * stretch, top - bottom);
  if (!(margin > 0)) throw invalidData('A map needs rows at two or more different places.');
  const bounds = {
    west: left - margin / stretch,
    east: right + margin / stretch,
    south: bottom - margin,
    north: top + margin,
  };
  if (isGeographic) {
    [bounds.south, bounds.north] = [Math.max(bounds.south, -90), Math.min(bounds.north, 90)];
    if (bounds.east - bounds.west > 360) {
      [bounds.west, bounds.east] = [-180, 180];
      east.forEach((longitude, i) => (east[i] = wrapped(longitude + 180) - 180));
    }
  }
  const [width, height] = [(bounds.east - bounds.west) * stretch, bounds.north - bounds.south];
  const [columns, rows] = [width, height].map((side) =>
    Math.max(1, Math.round((cells * side) / Math.max(width, height))),
  );
  return { grid: { bounds, rows, columns, isGeographic }, east, north };
}

export function cellCentre(
  { bounds: { west, east, south, north }, rows, columns }: MapGrid,
  cell: number,
): [number, number] {
  return [
    west + (((cell % columns) + 0.5) / columns) * (east - west),
    north - ((Math.floor(cell / columns) + 0.5) / rows) * (north - south),
  ];
}

/**
 * The cells within reach of a row. The reach is twice the distance within which nine places in ten have another, so
 * that points scattered at random leave next to no holes.
 */
export async function nearCells(
  grid: MapGrid,
  east: Float64Array,
  north: Float64Array,
  signal: AbortSignal | undefined,
): Promise<Int32Array> {
  const { bounds, rows, columns, isGeographic } = grid;
  const cellOf = (x: number, i: number): number => {
    const row = Math.floor(((bounds.north - north[i]) / (bounds.north - bounds.south)) * rows);
    const column = Math.floor(((x - bounds.west) / (bounds.east - bounds.west)) * columns);
    return clamp(row, 0, rows - 1) * columns + clamp(column, 0, columns - 1);
  };
  const sites = [...new Set(east.map(cellOf))];
  const points = new Float64Array(3 * rows * columns);
  const place = (cell: number): void =>
    points.set(isGeographic ? inSpace(cellCentre(grid, cell), [0, 0]) : cellCentre(grid, cell), 3 * cell);
  await forEachPoint(rows * columns, place, signal);
  const distance = (a: number, b: number): number =>
    Math.sqrt(
      (points[3 * a] - points[3 * b]) ** 2 +
        (points[3 * a + 1] - points[3 * b + 1]) ** 2 +
        (points[3 * a + 2] - points[3 * b + 2]) ** 2,
    );

  const spacings = Float64Array.from(spreadRows(sites.length, SPACINGS_MEASURED), (i) =>
    sites.reduce((least, site, k) => (k === i ? least : Math.min(least, distance(site, sites[i]))), Infinity),
  ).sort();
  const side = ((bounds.north - bounds.south) / rows) * (isGeographic ? KM_PER_DEGREE : 1);
  const reach = Math.max(2 * spacings[Math.floor(0.9 * spacings.length)], 3 * side);

  const isNear = new Uint8Array(rows * columns);
  const rowsInReach = Math.min(rows, Math.ceil((1.6 * reach) / side));
  const wraps = isGeographic && bounds.east - bounds.west === 360;
  const markAround = (i: number): void => {
    const [siteRow, siteColumn] = [Math.floor(sites[i] / columns), sites[i] % columns];
    for (
      let row = Math.max(0, siteRow - rowsInReach);
      row <= Math.min(rows - 1, siteRow + rowsInReach);
      row++
    ) {
      for (const step of [-1, 1]) {
        for (let k = 0; k < columns; k++) {
          const column = wraps ? (siteColumn + step * k + columns) % columns : siteColumn + step * k;
          if (column < 0 || column >= columns || distance(sites[i], row * columns + column) > reach) break;
          isNear[row * columns + column] = 1;
        }
      }
    }
  };
  await forEachPoint(sites.length, markAround, signal, 1);
  const near = new Int32Array(isNear.length);
  let count = 0;
  for (let cell = 0; cell < isNear.length; cell++) if (isNear[cell]) near[count++] = cell;
  return near.subarray(0, count);
}

/** Into [0, 360). */
function wrapped(degrees: number): number {
  return degrees - 360 * Math.floor(degrees / 360);
}

/** The longitude just east of the widest gap, within ±180. */
function westernmost(longitudes: Float64Array): number {
  const sorted = longitudes.map((longitude) => wrapped(longitude + 180) - 180).sort();
  let [widest, start] = [sorted[0] + 360 - sorted[sorted.length - 1], sorted[0]];
  for (let i = 1; i < sorted.length; i++)
    if (sorted[i] - sorted[i - 1] > widest) [widest, start] = [sorted[i] - sorted[i - 1], sorted[i]];
  return start;
}

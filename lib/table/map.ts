// Predictions on a grid of places, and their GeoTIFF.
import { columnOf, type NdArray, takeRows } from '../core/arrays.js';
import { checkInteger, checkOptions } from '../core/checks.js';
import { invalidArgument, refusal } from '../core/errors.js';
import { forEachPoint, pause } from '../core/scheduling.js';
import { median } from '../core/statistics.js';
import { checkPath, printable, printableRefusal, quoteAll } from '../io/file-errors.js';
import { MOST_DONORS, spreadRows } from './donors.js';
import { type Bounds, cellCentre, gridAround, nearCells } from './map-grid.js';
import type { Predictor } from './predictor.js';
import type { Schema } from './schema.js';
import { countCodes } from './target-scores.js';

export interface MapOptions {
  /** The inputs that run east and north. Default: the first place, or the only two inputs, or those named x and y. */
  axes?: readonly [east: string, north: string];
  /** How many cells lie along the longer side. They are square on the ground. Default 300. */
  cells?: number;
  signal?: AbortSignal;
}

export interface PredictionMap {
  /** One for each target, or for each class's probability. Row 0 is the northernmost, and NaN is far from the data. */
  layers: { name: string; mean: NdArray; sd: NdArray }[];
  /** The outer edges of the cells. `east` exceeds 180 for a map across the antimeridian. */
  bounds: Bounds;
  axes: [east: string, north: string];
  /** Whether the axes are longitude and latitude. */
  isGeographic: boolean;
  /** Where training rows lie, as many as a picture can show. */
  points: { east: Float64Array; north: Float64Array };
  notes: string[];
}

const MOST_ROWS = 200_000;
const MOST_POINTS = 1000;
const MOST_CELLS = 4000;
/** Longitude and latitude on the WGS 84 ellipsoid. */
const WGS_84 = 4326;

/** The positions of the two inputs in the schema. */
export function mapAxes({ inputs, places }: Schema, axes: MapOptions['axes']): [number, number] {
  const names = inputs.map(({ name, kind }) => (kind === 'number' ? name.toLowerCase() : ''));
  if (
    axes !== undefined &&
    !(Array.isArray(axes) && axes.length === 2 && axes.every((name) => typeof name === 'string'))
  )
    throw invalidArgument('axes', 'the names of two inputs', axes);
  if (!axes && places) return places[0];
  const usual = [['x', 'y'], ['easting', 'northing'], ...(inputs.length === 2 ? [names] : [])];
  for (const pair of axes ? [axes] : usual) {
    const [east, north] = pair.map((name) => (name ? names.indexOf(name.toLowerCase()) : -1));
    if (east >= 0 && north >= 0 && east !== north) return [east, north];
  }
  throw printableRefusal(
    `A map needs a longitude and a latitude, or two inputs of numbers as its axes. The inputs are ${quoteAll(inputs.map(({ name }) => name))}.`,
  );
}

export async function mapOf(predictor: Predictor, options: MapOptions): Promise<PredictionMap> {
  checkOptions('map', options, ['axes', 'cells', 'signal']);
  const { signal } = options;
  const { schema, model } = predictor;
  const axes = mapAxes(schema, options.axes);
  const isGeographic = schema.places?.some((place) => place.join() === axes.join()) ?? false;
  const { X: all } = predictor.examples(MOST_ROWS);
  const width = all.shape[1];
  const placed = spreadRows(all.shape[0], Infinity).filter((row) =>
    axes.every((j) => !Number.isNaN(all.data[row * width + j])),
  );
  const X = takeRows(all, placed);
  const cells = checkInteger('cells', options.cells ?? 300, 2, MOST_CELLS);
  const { grid, east, north } = gridAround(columnOf(X, axes[0]), columnOf(X, axes[1]), cells, isGeographic);
  const near = await nearCells(grid, east, north, signal);

  const typical = typicalRow(takeRows(X, spreadRows(placed.length, 20 * MOST_DONORS)), schema);
  const queries = new Float64Array(near.length * width);
  const place = (i: number): void => {
    queries.set(typical, i * width);
    cellCentre(grid, near[i]).forEach((value, axis) => (queries[i * width + axes[axis]] = value));
  };
  await forEachPoint(near.length, place, signal);
  const features = predictor.features({ data: queries, shape: [near.length, width] });
  await pause(signal);
  const found = await model.predict(features, { signal });
  await pause(signal);
  const [mean, sd] = [found.mean, found.sd].map((values) =>
    values instanceof Float64Array ? values : values.data,
  );
  const outputs = mean.length / near.length;
  const spread = (values: Float64Array, output: number): NdArray => {
    const data = new Float64Array(grid.rows * grid.columns).fill(NaN);
    for (let i = 0; i < near.length; i++) data[near[i]] = values[i * outputs + output];
    return { data, shape: [grid.rows, grid.columns] };
  };
  const names =
    schema.classes?.categories.slice(-outputs).map((label) => `probability of ${label}`) ?? schema.targets;
  const others = schema.inputs.filter((_, j) => !axes.includes(j)).map(({ name }) => name);
  const shown = spreadRows(east.length, MOST_POINTS);
  return {
    layers: names.map((name, output) => ({ name, mean: spread(mean, output), sd: spread(sd, output) })),
    bounds: grid.bounds,
    axes: [schema.inputs[axes[0]].name, schema.inputs[axes[1]].name],
    isGeographic,
    points: {
      east: Float64Array.from(shown, (i) => east[i]),
      north: Float64Array.from(shown, (i) => north[i]),
    },
    notes:
      others.length > 0
        ? [printable(`The other inputs are held at their median or commonest value: ${quoteAll(others)}.`)]
        : [],
  };
}

function typicalRow(X: NdArray, { inputs }: Schema): number[] {
  return inputs.map((input, j) => {
    const values = columnOf(X, j).filter((value) => !Number.isNaN(value));
    if (input.kind !== 'category') return median(values);
    const counts = countCodes(values, input.categories.length);
    return counts.reduce((best, count, code) => (count > counts[best] ? code : best), 0);
  });
}

/**
 * Writes a map as a GeoTIFF of 32-bit floats, with a band for the mean and one for the sd of each layer. `epsg` is the
 * code of the axes' coordinate system: by default WGS 84 for longitude and latitude, and none for others.
 */
export async function writeMap(
  path: string | URL,
  map: PredictionMap,
  options: { epsg?: number } = {},
): Promise<void> {
  checkOptions('writeMap', options, ['epsg']);
  if (!Array.isArray(map?.layers)) throw invalidArgument('map', "what a table model's map() gave", map);
  if (!/\.tiff?$/i.test(checkPath('path', path)))
    throw refusal('A map is written as .tif. For a picture, use plotMap.');
  const epsg =
    options.epsg === undefined
      ? map.isGeographic
        ? WGS_84
        : undefined
      : checkInteger('epsg', options.epsg, 1024, 32766);
  const bands = map.layers.flatMap(({ name, mean, sd }) => [
    { name, values: mean },
    { name: `sd of ${name}`, values: sd },
  ]);
  const [{ encodeGeoTiff }, { writeFileAtomically }] = await Promise.all([
    import('../io/tiff/geotiff.js'),
    import('../io/write-file.js'),
  ]);
  await writeFileAtomically(
    path,
    encodeGeoTiff(bands, { ...map.bounds, isGeographic: map.isGeographic, epsg }),
  );
}

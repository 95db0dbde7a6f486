import { columnOf, type NdArray } from '../../core/arrays.js';
import { checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { shareEventLoop } from '../../core/scheduling.js';
import { readImage } from '../../image/grids/read-image.js';
import type { Extent, ImageLike, PerAxis, Precision, Reconstruction } from '../../image/types.js';
import { drawChart, type Panel } from '../chart/index.js';
import type { Figure } from '../figure.js';
import { readNames } from '../options.js';
import { fourierPanel, readFourier } from './fourier-panel.js';
import { mapPanel, sdColors, spectraPanel, valueColors } from './panels.js';
import { type Field, type ImagePlotOptions, placed, View, VIEW_OPTIONS } from './view.js';

export interface Fields {
  measured: Field;
  mean: Field;
  sd: Field;
}

export const BAND_NOTE =
  'Bands hold the image itself, without noise, with 95% probability. Dots are measurements.';

/** An image as a map with a colour bar. One of three or more axes is drawn as a slice, beside some of its spectra. */
export async function plotImage(
  image: ImageLike,
  options: ImagePlotOptions & { pixelSize?: PerAxis; extent?: Extent; fourier?: boolean } = {},
): Promise<Figure> {
  checkOptions('plotImage', options, [...VIEW_OPTIONS, 'pixelSize', 'extent', 'fourier']);
  void shareEventLoop(); // The time slice begins before the copy.
  const measured = placed(readImage('image', image), options);
  const view = new View(measured, options);
  const hasFourier = readFourier(view, options.fourier);
  const panels: Panel[] = [];
  if (view.mapAxes.length > 0) {
    await shareEventLoop();
    const map = view.map(measured);
    await shareEventLoop();
    panels.push(mapPanel(view, undefined, measured, map, valueColors(view, [map])));
    if (hasFourier) panels.push(await fourierPanel(view, 'Fourier transform', measured, map));
  }
  if (view.positions.length > 0) panels.push(spectraPanel(view, undefined, { measured }));
  return drawChart({ title: view.title, panels, size: view.panelSize(320), notes: view.notes() });
}

/** What was measured (NaN where missing), the mean and the sd, with spectra for a cube. Each component has a row. */
export async function plotReconstruction(
  image: ImageLike,
  result: Reconstruction<Precision>,
  options: ImagePlotOptions & { componentNames?: string[]; fourier?: boolean } = {},
): Promise<Figure> {
  checkOptions('plotReconstruction', options, [...VIEW_OPTIONS, 'componentNames', 'fourier']);
  void shareEventLoop(); // The time slice begins before the copy.
  const components = readFields(image, result);
  const names = readNames('componentNames', options.componentNames, components.length, 'Component ');
  const view = new View(components[0].measured, options);
  const hasFourier = readFourier(view, options.fourier);
  const rowOf = async (fields: (typeof components)[number], component: number): Promise<Panel[]> => {
    const named = (title: string): string =>
      components.length > 1 ? `${names[component]}: ${title.toLowerCase()}` : title;
    const spectra =
      view.positions.length > 0
        ? [spectraPanel(view, named(view.mapAxes.length > 0 ? 'Spectra' : 'Mean'), fields)]
        : [];
    if (view.mapAxes.length === 0)
      return spectra.map((panel) => ({
        ...panel,
        size: { width: (7 / 3) * view.panelSize().width, height: view.panelSize().height },
      }));
    const { measured, mean, sd } = fields;
    const maps: NdArray[] = [];
    for (const field of [measured, mean, sd]) {
      await shareEventLoop();
      maps.push(view.map(field));
    }
    await shareEventLoop();
    const colors = valueColors(view, maps.slice(0, 2));
    await shareEventLoop();
    const share =
      measured.data.reduce((count, value) => count + (Number.isNaN(value) ? 0 : 1), 0) / measured.data.length;
    return [
      mapPanel(view, named(`Measured (${Number((100 * share).toPrecision(3))}%)`), measured, maps[0], colors),
      mapPanel(view, named('Mean'), mean, maps[1], colors),
      mapPanel(view, named('Standard deviation'), sd, maps[2], sdColors(view, [maps[2]])),
      ...(hasFourier
        ? [await fourierPanel(view, named('Fourier transform of the mean'), mean, maps[1])]
        : []),
      ...spectra,
    ];
  };
  const rows: Panel[][] = [];
  for (const [component, fields] of components.entries()) rows.push(await rowOf(fields, component));
  return drawChart({
    title: view.title,
    panels: rows.flat(),
    columns: rows[0].length > 3 && rows.length === 1 ? rows[0].length - 2 : rows[0].length,
    size: view.panelSize(),
    notes: [...view.notes(), ...(view.positions.length > 0 ? [BAND_NOTE] : [])],
  });
}

/** For each component. */
export function readFields(image: ImageLike, result: Reconstruction<Precision>): Fields[] {
  if (!Array.isArray(result?.extent) || !Array.isArray(result.imageExtent))
    throw invalidArgument('result', 'the result of reconstruct', result);
  const axes = result.extent.length;
  const [measured, mean, sd] = [
    readImage('image', image),
    readImage('mean', result.mean),
    readImage('sd', result.sd),
  ];
  if (measured.shape.length !== mean.shape.length || measured.shape[axes] !== mean.shape[axes]) {
    const shapes = `[${measured.shape.join(', ')}] and [${mean.shape.join(', ')}]`;
    throw new CovaryError(
      'INVALID_DATA',
      `The image and the result do not belong together: their shapes are ${shapes}.`,
    );
  }
  return Array.from({ length: mean.shape[axes] ?? 1 }, (_, component) => ({
    measured: componentOf(measured, component, result.imageExtent),
    mean: componentOf(mean, component, result.extent),
    sd: componentOf(sd, component, result.extent),
  }));
}

export function componentOf({ data, shape }: NdArray, component: number, extent: Extent): Field {
  const count = shape[extent.length] ?? 1;
  const values = count === 1 ? data : columnOf({ data, shape: [data.length / count, count] }, component);
  return { data: values, shape: shape.slice(0, extent.length), extent };
}

// Which part of an image of any number of axes is drawn, and how it is labelled.
import { isArrayLike, type NdArray, sizeOf } from '../../core/arrays.js';
import { checkBoolean, checkChoice, checkFinite, checkInteger } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { extentOf, readGeometry, readPerAxis } from '../../image/geometry.js';
import type { Extent, PerAxis } from '../../image/types.js';
import { type Axis, COLOR_MAPS, type ColorMap, type Interval, type Size } from '../chart/index.js';
import { type FigureOptions, readInterval, readNames, readTitle } from '../options.js';

export interface ImagePlotOptions extends FigureOptions {
  /** The unit of length along the map's two axes, such as 'nm'. */
  unit?: string;
  /** One for each axis, units included. Default: y and x for the map. */
  axisLabels?: string[];
  /** For the colour bar, such as 'Height (nm)'. */
  valueLabel?: string;
  /** Default 'viridis'. */
  colorMap?: ColorMap;
  /** Of the colours. Default: that of the values drawn, less any extremes. */
  range?: Interval;
  /** The share of the values at either end that the colours ignore, if they lie far out. Default 0.005. */
  clip?: number;
  /** Draw a bar of a round length on each map. Default: if there is a `unit`. */
  scaleBar?: boolean;
  /** The longer side of each map, in the figure's pixels. Default 240, or 320 in `plotImage`. */
  size?: number;
  /** Where row 0 lies. Default 'top'. */
  origin?: 'top' | 'bottom';
  /** The axes that run down and across the map. Default [0, 1]. Spectra run along the first of the others. */
  mapAxes?: readonly [rows: number, columns: number];
  /** The index along each of the other axes. Default: the middle. */
  slice?: PerAxis;
  /** A map averages this many channels on either side of the slice, too. Default 0. */
  window?: number;
  /** The [row, column] of each spectrum to draw. Default: the centre. */
  positions?: readonly (readonly number[])[];
  /** Where each channel of a spectrum lies, if they are not evenly spaced. */
  channels?: ArrayLike<number>;
}

export const VIEW_OPTIONS = [
  'title',
  'unit',
  'axisLabels',
  'valueLabel',
  'colorMap',
  'range',
  'clip',
  'scaleBar',
  'size',
  'origin',
  'mapAxes',
  'slice',
  'window',
  'positions',
  'channels',
];

/** One scalar image and where it lies. */
export interface Field extends NdArray {
  extent: Extent;
}

export function placed(image: NdArray, placement: { extent?: Extent; pixelSize?: PerAxis }): Field {
  const geometry = readGeometry(image.shape, placement);
  return { ...image, extent: extentOf(geometry.pixels, geometry) };
}

export function coordinateOf({ extent, shape }: Field, axis: number, index: number): number {
  return extent[axis][0] + (index * (extent[axis][1] - extent[axis][0])) / shape[axis];
}

export function readText(name: string, text: unknown): string | undefined {
  if (text === undefined || typeof text === 'string') return text;
  throw invalidArgument(name, 'a string', text);
}

/** Indices are those of the measured image. A finer or shifted field is cut at the same coordinates. */
export class View {
  readonly title: string | undefined;
  readonly valueLabel: string;
  readonly colorMap: ColorMap;
  readonly range: Interval | undefined;
  readonly clip: number;
  /** Of the map's axes, if it is known. */
  readonly unit: string | undefined;
  readonly hasScaleBar: boolean;
  /** Whether any colour range has left out extremes, which the notes then say. */
  isClipped = false;
  readonly labels: string[];
  private readonly side: number | undefined;
  readonly mapAxes: number[];
  /** The axes that are not on the map. */
  readonly others: number[];
  readonly positions: number[][];
  private readonly slice: number[];
  private readonly window: number;
  private readonly channels: number[] | undefined;
  readonly isFlipped: boolean;

  constructor(
    readonly image: Field,
    options: ImagePlotOptions,
  ) {
    const { shape } = image;
    const { mapAxes = [0, 1], positions, channels, slice } = options;
    this.title = readTitle(options);
    this.valueLabel = readText('valueLabel', options.valueLabel) ?? 'Value';
    this.colorMap = checkChoice('colorMap', options.colorMap ?? 'viridis', COLOR_MAPS);
    this.clip = checkFinite('clip', options.clip ?? 0.005);
    if (this.clip < 0 || this.clip >= 0.5)
      throw invalidArgument('clip', 'at least 0, and under 0.5', this.clip);
    this.side = options.size === undefined ? undefined : checkInteger('size', options.size, 100, 4096);
    this.range = options.range === undefined ? undefined : readInterval('range', options.range);
    this.isFlipped = checkChoice('origin', options.origin ?? 'top', ['top', 'bottom']) === 'top';
    const sides = [shape.length, shape.length];
    this.mapAxes = shape.length === 1 ? [] : readIndex('mapAxes', mapAxes, sides);
    if (new Set(this.mapAxes).size === 1) throw invalidArgument('mapAxes', 'two different axes', mapAxes);
    this.others = [...shape.keys()].filter((axis) => !this.mapAxes.includes(axis));
    this.unit =
      readText('unit', options.unit) ??
      (this.mapAxes.every((axis) => this.isInPixels(axis)) ? 'pixels' : undefined);
    this.hasScaleBar = checkBoolean('scaleBar', options.scaleBar ?? Boolean(options.unit));
    this.labels = this.readLabels(options);

    const unused = (['slice', 'window', 'positions', 'channels'] as const).find(
      (key) => options[key] !== undefined,
    );
    if (shape.length < 3 && unused)
      throw new CovaryError('INVALID_ARGUMENT', `${unused} needs an image of three or more axes.`);
    const depths = this.others.map((axis) => shape[axis]);
    const middle = (lengths: number[]): number[] => lengths.map((length) => Math.floor(length / 2));
    this.slice = readIndex(
      'slice',
      readPerAxis('slice', slice ?? middle(depths), depths.length, checkFinite),
      depths,
    );
    this.window = checkInteger('window', options.window ?? 0, 0);
    const mapShape = this.mapAxes.map((axis) => shape[axis]);
    if (positions !== undefined && !Array.isArray(positions))
      throw invalidArgument('positions', 'a list of [row, column]', positions);
    this.positions =
      depths.length === 0
        ? []
        : (positions ?? [middle(mapShape)]).map((index, i) => readIndex(`positions[${i}]`, index, mapShape));
    if (channels !== undefined && (!isArrayLike(channels) || channels.length !== depths[0]))
      throw invalidArgument('channels', `${depths[0]} numbers`, channels);
    this.channels = channels && Array.from(channels, (value, i) => checkFinite(`channels[${i}]`, value));
  }

  /** The mean of the values present in the window, at each pixel of the map. */
  map(field: Field, wholeSpectrum = false): NdArray {
    const [rows, columns] = this.mapAxes.map((axis) => field.shape[axis]);
    const [down, across] = this.mapAxes.map((axis) => strideOf(field, axis));
    const [axis] = this.others;
    let offsets = [0];
    if (axis !== undefined) {
      const [first, last] = wholeSpectrum
        ? [0, field.shape[axis] - 1]
        : this.windowEnds().map((i) => this.indexIn(field, axis, i));
      const start = this.outerOffset(field);
      offsets = Array.from(
        { length: last - first + 1 },
        (_, i) => start + (first + i) * strideOf(field, axis),
      );
    }
    if (field.shape.length === 2 && across === 1 && down === columns)
      return { data: field.data, shape: [rows, columns] };
    const data = new Float64Array(rows * columns);
    for (let cell = 0; cell < data.length; cell++) {
      const start = Math.floor(cell / columns) * down + (cell % columns) * across;
      let total = 0;
      let count = 0;
      for (let k = 0; k < offsets.length; k++) {
        if (Number.isNaN(field.data[start + offsets[k]])) continue;
        total += field.data[start + offsets[k]];
        count++;
      }
      data[cell] = total / count;
    }
    return { data, shape: [rows, columns] };
  }

  /** The outer edges of a field's pixels: a pixel's coordinate is its centre. */
  edges(field: Field): { x: Interval; y: Interval } {
    const [y, x] = this.mapAxes.map((axis): Interval => [
      coordinateOf(field, axis, -0.5),
      coordinateOf(field, axis, field.shape[axis] - 0.5),
    ]);
    return { x, y };
  }

  mapFrame(field: Field): { x: Axis; y: Axis } {
    const { x, y } = this.edges(field);
    const [rows, columns] = this.mapAxes;
    return {
      x: { label: this.labels[columns], range: x },
      y: { label: this.labels[rows], range: this.isFlipped ? [y[1], y[0]] : y },
    };
  }

  spectrum(field: Field, position: readonly number[]): { x: Float64Array; y: Float64Array } {
    const [axis] = this.others;
    const start = this.mapAxes.reduce(
      (offset, each, i) => offset + this.indexIn(field, each, position[i]) * strideOf(field, each),
      this.outerOffset(field),
    );
    const steps = new Float64Array(field.shape[axis]);
    return {
      x: steps.map((_, i) => this.channelAt(indexAt(this.image, axis, coordinateOf(field, axis, i)))),
      y: steps.map((_, i) => field.data[start + i * strideOf(field, axis)]),
    };
  }

  /** The stretch of a spectrum that the maps show. */
  shownChannels(): Interval {
    const [first, last] = this.windowEnds();
    return [this.channelAt(first - 0.5), this.channelAt(last + 0.5)];
  }

  panelSize(usual = 240): Size {
    return { width: this.side ?? usual, height: this.side ?? usual };
  }

  /** Call it after the panels are made. */
  notes(): string[] {
    const notes = this.isClipped ? ['The most extreme values lie beyond the ends of the colour bar.'] : [];
    if (this.image.shape.length < 3) return notes;
    const [first, last] = this.windowEnds();
    const cuts = this.others.map((axis, i) =>
      i === 0 && last > first
        ? `the mean of indices ${first} to ${last} along axis ${axis}`
        : `index ${this.slice[i]} along axis ${axis}`,
    );
    return [`Maps show ${cuts.join(', and ')}.`, ...notes];
  }

  private windowEnds(): [number, number] {
    const last = this.image.shape[this.others[0]] - 1;
    return [Math.max(0, this.slice[0] - this.window), Math.min(last, this.slice[0] + this.window)];
  }

  private channelAt(index: number): number {
    const { channels } = this;
    if (!channels) return coordinateOf(this.image, this.others[0], index);
    const below = Math.max(0, Math.min(channels.length - 2, Math.floor(index)));
    return channels[below] + (index - below) * ((channels[below + 1] ?? channels[below]) - channels[below]);
  }

  /** Of the slice along the axes beyond the map and the spectra. */
  private outerOffset(field: Field): number {
    return this.others.reduce(
      (offset, axis, i) =>
        i === 0 ? 0 : offset + this.indexIn(field, axis, this.slice[i]) * strideOf(field, axis),
      0,
    );
  }

  private indexIn(field: Field, axis: number, index: number): number {
    const place = indexAt(field, axis, coordinateOf(this.image, axis, index));
    if (place > -0.5 && place < field.shape[axis]) return Math.min(field.shape[axis] - 1, Math.round(place));
    const problem = `Index ${index} along axis ${axis} lies outside the region that was predicted.`;
    throw new CovaryError('INVALID_ARGUMENT', `${problem} Choose another slice or other positions.`);
  }

  private isInPixels(axis: number): boolean {
    const { shape, extent } = this.image;
    return extent[axis][0] === 0 && extent[axis][1] === shape[axis];
  }

  private readLabels(options: ImagePlotOptions): string[] {
    const {
      image: { shape },
      unit,
    } = this;
    if (options.axisLabels !== undefined)
      return readNames('axisLabels', options.axisLabels, shape.length, '');
    return shape.map((_, axis) => {
      const name = shape.length === 1 ? 'x' : ['y', 'x'][this.mapAxes.indexOf(axis)];
      if (name === undefined) return this.isInPixels(axis) && !options.channels ? 'Channel' : `Axis ${axis}`;
      return unit ? `${name} (${unit})` : name;
    });
  }
}

function readIndex(name: string, index: unknown, lengths: readonly number[]): number[] {
  if (!isArrayLike(index) || index.length !== lengths.length)
    throw invalidArgument(name, `a list of ${lengths.length} whole numbers`, index);
  return lengths.map((length, i) => checkInteger(`${name}[${i}]`, index[i], 0, length - 1));
}

function strideOf({ shape }: Field, axis: number): number {
  return sizeOf(shape.slice(axis + 1));
}

function indexAt({ extent, shape }: Field, axis: number, coordinate: number): number {
  return ((coordinate - extent[axis][0]) * shape[axis]) / (extent[axis][1] - extent[axis][0]);
}

import type { NdArray } from '../../core/arrays.js';

export type Values = ArrayLike<number>;
export type Interval = readonly [from: number, to: number];

export interface Axis {
  /** With the unit, if there is one: 'Height (nm)'. */
  label?: string;
  /** Dates are milliseconds since 1970 UTC; 'count' ticks whole numbers only. Default 'linear'. */
  type?: 'linear' | 'count' | 'log' | 'date';
  /** The milliseconds in each unit of a date axis. Default 1. */
  dateUnit?: number;
  /** Ticks 0, 1, 2 and so on with these, in place of numbers. */
  names?: readonly string[];
  /** Default: that of the marks. A descending range flips the axis. */
  range?: Interval;
}

export type ColorMap = 'viridis' | 'magma' | 'cividis' | 'diverging' | 'gray' | 'grey';

/** Colours a panel's rasters, and its points that have `values`. A diverging map is centred on zero. */
export interface ColorAxis extends Axis {
  /** Default 'viridis'. */
  map?: ColorMap;
}

export interface Style {
  /** Marks with a label appear in the legend. */
  label?: string;
  color?: string;
  opacity?: number;
}

export interface Stroke extends Style {
  width?: number;
  dashed?: boolean;
}

/** A NaN breaks the line. */
export interface Line extends Stroke {
  kind: 'line';
  x: Values;
  y: Values;
}

/** Intervals along y: one shaded band, or a separate bar at each x. */
export interface Band extends Style {
  kind: 'band' | 'bars';
  x: Values;
  lower: Values;
  upper: Values;
}

export interface Points extends Style {
  kind: 'points';
  x: Values;
  y: Values;
  /** Colours each point by the panel's colour axis. */
  values?: Values;
  radius?: number;
  outline?: string;
}

/** Values of shape [rows, columns]. `x` and `y` are the outer edges, row 0 lying at `y[0]`. Default: indices. */
export interface Grid {
  values: NdArray;
  x?: Interval;
  y?: Interval;
}

export interface Raster extends Grid {
  kind: 'raster';
}

export interface Contours extends Grid, Stroke {
  kind: 'contours';
  /** Default: the ticks of the colour bar. */
  levels?: readonly number[];
}

/** A line across the whole panel at one value of an axis, or a shaded strip between two. */
export interface Rule extends Stroke {
  kind: 'rule';
  axis: 'x' | 'y';
  at: number | Interval;
}

/** A bar of a round length along x, in the bottom right corner. */
export interface ScaleBar extends Style {
  kind: 'scaleBar';
  unit: string;
}

export type Mark = Line | Band | Points | Raster | Contours | Rule | ScaleBar;

export interface Size {
  width: number;
  height: number;
}

interface PanelBase {
  title?: string;
  x?: Axis;
  y?: Axis;
  color?: ColorAxis;
  /** Of the area inside the axes. Default: the chart's. */
  size?: Size;
}

export interface FlatPanel extends PanelBase {
  /** Later marks cover earlier ones. */
  marks: readonly Mark[];
  /** Shrinks the area until a unit is as long on one axis as on the other. */
  equalUnits?: boolean;
}

/** Heights at the centres of a grid's cells. Without a colour, it is coloured by height. */
export interface Surface extends Grid, Style {
  kind: 'surface';
}

export interface SpacePoints extends Points {
  z: Values;
}

/** In degrees. */
export interface View {
  azimuth?: number;
  elevation?: number;
}

export interface SpacePanel extends PanelBase, View {
  z: Axis;
  marks: readonly (Surface | SpacePoints)[];
}

export type Panel = FlatPanel | SpacePanel;

export interface Chart {
  title?: string;
  /** Row by row. Undefined leaves a cell empty. */
  panels: readonly (Panel | undefined)[];
  /** Default: all the panels in one row. */
  columns?: number;
  /** Of each panel, inside its axes. */
  size?: Size;
  /** Sentences for the foot of the figure. */
  notes?: readonly string[];
}

/** A panel's markup, with the origin at the top left of its area, and the room that it needs around that. */
export interface Drawing extends Size {
  markup: string;
  margins: { left: number; right: number; top: number; bottom: number };
}

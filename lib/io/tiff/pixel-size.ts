// The size of a TIFF page's pixels, from GeoTIFF's tags or from its resolution.
import type { Axis } from '../stored-array.js';
import type { Directory } from './directory.js';

const CENTIMETRE = 3;
const CENTIMETRES_PER_INCH = 2.54;
/** Dots per inch that programs write for printing, and that say nothing of the sample. */
const PRINT_RESOLUTIONS = [72, 96, 150, 200, 300, 600];

const GEO_KEYS = { modelType: 1024, rasterType: 1025, linearUnits: 3076 };
const [GEOGRAPHIC, PIXEL_IS_POINT] = [2, 2];
const LINEAR_UNITS: Partial<Record<number, string>> = { 9001: 'm', 9002: 'ft', 9003: 'ft', 9036: 'km' };

/** With no pixel size unless that is a positive number. */
export function scaledAxis(name: string, pixelSize: number, unit: string | undefined): Axis {
  if (!(pixelSize > 0 && pixelSize < Infinity)) return { name };
  const spelt = unit?.replace(/^(microns?|um|μm|\\u00B5m)$/i, 'µm').slice(0, 30);
  return { name, pixelSize, ...(spelt && { unit: spelt }) };
}

export function imageJSetting(description: string, key: string): string | undefined {
  return new RegExp(`^${key}=(.*)`, 'm').exec(description)?.[1].trim();
}

/** The rows' axis and the columns'. */
export function pageAxes(directory: Directory): [y: Axis, x: Axis] {
  if (directory.has('pixelScale')) return mapAxes(directory);
  const across = (name: 'x' | 'y'): Axis => {
    const perCentimetre = directory.ratio(`${name}Resolution`);
    const isMeasured =
      directory.number('resolutionUnit', 2) === CENTIMETRE &&
      perCentimetre !== 1 &&
      !PRINT_RESOLUTIONS.includes(Math.round(perCentimetre * CENTIMETRES_PER_INCH));
    return isMeasured ? scaledAxis(name, 1e4 / perCentimetre, 'µm') : { name };
  };
  return [across('y'), across('x')];
}

/** The coordinates are those of the pixels' centres. Northings fall from one row to the next. */
function mapAxes(directory: Directory): [y: Axis, x: Axis] {
  const scale = directory.numbers('pixelScale', 2);
  const tie = directory.numbers('tiePoints', 6);
  const keys = directory.numbers('geoKeys', 1024);
  const key = (id: number): number => {
    const at = keys.findIndex((value, i) => i >= 4 && i % 4 === 0 && value === id);
    return at < 0 ? 0 : keys[at + 3];
  };
  const unit = key(GEO_KEYS.modelType) === GEOGRAPHIC ? '°' : LINEAR_UNITS[key(GEO_KEYS.linearUnits)];
  const centre = key(GEO_KEYS.rasterType) === PIXEL_IS_POINT ? 0 : 0.5;
  const across = (name: string, j: number, length: number, sign: number): Axis => {
    const axis = scaledAxis(name, Math.abs(scale[j]), unit);
    if (axis.pixelSize === undefined || tie.length < 6) return axis;
    const at = (_: number, i: number): number => tie[3 + j] + sign * scale[j] * (i + centre - tie[j]);
    return { ...axis, coordinates: new Float64Array(length).map(at) };
  };
  const [height, width] = directory.shape;
  return [across('y', 1, height, -1), across('x', 0, width, 1)];
}

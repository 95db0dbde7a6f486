import type { ColorScale } from './color.js';
import { contourPath, drawRaster, edgesOf } from './grids.js';
import { drawPoints } from './points.js';
import type { Frame } from './scale.js';
import { COLORS } from './style.js';
import { type Attributes, element, type Position, text, textWidth, through } from './svg.js';
import { stretchesOf, thinnedRows } from './thinning.js';
import type { Band, Mark, Rule, ScaleBar, Stroke, Style, Values } from './types.js';

const MOST_BARS = 2000;

export function strokeStyle({ color = COLORS.blue, opacity, width = 1.6, dashed }: Stroke): Attributes {
  return {
    fill: 'none',
    stroke: color,
    'stroke-opacity': opacity,
    'stroke-width': width,
    'stroke-dasharray': dashed ? '4 3' : undefined,
    'stroke-linejoin': 'round',
    'stroke-linecap': dashed ? undefined : 'round',
  };
}

export function fillStyle({ color = COLORS.blue, opacity = 0.2 }: Style): Attributes {
  return { fill: color, 'fill-opacity': opacity };
}

/** The values that an axis must cover to show a mark. */
export function reachOf(mark: Mark, axis: 'x' | 'y'): Values[] {
  switch (mark.kind) {
    case 'line':
    case 'points':
      return [mark[axis]];
    case 'band':
    case 'bars':
      return axis === 'x' ? [mark.x] : [mark.lower, mark.upper];
    case 'raster':
    case 'contours':
      return [edgesOf(mark)[axis]];
    case 'rule':
      return mark.axis === axis ? [[mark.at].flat()] : [];
    case 'scaleBar':
      return [];
  }
}

export function drawMark(mark: Mark, frame: Frame, colors: ColorScale): string | Promise<string> {
  switch (mark.kind) {
    case 'line':
      return element('path', { d: trace(mark.x, mark.y, frame).map(through).join(''), ...strokeStyle(mark) });
    case 'band':
      return drawBand(mark, frame);
    case 'bars':
      return drawBars(mark, frame);
    case 'points':
      return drawPoints(mark, frame, colors);
    case 'raster':
      return drawRaster(mark, frame, colors);
    case 'contours': {
      const levels = mark.levels ?? colors.scale.ticks(frame.height, 'up').map(({ value }) => value);
      const style = strokeStyle({ color: COLORS.white, opacity: 0.6, width: 0.7, ...mark });
      return element('path', { d: contourPath(mark, levels, frame), ...style });
    }
    case 'rule':
      return drawRule(mark, frame);
    case 'scaleBar':
      return drawScaleBar(mark, frame);
  }
}

function trace(x: Values, y: Values, frame: Frame): Position[][] {
  return stretchesOf(
    x.length,
    (i) => frame.x(x[i]),
    (i) => frame.y(y[i]),
    frame.notes,
  );
}

function drawBand(mark: Band, frame: Frame): string {
  // Both edges must break at the same places.
  const x = Float64Array.from(mark.x).map((value, i) =>
    Number.isFinite(frame.y(mark.lower[i]) + frame.y(mark.upper[i])) ? value : NaN,
  );
  const [lower, upper] = [trace(x, mark.lower, frame), trace(x, mark.upper, frame)];
  const outlines = lower.map((edge, i) => `${through([...edge, ...upper[i].reverse()])}Z`);
  return element('path', { d: outlines.join(''), ...fillStyle(mark) });
}

function drawBars(mark: Band, frame: Frame): string {
  const bars = thinnedRows(mark.x.length, MOST_BARS, 'intervals', frame.notes)
    .map((i) => [mark.lower[i], mark.upper[i]].map((end): Position => [frame.x(mark.x[i]), frame.y(end)]))
    .filter((ends) => ends.flat().every(Number.isFinite));
  return element('path', { d: bars.map(through).join(''), ...strokeStyle({ width: 1, ...mark }) });
}

function drawRule(mark: Rule, frame: Frame): string {
  const [from, to] = [mark.at].flat().map(frame[mark.axis]);
  const across = (at: number): Position[] =>
    [0, 1].map((share) => (mark.axis === 'x' ? [at, share * frame.height] : [share * frame.width, at]));
  if (!Number.isFinite(from + (to ?? 0))) return '';
  if (to === undefined) return element('path', { d: through(across(from)), ...strokeStyle(mark) });
  return element('path', {
    d: `${through([...across(from), ...across(to).reverse()])}Z`,
    ...fillStyle(mark),
  });
}

/** 1, 2 or 5 times a power of ten, and at most a third of the width. A dark plate sets it off from any colour. */
function drawScaleBar({ unit }: ScaleBar, frame: Frame): string {
  const perUnit = Math.abs(frame.x(1) - frame.x(0));
  const most = frame.width / 3 / perUnit;
  const power = 10 ** Math.floor(Math.log10(most));
  const length = power * ([5, 2].find((multiple) => multiple * power <= most) ?? 1);
  const label = `${Number(length.toPrecision(1))} ${unit}`;
  const width = Math.max(length * perUnit, textWidth(label)) + 12;
  const [middle, top] = [frame.width - 6 - width / 2, frame.height - 34];
  return [
    element('rect', {
      x: middle - width / 2,
      y: top,
      width,
      height: 28,
      rx: 2,
      fill: COLORS.ink,
      'fill-opacity': 0.65,
    }),
    text(label, [middle, top + 10], { color: COLORS.white }),
    element('rect', {
      x: middle - (length * perUnit) / 2,
      y: top + 20,
      width: length * perUnit,
      height: 4,
      fill: COLORS.white,
    }),
  ].join('');
}

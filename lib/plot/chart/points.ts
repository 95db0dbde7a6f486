import { bitmap, channelsOf, type ColorScale } from './color.js';
import type { Frame } from './scale.js';
import { COLORS, radiusFor } from './style.js';
import { type Attributes, element } from './svg.js';
import { formatCount } from './thinning.js';
import type { Points } from './types.js';

/** More points are gathered into the cells of a bitmap. */
const MOST_POINTS = 5000;
const CELL_PIXELS = 2;
const SHADES = 32;

export function pointStyle({ color = COLORS.ink, opacity, outline }: Points): Attributes {
  return { fill: color, 'fill-opacity': opacity, stroke: outline, 'stroke-width': outline && 0.8 };
}

export function drawPoints(mark: Points, frame: Frame, colors: ColorScale): string {
  const { x, y, values, radius = radiusFor(x.length) } = mark;
  if (x.length > MOST_POINTS) return drawCrowd(mark, frame, colors);
  let circles = '';
  for (let i = 0; i < x.length; i++) {
    const [cx, cy] = [frame.x(x[i]), frame.y(y[i])];
    if (Number.isFinite(cx + cy))
      circles += element('circle', { cx, cy, r: radius, fill: values && colors.color(values[i]) });
  }
  return element('g', pointStyle(mark), circles);
}

/** Every point counts, so a lone outlier still shows, which it would not in a random subset. */
function drawCrowd({ x, y, values, color = COLORS.ink }: Points, frame: Frame, colors: ColorScale): string {
  const [width, height] = [frame.width, frame.height].map((length) => Math.ceil(length / CELL_PIXELS));
  const counts = new Uint32Array(width * height);
  const totals = new Float64Array(width * height);
  let most = 2;
  for (let i = 0; i < x.length; i++) {
    const [u, v] = [frame.x(x[i]) / frame.width, frame.y(y[i]) / frame.height];
    if (!(u >= 0 && u <= 1 && v >= 0 && v <= 1)) continue;
    const cell =
      Math.min(height - 1, Math.floor(v * height)) * width + Math.min(width - 1, Math.floor(u * width));
    most = Math.max(most, ++counts[cell]);
    if (values) totals[cell] += values[i];
  }
  const meaning = values ? 'coloured by their mean' : 'darker where they hold more';
  frame.notes.add(`${formatCount(x.length)} points are gathered into cells, ${meaning}.`);

  // Entry 0 is clear.
  const palette = [[0, 0, 0, 0]];
  if (values) palette.push(...colors.palette.slice(1).map((entry) => [...channelsOf(entry), 255]));
  else
    for (let i = 0; i <= SHADES; i++)
      palette.push([...channelsOf(color), Math.round(80 + (175 * i) / SHADES)]);
  const levels = Uint8Array.from(counts, (count, cell) => {
    if (count === 0) return 0;
    if (values) return Math.max(1, colors.level(totals[cell] / count));
    return 1 + Math.round((SHADES * Math.log(count)) / Math.log(most));
  });
  return bitmap(levels, { width, height }, palette, { width: frame.width, height: frame.height });
}

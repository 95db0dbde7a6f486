import { channelsOf, ColorScale } from './color.js';
import { along, coarsen, edgesOf } from './grids.js';
import { pointStyle } from './points.js';
import { Projection, type Vector } from './projection.js';
import { Scale } from './scale.js';
import { radiusFor } from './style.js';
import { surround } from './surround.js';
import { element, through } from './svg.js';
import { thinnedRows } from './thinning.js';
import type { Drawing, Size, SpacePanel, SpacePoints, Surface, Values } from './types.js';

const MOST_SURFACE_CELLS = 48;
const MOST_POINTS = 2000;

interface Shape {
  nearness: number;
  markup: string;
}

interface Space {
  /** From the data's units to the unit cube. */
  place: (point: Vector) => Vector;
  projection: Projection;
  colors: ColorScale;
  notes: Set<string>;
}

export function drawSpacePanel(panel: SpacePanel, size: Size, notes: Set<string>): Drawing {
  const { marks } = panel;
  const scales = (['x', 'y', 'z'] as const).map((axis) => {
    const data = marks.map((mark) => {
      if (mark.kind === 'points') return mark[axis];
      return axis === 'z' ? mark.values.data : edgesOf(mark)[axis];
    });
    return new Scale(panel[axis] ?? {}, data);
  });
  const colored = marks.flatMap((mark): Values[] => {
    if (mark.kind === 'points') return mark.values ? [mark.values] : [];
    return mark.color ? [] : [mark.values.data];
  });
  const space: Space = {
    place: (point) => point.map((value, axis) => scales[axis].share(value)),
    projection: new Projection(panel, size),
    colors: new ColorScale(panel.color ?? {}, colored),
    notes,
  };
  // Painted from the back to the front.
  const shapes = marks
    .flatMap((mark) => (mark.kind === 'points' ? dotsOf(mark, space) : facetsOf(mark, space)))
    .sort((a, b) => a.nearness - b.nearness);
  const box = space.projection.drawBox(scales);
  const markup = box.markup + shapes.map((shape) => shape.markup).join('');
  return surround({ ...box, markup }, panel, colored.length > 0 ? space.colors : undefined);
}

function dotsOf(mark: SpacePoints, { place, projection, colors, notes }: Space): Shape[] {
  const rows = thinnedRows(mark.x.length, MOST_POINTS, 'points', notes);
  const style = { r: mark.radius ?? radiusFor(rows.length), ...pointStyle(mark) };
  return rows.flatMap((i) => {
    const point = place([mark.x[i], mark.y[i], mark.z[i]]);
    if (!point.every((share) => share >= 0 && share <= 1)) return [];
    const [cx, cy] = projection.position(point);
    const fill = mark.values && { fill: colors.color(mark.values[i]) };
    // A little forward, or the facet that a point lies on would cut into it.
    return {
      nearness: projection.nearness(point) + 0.02,
      markup: element('circle', { cx, cy, ...style, ...fill }),
    };
  });
}

function facetsOf(mark: Surface, { place, projection, colors, notes }: Space): Shape[] {
  const { data, shape } = coarsen(mark.values, MOST_SURFACE_CELLS, 'Surfaces', notes);
  const [rows, columns] = shape;
  const { x, y } = edgesOf(mark);
  const corner = (i: number, j: number): Vector =>
    place([along(x, (j + 0.5) / columns), along(y, (i + 0.5) / rows), data[i * columns + j]]);
  const facets: Shape[] = [];
  for (let i = 0; i + 1 < rows; i++) {
    for (let j = 0; j + 1 < columns; j++) {
      const corners = [corner(i, j), corner(i, j + 1), corner(i + 1, j + 1), corner(i + 1, j)];
      if (!corners.flat().every(Number.isFinite)) continue;
      const fill = shade(mark.color ?? colors.color(data[i * columns + j]), corners);
      const markup = element('path', {
        d: `${through(corners.map((point) => projection.position(point)))}Z`,
        fill,
        'fill-opacity': mark.opacity,
        stroke: fill,
        'stroke-opacity': mark.opacity,
        'stroke-width': 0.5,
      });
      facets.push({
        markup,
        nearness: (projection.nearness(corners[0]) + projection.nearness(corners[2])) / 2,
      });
    }
  }
  return facets;
}

/** Darkens a facet by how far it turns from a light above and to one side. */
function shade(color: string, [origin, alongX, , alongY]: Vector[]): string {
  const slopeX = (alongX[2] - origin[2]) / (alongX[0] - origin[0]);
  const slopeY = (alongY[2] - origin[2]) / (alongY[1] - origin[1]);
  const facing = (0.5 * slopeX + 0.3 * slopeY + 0.81) / Math.hypot(slopeX, slopeY, 1);
  const channels = channelsOf(color).map((channel) => Math.round(channel * (0.78 + 0.22 * facing)));
  return `rgb(${channels.join()})`;
}

import { shareEventLoop } from '../../core/scheduling.js';
import { ColorScale } from './color.js';
import { drawMark, reachOf } from './marks.js';
import { type Frame, Scale } from './scale.js';
import { COLORS } from './style.js';
import { surround } from './surround.js';
import { clipped, element, segment, text, textWidth } from './svg.js';
import type { Drawing, FlatPanel, Mark, Size, Values } from './types.js';

const PADDING = 0.04;
/** A thinner map would have no room for its ticks and colour bar. */
const SHORTEST_SIDE = 80;

export async function drawFlatPanel(panel: FlatPanel, size: Size, notes: Set<string>): Promise<Drawing> {
  const { marks } = panel;
  const hasRaster = marks.some(({ kind }) => kind === 'raster');
  const [x, y] = (['x', 'y'] as const).map((axis) => {
    const data = marks.flatMap((mark) => reachOf(mark, axis));
    const scale = new Scale(panel[axis] ?? {}, data, hasRaster ? 0 : PADDING);
    if (
      scale.axis.type === 'log' &&
      data.some((values) => Float64Array.from(values).some((value) => value <= 0))
    )
      notes.add('Values of zero or less are left off the logarithmic axis.');
    return scale;
  });
  const { width, height } = panel.equalUnits ? withEqualUnits(size, x, y, notes) : size;
  const frame: Frame = {
    width,
    height,
    notes,
    x: (value) => width * x.share(value),
    y: (value) => height * (1 - y.share(value)),
  };
  const colors = new ColorScale(panel.color ?? {}, marks.flatMap(colorValuesOf));
  const content: string[] = [];
  for (const mark of marks) {
    content.push(await drawMark(mark, frame, colors));
    await shareEventLoop();
  }
  const axes = drawAxes(x, y, frame, !hasRaster);
  const border = element('rect', { width, height, fill: 'none', stroke: COLORS.ink, 'stroke-width': 0.8 });
  const hasBar = hasRaster || marks.some((mark) => mark.kind === 'points' && mark.values);
  const markup = axes.markup + clipped(frame, content) + border;
  return surround({ ...axes, markup }, panel, hasBar ? colors : undefined);
}

function colorValuesOf(mark: Mark): Values[] {
  if (mark.kind === 'raster' || mark.kind === 'contours') return [mark.values.data];
  return mark.kind === 'points' && mark.values ? [mark.values] : [];
}

function withEqualUnits(size: Size, x: Scale, y: Scale, notes: Set<string>): Size {
  const ratio = Math.abs(x.span / y.span);
  const width = Math.min(size.width, size.height * ratio);
  if (Math.min(width, width / ratio) < SHORTEST_SIDE) notes.add('The shorter axis is stretched.');
  return { width: Math.max(SHORTEST_SIDE, width), height: Math.max(SHORTEST_SIDE, width / ratio) };
}

function drawAxes(x: Scale, y: Scale, frame: Frame, hasGrid: boolean): Drawing {
  const { width, height } = frame;
  const [across, up] = [x.ticks(width, 'across'), y.ticks(height, 'up')];
  const parts: string[] = [];
  let [right, labelsWidth] = [4, 0];
  for (const { value, label, detail } of across) {
    const at = frame.x(value);
    if (hasGrid) parts.push(segment([at, 0], [at, height], COLORS.faint));
    parts.push(
      segment([at, height], [at, height + 4]),
      text(label, [at, height + 14]),
      text(detail, [at, height + 28]),
    );
    right = Math.max(right, at + textWidth(detail ?? label) / 2 - width);
  }
  for (const { value, label, detail } of up) {
    const at = frame.y(value);
    if (hasGrid) parts.push(segment([0, at], [width, at], COLORS.faint));
    parts.push(segment([-4, at], [0, at]), text(label, [-7, at], { anchor: 'end' }));
    parts.push(text(detail, [-7, at + 13], { anchor: 'end' }));
    labelsWidth = Math.max(labelsWidth, textWidth(detail ?? label));
  }
  const below = across.some(({ detail }) => detail) ? 36 : 22;
  parts.push(
    text(x.axis.label, [width / 2, height + below + 11], { room: width + 40 }),
    text(y.axis.label, [-labelsWidth - 21, height / 2], { turn: -90, room: height + 20 }),
  );
  const left = labelsWidth + (y.axis.label ? 29 : 10);
  const margins = { left, right, top: 7, bottom: below + (x.axis.label ? 19 : 0) };
  return { width, height, margins, markup: parts.join('') };
}

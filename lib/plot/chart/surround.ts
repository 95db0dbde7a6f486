import type { ColorScale } from './color.js';
import { fillStyle, strokeStyle } from './marks.js';
import { pointStyle } from './points.js';
import { element, shifted, text, textWidth } from './svg.js';
import type { Drawing, Mark, Panel, Surface } from './types.js';

const LINE_HEIGHT = 18;
const SWATCH_WIDTH = 24;

/** Adds a panel's legend and title above it, where they hide no data, and its colour bar on the right. */
export function surround(drawing: Drawing, panel: Panel, colors: ColorScale | undefined): Drawing {
  const { width, height } = drawing;
  const margins = { ...drawing.margins };
  const parts = [drawing.markup];
  if (colors) {
    const bar = colors.bar(height);
    const gap = 12 + ('z' in panel ? margins.right : 0);
    parts.push(shifted([width + gap, 0], bar.markup));
    margins.right = Math.max(margins.right, gap + bar.width);
  }
  const room = width + margins.right;
  for (const row of legendRows(panel.marks, room).reverse()) {
    parts.push(shifted([0, -margins.top - LINE_HEIGHT / 2], row));
    margins.top += LINE_HEIGHT;
  }
  if (panel.title) {
    parts.push(text(panel.title, [0, -margins.top - 10], { anchor: 'start', size: 13, room }));
    margins.top += 20;
  }
  return { width, height, margins, markup: parts.join('') };
}

function legendRows(marks: readonly (Mark | Surface)[], room: number): string[] {
  const rows: string[] = [];
  const seen = new Set<string>();
  let used = Infinity;
  for (const mark of marks) {
    if (mark.kind === 'raster' || !mark.label || seen.has(mark.label)) continue;
    seen.add(mark.label);
    const width = SWATCH_WIDTH + textWidth(mark.label);
    if (used + width > room) [rows[rows.length], used] = ['', 0];
    const label = text(mark.label, [SWATCH_WIDTH, 0], { anchor: 'start', room: room - SWATCH_WIDTH });
    rows[rows.length - 1] += shifted([used, 0], swatchOf(mark), label);
    used += width + 12;
  }
  return rows;
}

function swatchOf(mark: Exclude<Mark | Surface, { kind: 'raster' }>): string {
  if (mark.kind === 'points') return element('circle', { cx: 13, r: 3, ...pointStyle(mark) });
  if (mark.kind === 'bars') return element('path', { d: 'M13 -6V6', ...strokeStyle(mark) });
  const box = { y: -5, width: 18, height: 10 };
  if (mark.kind === 'surface') return element('rect', { ...box, ...fillStyle({ opacity: 1, ...mark }) });
  const isArea = mark.kind === 'band' || (mark.kind === 'rule' && typeof mark.at !== 'number');
  return isArea
    ? element('rect', { ...box, ...fillStyle(mark) })
    : element('path', { d: 'M0 0H18', ...strokeStyle(mark) });
}

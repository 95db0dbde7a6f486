import { shareEventLoop } from '../../core/scheduling.js';
import { sum } from '../../core/statistics.js';
import { Figure } from '../figure.js';
import { BITMAP_STYLE } from './color.js';
import { drawFlatPanel } from './flat-panel.js';
import { drawSpacePanel } from './space-panel.js';
import { COLORS } from './style.js';
import { element, shifted, text, titleElement, wrap } from './svg.js';
import type { Chart, Drawing } from './types.js';

const BORDER = 14;
const GAP = 20;

/** One row or column of the grid: the most that its panels need before their areas, and from there on. */
interface Track {
  before: number;
  length: number;
}

export async function layOut(chart: Chart): Promise<Figure> {
  const { title = '', panels, columns = panels.length, size = { width: 620, height: 340 } } = chart;
  const notes = new Set(chart.notes);
  const drawings: (Drawing | undefined)[] = [];
  for (const panel of panels) {
    await shareEventLoop();
    const room = panel?.size ?? size;
    if (!panel) drawings.push(undefined);
    else
      drawings.push(
        'z' in panel ? drawSpacePanel(panel, room, notes) : await drawFlatPanel(panel, room, notes),
      );
  }
  const columnOf = (index: number): number => index % columns;
  const rowOf = (index: number): number => Math.floor(index / columns);
  const across = tracksOf(drawings, columnOf, ({ margins, width }) => [margins.left, width + margins.right]);
  const down = tracksOf(drawings, rowOf, ({ margins, height }) => [margins.top, height + margins.bottom]);
  const width = Math.ceil(offsetOf(across, across.length) - GAP + 2 * BORDER);

  const parts: string[] = [];
  let y = BORDER;
  const write = (paragraph: string, fontSize: number, color: string): void => {
    const room = width - 2 * BORDER;
    for (const line of wrap(paragraph, room, fontSize)) {
      parts.push(text(line, [BORDER, y + 0.7 * fontSize], { anchor: 'start', size: fontSize, color, room }));
      y += 1.5 * fontSize;
    }
  };
  write(title, 16, COLORS.ink);
  if (title) y += 4;
  drawings.forEach((drawing, index) => {
    if (!drawing) return;
    const [column, row] = [columnOf(index), rowOf(index)];
    const left = BORDER + offsetOf(across, column) + across[column].before;
    parts.push(
      shifted([Math.round(left), Math.round(y + offsetOf(down, row) + down[row].before)], drawing.markup),
    );
  });
  y += offsetOf(down, down.length) - GAP + 4;
  write([...notes].join(' '), 11, COLORS.grey);

  const height = Math.ceil(y + BORDER - 4);
  const attributes = {
    xmlns: 'http://www.w3.org/2000/svg',
    'xmlns:xlink': 'http://www.w3.org/1999/xlink',
    width,
    height,
    viewBox: `0 0 ${width} ${height}`,
    role: 'img',
    'font-family': 'Inter, Helvetica, Arial, sans-serif',
  };
  const head = [title && titleElement(title), element('style', {}, BITMAP_STYLE)];
  const paper = element('rect', { width, height, fill: COLORS.white });
  return new Figure(`${element('svg', attributes, ...head, paper, ...parts)}\n`, width, height);
}

/** Lines up the areas of the panels that share a row or a column. */
function tracksOf(
  drawings: readonly (Drawing | undefined)[],
  trackOf: (index: number) => number,
  needs: (drawing: Drawing) => [before: number, length: number],
): Track[] {
  const tracks: Track[] = [];
  drawings.forEach((drawing, index) => {
    const track = (tracks[trackOf(index)] ??= { before: 0, length: 0 });
    const [before, length] = drawing ? needs(drawing) : [0, 0];
    track.before = Math.max(track.before, before);
    track.length = Math.max(track.length, length);
  });
  return tracks;
}

function offsetOf(tracks: readonly Track[], index: number): number {
  return sum(tracks.slice(0, index).map(({ before, length }) => before + length + GAP));
}

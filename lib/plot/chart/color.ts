import {
  interpolateCividis,
  interpolateMagma,
  interpolateRdBu,
  interpolateViridis,
} from 'd3-scale-chromatic';
import { palettePng } from '../png.js';
import { Scale } from './scale.js';
import { COLORS } from './style.js';
import { type Attributes, element, segment, text, textWidth } from './svg.js';
import type { ColorAxis, ColorMap, Size, Values } from './types.js';

const gray = (share: number): string =>
  `rgb(${new Array<number>(3).fill(Math.round(255 * share)).join(', ')})`;

const MAPS: Record<ColorMap, (share: number) => string> = {
  viridis: interpolateViridis,
  magma: interpolateMagma,
  cividis: interpolateCividis,
  diverging: (share) => interpolateRdBu(1 - share),
  gray,
  grey: gray,
};

/** A palette has 256 entries, and the last stands for a missing value. */
const MISSING = 255;
const BAR_WIDTH = 12;

/** Browsers keep pixels sharp by a keyword that the PNG renderer does not know, so the rule is hidden from it. */
export const BITMAP_STYLE = '@media all{.covary-cells{image-rendering:pixelated}}';

export class ColorScale {
  readonly scale: Scale;
  readonly palette: string[];
  /** Whether `level` has met a missing value, which the bar then explains. */
  private hasMissing = false;

  constructor(axis: ColorAxis, data: readonly Values[]) {
    this.scale = new Scale(axis, data);
    if (axis.map === 'diverging' && !axis.range) {
      const reach = Math.max(...this.scale.range.map(Math.abs));
      this.scale = new Scale({ ...axis, range: [-reach, reach] }, []);
    }
    const map = MAPS[axis.map ?? 'viridis'];
    // Among greys, a missing value needs a hue.
    const missing = map === gray ? COLORS.missingInGray : COLORS.missing;
    this.palette = [...Array.from({ length: MISSING }, (_, i) => map(i / (MISSING - 1))), missing];
  }

  /** A value's place in the palette. Values beyond the range take its end colours. */
  level(value: number): number {
    const share = this.scale.share(value);
    if (!Number.isNaN(share)) return Math.round(Math.max(0, Math.min(1, share)) * (MISSING - 1));
    this.hasMissing = true;
    return MISSING;
  }

  color(value: number): string {
    return this.palette[this.level(value)];
  }

  /** The colour bar, with its top left at the origin. Draw it after the marks. */
  bar(fullHeight: number): { markup: string; width: number } {
    const height = fullHeight - (this.hasMissing ? 26 : 0);
    const levels = Uint8Array.from({ length: MISSING }, (_, i) => MISSING - 1 - i);
    const box = { width: BAR_WIDTH, height };
    const parts = [
      bitmap(levels, { width: 1, height: MISSING }, this.palette.map(channelsOf), box),
      element('rect', { ...box, fill: 'none', stroke: COLORS.ink, 'stroke-width': 0.6 }),
    ];
    const ticks = this.scale.ticks(height, 'up');
    for (const { value, label } of ticks) {
      const y = height * (1 - this.scale.share(value));
      parts.push(
        segment([BAR_WIDTH, y], [BAR_WIDTH + 3, y]),
        text(label, [BAR_WIDTH + 6, y], { anchor: 'start' }),
      );
    }
    const labelsEnd = BAR_WIDTH + 6 + Math.max(0, ...ticks.map(({ label }) => textWidth(label)));
    parts.push(text(this.scale.axis.label, [labelsEnd + 12, height / 2], { turn: -90, room: height + 20 }));
    if (this.hasMissing) {
      parts.push(
        element('rect', {
          y: fullHeight - BAR_WIDTH,
          width: BAR_WIDTH,
          height: BAR_WIDTH,
          fill: this.palette[MISSING],
        }),
        text('missing', [BAR_WIDTH + 6, fullHeight - BAR_WIDTH / 2], { anchor: 'start', size: 11 }),
      );
    }
    return { markup: parts.join(''), width: Math.max(labelsEnd + 20, this.hasMissing ? 62 : 0) };
  }
}

/** Red, green and blue from '#rrggbb' or 'rgb(r, g, b)'. */
export function channelsOf(color: string): number[] {
  if (color.startsWith('#')) return [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));
  return color.match(/\d+/g)!.map(Number);
}

/** An embedded PNG of palette entries, stretched over `place` with sharp pixels. */
export function bitmap(
  data: Uint8Array,
  { width, height }: Size,
  palette: number[][],
  place: Attributes,
): string {
  const png = palettePng(data, width, height, palette);
  return element('image', {
    ...place,
    preserveAspectRatio: 'none',
    class: 'covary-cells',
    'image-rendering': 'optimizeSpeed',
    'xlink:href': `data:image/png;base64,${png.toString('base64')}`,
  });
}

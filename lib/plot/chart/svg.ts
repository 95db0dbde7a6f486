import { COLORS } from './style.js';
import type { Size } from './types.js';

export type Attributes = Record<string, string | number | undefined>;
export type Position = readonly [x: number, y: number];

export interface TextStyle {
  size?: number;
  anchor?: 'start' | 'middle' | 'end';
  color?: string;
  /** Degrees clockwise. */
  turn?: number;
  /** Longer text is cut short, with an ellipsis. */
  room?: number;
}

const FONT_SIZE = 12;

/** XML has no way to write these, even escaped. */
const UNWRITABLE = /[\p{Cc}\p{Cs}\ufffe\uffff]/gu;

function escape(content: string): string {
  return content.replace(UNWRITABLE, ' ').replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

/** Renderers mishandle huge coordinates, and anything this far out is clipped. */
function coordinate(value: number): number {
  return Math.round(100 * Math.max(-1e6, Math.min(1e6, value))) / 100;
}

/** `children` is markup. Words reach a figure only through `text`, `titleElement` and attributes, which escape them. */
export function element(name: string, attributes: Attributes, ...children: string[]): string {
  let opening = name;
  for (const [key, value] of Object.entries(attributes)) {
    if (value !== undefined)
      opening += ` ${key}="${typeof value === 'number' ? coordinate(value) : escape(value)}"`;
  }
  return children.length > 0 ? `<${opening}>${children.join('')}</${name}>` : `<${opening}/>`;
}

export function titleElement(content: string): string {
  return element('title', {}, escape(content));
}

/** One line, centred vertically on the position. */
export function text(content: string | undefined, [x, y]: Position, style: TextStyle = {}): string {
  if (!content) return '';
  const { size = FONT_SIZE, anchor = 'middle', color = COLORS.ink, turn, room = Infinity } = style;
  const transform = turn ? `rotate(${coordinate(turn)} ${pair([x, y])})` : undefined;
  const attributes = {
    x,
    y: y + 0.36 * size,
    'font-size': size,
    'text-anchor': anchor,
    fill: color,
    transform,
  };
  return element('text', attributes, escape(shorten(content, room, size)));
}

/** An estimate that errs on the wide side, since a viewer may substitute its own font. */
export function textWidth(content: string, size = FONT_SIZE): number {
  let ems = 0;
  for (const letter of content) {
    if (/[ .,:;'|!()ijltfrI]/.test(letter)) ems += 0.33;
    else if (/[mwMW%@…\u2e80-\u{10ffff}]/u.test(letter)) ems += 1;
    else ems += /\p{Lu}/u.test(letter) ? 0.72 : 0.62;
  }
  return ems * size;
}

function shorten(content: string, room: number, size: number): string {
  if (textWidth(content, size) <= room) return content;
  let kept = '';
  for (const letter of content) {
    if (textWidth(`${kept}${letter}…`, size) > room) break;
    kept += letter;
  }
  return `${kept}…`;
}

/** Breaks at spaces. */
export function wrap(content: string, room: number, size: number): string[] {
  const lines: string[] = [];
  for (const word of content.split(/\s+/).filter(Boolean)) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length > 0 && textWidth(longer, size) <= room) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

function pair([x, y]: Position): string {
  return `${coordinate(x)} ${coordinate(y)}`;
}

/** Path data through the positions. A lone position becomes a dot under round caps. */
export function through(positions: readonly Position[]): string {
  return `M${positions.map(pair).join(' ')}${positions.length === 1 ? 'h0' : ''}`;
}

export function segment(from: Position, to: Position, stroke: string = COLORS.ink): string {
  return element('path', { d: through([from, to]), stroke, 'stroke-width': 0.8 });
}

export function shifted(position: Position, ...children: string[]): string {
  return element('g', { transform: `translate(${pair(position)})` }, ...children);
}

/** A nested document clips without an id, so several figures can share a web page. */
export function clipped({ width, height }: Size, children: string[]): string {
  return element('svg', { width, height, overflow: 'hidden' }, ...children);
}

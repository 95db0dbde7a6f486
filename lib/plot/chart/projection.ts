import { dot } from '../../core/arrays.js';
import type { Scale } from './scale.js';
import { COLORS } from './style.js';
import { element, type Position, segment, text, textWidth, through } from './svg.js';
import type { Drawing, Size, View } from './types.js';

/** x, y and z. */
export type Vector = readonly number[];

/** The box's height, over the side of its floor. */
const TALLNESS = 0.7;

/** An orthographic view of the unit cube. At azimuth 0, x runs to the right and y away from the viewer. */
export class Projection {
  private readonly right: Vector;
  private readonly up: Vector;
  private readonly toward: Vector;
  private readonly zoom: number;
  private readonly size: Size;

  constructor({ azimuth = 35, elevation = 25 }: View, room: Size) {
    const [turn, tilt] = [azimuth, elevation].map((degrees) => (degrees * Math.PI) / 180);
    const [sin, cos] = [Math.sin(turn), Math.cos(turn)];
    this.right = [cos, sin, 0];
    this.up = [-sin * Math.sin(tilt), cos * Math.sin(tilt), TALLNESS * Math.cos(tilt)];
    this.toward = [sin * Math.cos(tilt), -cos * Math.cos(tilt), TALLNESS * Math.sin(tilt)];
    const [width, height] = [this.right, this.up].map((direction) => dot(direction.map(Math.abs), [1, 1, 1]));
    this.zoom = Math.min(room.width / width, room.height / height);
    this.size = { width: this.zoom * width, height: this.zoom * height };
  }

  position(point: Vector): Position {
    const centred = point.map((share) => share - 0.5);
    return [
      this.size.width / 2 + this.zoom * dot(centred, this.right),
      this.size.height / 2 - this.zoom * dot(centred, this.up),
    ];
  }

  nearness(point: Vector): number {
    return dot(point, this.toward);
  }

  /** The floor and the two far walls, ruled, with an axis along each near edge and up the left. */
  drawBox(scales: readonly Scale[]): Drawing {
    const far = [this.toward[0] > 0 ? 0 : 1, this.toward[1] > 0 ? 0 : 1, 0];
    const near = [1 - far[0], 1 - far[1], 0];
    const leftmost = [this.right[0] > 0 ? 0 : 1, this.right[1] > 0 ? 0 : 1, 0];
    const walls = [0, 1, 2].map((axis) => {
      const [a, b] = [(axis + 1) % 3, (axis + 2) % 3];
      const corners = [0, 1, 3, 2].map((bits) => this.position(far.with(a, bits & 1).with(b, bits >> 1)));
      return element('path', { d: `${through(corners)}Z`, fill: '#fafafa', stroke: COLORS.missing });
    });
    const axes = scales.map((scale, axis) => this.drawAxis(scale, axis, axis === 2 ? leftmost : near, far));
    const reach = Math.max(...axes.map((axis) => axis.reach));
    return {
      ...this.size,
      markup: [...walls, ...axes.map((axis) => axis.markup)].join(''),
      margins: { left: reach, right: Math.max(axes[0].reach, axes[1].reach), top: 8, bottom: 50 },
    };
  }

  private drawAxis(
    scale: Scale,
    axis: number,
    corner: Vector,
    far: Vector,
  ): { markup: string; reach: number } {
    const at = (share: number): Position => this.position(corner.with(axis, share));
    const [[x0, y0], [x1, y1]] = [at(0), at(1)];
    const length = Math.hypot(x1 - x0, y1 - y0);
    // An axis that points at the viewer has no room for labels.
    if (length < 30) return { markup: '', reach: 0 };
    let outward = [(y0 - y1) / length, (x1 - x0) / length];
    const fromCentre = [x0 + x1 - this.size.width, y0 + y1 - this.size.height];
    if (dot(outward, fromCentre) < 0) outward = outward.map((part) => -part);
    const beside = (share: number, distance: number): Position => {
      const [x, y] = at(share);
      return [x + distance * outward[0], y + distance * outward[1]];
    };

    const parts = [segment(at(0), at(1))];
    const ticks = scale.ticks(length, Math.abs(outward[0]) > 0.7 ? 'up' : 'across');
    const depthOf = (label: string): number =>
      Math.abs(outward[0]) * textWidth(label) + 12 * Math.abs(outward[1]);
    for (const { value, label } of ticks) {
      const share = scale.share(value);
      const start = far.with(axis, share);
      for (const other of [(axis + 1) % 3, (axis + 2) % 3])
        parts.push(
          segment(this.position(start), this.position(start.with(other, 1 - far[other])), COLORS.faint),
        );
      // The two floor axes meet at the near corner, which has room for one label.
      if (axis === 1 && length * Math.abs(share - (1 - far[1])) < 10) continue;
      parts.push(segment(at(share), beside(share, 4)), text(label, beside(share, 8 + depthOf(label) / 2)));
    }
    const distance = 22 + Math.max(0, ...ticks.map(({ label }) => depthOf(label)));
    const turn = axis === 2 || x0 === x1 ? -90 : (Math.atan((y1 - y0) / (x1 - x0)) * 180) / Math.PI;
    parts.push(text(scale.axis.label, beside(0.5, distance), { turn, room: length + 20 }));
    return { markup: parts.join(''), reach: distance + 8 };
  }
}

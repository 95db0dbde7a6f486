import type { Run } from '../../run.js';
import type { CompactHessian } from './compact-hessian.js';

/**
 * The generalised Cauchy point: the first minimum of the quadratic model along the steepest-descent path, which
 * bends wherever a variable reaches a bound. Algorithm CP of Byrd, Lu, Nocedal and Zhu (1995).
 */
export class CauchyPoint {
  /** From the current point to the Cauchy point. */
  readonly offset: Float64Array;
  /** Vᵀ offset. */
  readonly shortOffset: Float64Array;
  /** Vᵀ times the direction of the path's last segment. */
  readonly shortHeading: Float64Array;
  /** Whether the path bent before it reached the point. */
  metBound = false;

  private readonly row: Float64Array;
  private readonly product: Float64Array;
  /** When each variable reaches its bound: zero once it is held there. */
  private readonly arrival: Float64Array;
  /** The variables that have yet to arrive, as a heap with the earliest first. */
  private readonly queue: Int32Array;
  private queued = 0;

  constructor(
    private readonly run: Run,
    private readonly hessian: CompactHessian,
  ) {
    this.offset = new Float64Array(run.size);
    this.arrival = new Float64Array(run.size);
    this.queue = new Int32Array(run.size);
    this.shortOffset = new Float64Array(hessian.width);
    this.shortHeading = new Float64Array(hessian.width);
    this.row = new Float64Array(hessian.width);
    this.product = new Float64Array(hessian.width);
  }

  /** Finds the point, and tells the Hessian which variables are held on a bound there. */
  find(heading: Float64Array, headingLength: number): void {
    const { hessian, offset, shortOffset, shortHeading, row, product, arrival, queue } = this;
    const { x, size, box } = this.run;
    const { columns, width, history, theta } = hessian;
    this.fillQueue(heading);
    hessian.shorten(heading, shortHeading);
    hessian.timesMiddle(shortHeading, product);

    // The model's first and second derivatives along the current segment.
    let slope = -headingLength * headingLength;
    let curvature = -theta * slope;
    for (let j = 0; j < columns; j++) {
      curvature -= shortHeading[j] * product[j];
      shortOffset[j] = 0;
    }
    const leastCurvature = Number.EPSILON * curvature;
    let time = 0;
    while (this.queued > 0 && -slope / curvature >= arrival[queue[0]] - time) {
      const i = this.dequeue();
      const duration = arrival[i] - time;
      const speed = heading[i];
      time = arrival[i];
      arrival[i] = 0;
      offset[i] = (speed > 0 ? box.upper[i] : box.lower[i]) - x[i];
      slope += duration * curvature + speed * (speed - theta * offset[i]);
      curvature -= theta * speed * speed;

      for (let j = 0; j < columns; j++) row[j] = speed * history[i * width + j];
      hessian.timesMiddle(row, product);
      for (let j = 0; j < columns; j++) {
        shortOffset[j] += duration * shortHeading[j];
        slope += product[j] * shortOffset[j];
        curvature += product[j] * (2 * shortHeading[j] - row[j]);
        shortHeading[j] -= row[j];
      }
      curvature = Math.max(curvature, leastCurvature);
    }

    this.metBound = time > 0;
    const remaining = Math.max(0, -slope / curvature);
    for (let j = 0; j < columns; j++) shortOffset[j] += remaining * shortHeading[j];
    for (let i = 0; i < size; i++) {
      if (arrival[i] > 0) offset[i] = (time + remaining) * heading[i];
      hessian.hold(i, arrival[i] === 0);
    }
  }

  private fillQueue(heading: Float64Array): void {
    const { arrival, queue, offset } = this;
    const { x, gradient, size, box } = this.run;
    this.queued = 0;
    for (let i = 0; i < size; i++) {
      offset[i] = 0;
      if (box.blocks(i, x[i], -gradient[i])) arrival[i] = 0;
      else {
        arrival[i] = Math.max(box.reach(i, x[i], heading[i]), Number.MIN_VALUE);
        if (arrival[i] < Infinity) queue[this.queued++] = i;
      }
    }
    for (let at = (this.queued >> 1) - 1; at >= 0; at--) this.sink(at, queue[at]);
  }

  private dequeue(): number {
    const earliest = this.queue[0];
    this.sink(0, this.queue[--this.queued]);
    return earliest;
  }

  private sink(from: number, variable: number): void {
    const { arrival, queue, queued } = this;
    let at = from;
    for (let child = 2 * at + 1; child < queued; child = 2 * at + 1) {
      if (child + 1 < queued && arrival[queue[child + 1]] < arrival[queue[child]]) child++;
      if (arrival[queue[child]] >= arrival[variable]) break;
      queue[at] = queue[child];
      at = child;
    }
    queue[at] = variable;
  }
}

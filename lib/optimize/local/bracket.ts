/** A step length, with the value and the slope of the objective there. */
class Sample {
  step = NaN;
  value = NaN;
  slope = NaN;

  set(step: number, value: number, slope: number): void {
    this.step = step;
    this.value = value;
    this.slope = slope;
  }

  /** Subtracts a line of the given slope from the function sampled. */
  tilt(slope: number): void {
    this.value -= slope * this.step;
    this.slope -= slope;
  }
}

/** An interval that has not shrunk to this fraction in two trials is bisected. */
const SHRINKAGE = 0.66;
/** An interval this narrow, relative to the step, is not worth refining. */
const RELATIVE_WIDTH = 0.1;

/**
 * The interval of uncertainty of Moré and Thuente (1994), "Line search algorithms with guaranteed sufficient
 * decrease", and their choice of the next step. Unlike theirs, it accepts an infinite value.
 */
export class Bracket {
  private readonly best = new Sample();
  private readonly other = new Sample();
  private readonly trial = new Sample();
  private closed = false;
  private width = Infinity;
  private earlierWidth = Infinity;

  open(value: number, slope: number): void {
    this.best.set(0, value, slope);
    this.other.set(0, value, slope);
    this.closed = false;
    this.width = this.earlierWidth = Infinity;
  }

  /**
   * Takes in a trial and gives the next step, or NaN when the interval is too narrow to go on.
   * @param tilt the slope of a line to subtract from the objective while choosing
   */
  next(step: number, value: number, slope: number, tilt: number): number {
    const { best, other, trial } = this;
    let next: number;
    if (value === Infinity) {
      other.set(step, Infinity, NaN);
      this.closed = true;
      next = best.step + (best.step === 0 ? 0.2 : 0.5) * (step - best.step);
    } else {
      trial.set(step, value, slope);
      this.tiltAll(tilt);
      next = this.interpolate();
      if (trial.value > best.value) other.set(step, trial.value, trial.slope);
      else {
        if (trial.slope * Math.sign(best.slope) < 0) other.set(best.step, best.value, best.slope);
        best.set(step, trial.value, trial.slope);
      }
      this.tiltAll(-tilt);
    }
    if (!this.closed) return next;

    const least = Math.min(best.step, other.step);
    const most = Math.max(best.step, other.step);
    const width = most - least;
    if (width >= SHRINKAGE * this.earlierWidth || !(next > least && next < most)) next = least + width / 2;
    this.earlierWidth = this.width;
    this.width = width;
    return width <= RELATIVE_WIDTH * most ? NaN : next;
  }

  private tiltAll(slope: number): void {
    if (slope === 0) return;
    this.best.tilt(slope);
    this.other.tilt(slope);
    this.trial.tilt(slope);
  }

  /** The paper's four cases. */
  private interpolate(): number {
    const { best, other, trial } = this;
    const span = trial.step - best.step;
    const cubic = cubicMinimum(best, trial);

    if (trial.value > best.value) {
      this.closed = true;
      const quadratic =
        best.step + (span / 2) * (best.slope / ((best.value - trial.value) / span + best.slope));
      const next =
        Math.abs(cubic - best.step) < Math.abs(quadratic - best.step) ? cubic : (cubic + quadratic) / 2;
      // Where the objective jumps, both the cubic and the quadratic would shrink the step to nothing.
      return (next - best.step) / span < 1e-4 ? best.step + 1e-4 * span : next;
    }

    const secant = trial.step + (span * trial.slope) / (best.slope - trial.slope);
    if (trial.slope * Math.sign(best.slope) < 0) {
      this.closed = true;
      return Math.abs(cubic - trial.step) > Math.abs(secant - trial.step) ? cubic : secant;
    }

    const farthest = this.closed ? other.step : trial.step + 4 * span;
    if (Math.abs(trial.slope) >= Math.abs(best.slope))
      return this.closed ? cubicMinimum(trial, other) : farthest;

    const ahead = (cubic - trial.step) * span > 0 ? cubic : farthest;
    const cubicIsNearer = Math.abs(ahead - trial.step) < Math.abs(secant - trial.step);
    if (!this.closed) {
      const nearest = best.step === 0 ? trial.step : trial.step + 1.1 * span;
      return Math.min(farthest, Math.max(nearest, cubicIsNearer ? secant : ahead));
    }
    const limit = trial.step + SHRINKAGE * (other.step - trial.step);
    const next = cubicIsNearer ? ahead : secant;
    return span > 0 ? Math.min(limit, next) : Math.max(limit, next);
  }
}

/** The local minimum of the cubic through two samples, or NaN if it has none. */
function cubicMinimum(a: Sample, b: Sample): number {
  const span = b.step - a.step;
  const bend = (3 * (a.value - b.value)) / span + a.slope + b.slope;
  const scale = Math.max(Math.abs(bend), Math.abs(a.slope), Math.abs(b.slope));
  const root =
    Math.sign(span) * scale * Math.sqrt((bend / scale) ** 2 - (a.slope / scale) * (b.slope / scale));
  return a.step + (span * (root - a.slope + bend)) / (2 * root - a.slope + b.slope);
}

// What the jumps of the past mean for the future, beyond what the filter knows: more may come, and one at the very end
// may be the start of a new level.
import { sum } from '../core/statistics.js';
import type { Break } from './breaks.js';
import type { PowerScale } from './power.js';
import type { Run } from './runs.js';

/** A jump of this many standard deviations is as likely a faulty record as anything real. */
const FAULTY_SCORE = 15;
/** The odds of a new level rise by this for each further value that stays there. */
const CONFIRMATION = 10;

/** On the transformed scale. */
export class Jumps {
  /** That the outliers at the end are a new level. */
  readonly chanceOfLasting: number = 0;
  /** The variance that further shifts add in each step. */
  private readonly rate: number;
  private readonly last: { row: number; step: number; log: number };

  constructor(
    breaks: readonly Break[],
    private readonly series: { steps: Float64Array; values: Float64Array },
    private readonly scale: PowerScale,
    best: Run,
  ) {
    const row = series.values.length - 1;
    this.last = { row, step: series.steps[row], log: scale.logOf(series.values[row]) };
    // The largest shift may be one of a kind. The others are taken to go on as often as they came.
    const squares = breaks.filter(({ kind }) => kind === 'shift').map(({ size }) => size * size);
    this.rate = squares.length > 1 ? (sum(squares) - Math.max(...squares)) / this.last.step : 0;

    const outliers = breaks.filter(({ kind }) => kind === 'outlier');
    const latest = outliers.find((each) => each.row === row);
    if (!latest || !Number.isFinite(this.last.log)) return;
    const isConfirmed = outliers.some((each) => each.row === row - 1 && each.score * latest.score > 0);
    // An ordinary error lasts by the share that is not noise. Earlier outliers speak for one more.
    const odds =
      ((best.variances[row] / best.noise - 1) * (isConfirmed ? CONFIRMATION * 2 : 1)) / outliers.length;
    this.chanceOfLasting = odds / (1 + odds) / (1 + (isConfirmed ? 0 : latest.score / FAULTY_SCORE) ** 2);
  }

  /** Changes the run's predictions of the future. */
  addTo(run: Run): void {
    const move = this.chanceOfLasting * this.lastJump(run);
    for (let row = this.last.row + 1; row < run.means.length; row++) {
      run.means[row] += move;
      run.variances[row] += this.covariance(run, row);
    }
  }

  /** What they add between a future row and any later one. It is yet to be multiplied by the run's scale. */
  covariance(run: Run, row: number): number {
    const doubt = this.chanceOfLasting * (1 - this.chanceOfLasting) * this.lastJump(run) ** 2;
    return (doubt + this.rate * (this.series.steps[row] - this.last.step)) / run.scale;
  }

  private lastJump({ means, power }: Run): number {
    return this.chanceOfLasting && this.scale.fromLog(this.last.log, power) - means[this.last.row];
  }
}

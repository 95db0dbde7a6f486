import { extent, mean, meanSquare } from '../../core/statistics.js';

export const MOST_COMPRESSION = 12;

/** y = (value − centre) / spread */
export function standardise(values: ArrayLike<number>): { y: Float64Array; centre: number; spread: number } {
  // Dividing first keeps the squares of huge and tiny values in range.
  const size = Math.max(...extent(values).map(Math.abs)) || 1;
  const scaled = Float64Array.from(values, (value) => value / size);
  const centre = mean(scaled);
  const spread = Math.sqrt(meanSquare(scaled, centre)) || 1;
  return {
    y: scaled.map((value) => (value - centre) / spread),
    centre: centre * size,
    spread: spread * size,
  };
}

/**
 * The values as a surrogate sees them: standardised, with lower better. A few very bad values would set the model's
 * scale and hide the differences among the good ones, so they can be compressed first, to
 * log(1 + (value − best) / knee). Compression 1 puts the knee at the values' range, each further level at a quarter of
 * the last, and 0 leaves them as they are.
 */
export class ValueScale {
  readonly y: Float64Array;
  /** Σ log |dy/dvalue| */
  readonly logJacobian: number;
  private readonly plain: ReturnType<typeof standardise>;
  private readonly logs: { least: number; knee: number; centre: number; spread: number } | undefined;

  /** @param sign −1 when maximising */
  constructor(
    values: readonly number[],
    private readonly sign: number,
    readonly compression: number,
  ) {
    this.plain = standardise(values.map((value) => sign * value));
    this.y = this.plain.y;
    this.logJacobian = -values.length * Math.log(this.plain.spread);
    const [least, most] = extent(this.y);
    if (compression === 0 || least === most) return;
    const knee = (most - least) * 4 ** (1 - compression);
    const logs = this.y.map((value) => Math.log1p((value - least) / knee));
    const { y, centre, spread } = standardise(logs);
    this.y = y;
    this.logs = { least, knee, centre, spread };
    this.logJacobian -= logs.reduce((total, log) => total + log + Math.log(knee * spread), 0);
  }

  /** A value on this scale. Beyond the best so far, the logarithm gives way to its tangent. */
  toModel(value: number): number {
    const { plain, logs, sign } = this;
    const standard = (sign * value - plain.centre) / plain.spread;
    if (!logs) return standard;
    const excess = (standard - logs.least) / logs.knee;
    return ((excess > 0 ? Math.log1p(excess) : excess) - logs.centre) / logs.spread;
  }

  /** Undoes `toModel`. */
  toValue(y: number): number {
    const { plain, logs, sign } = this;
    if (!logs) return sign * (plain.centre + plain.spread * y);
    const log = logs.centre + logs.spread * y;
    return (
      sign * (plain.centre + plain.spread * (logs.least + logs.knee * (log > 0 ? Math.expm1(log) : log)))
    );
  }

  /** |dvalue/dy|, in standard deviations of the values. */
  slopeAt(y: number): number {
    const { logs } = this;
    return logs ? logs.knee * logs.spread * Math.exp(Math.max(logs.centre + logs.spread * y, 0)) : 1;
  }

  /** Only meaningful without compression. */
  standardVariance(variance: number): number {
    return variance / this.plain.spread / this.plain.spread;
  }

  /** The mean and sd, in the objective's units, of a normal distribution on this scale. */
  moments(mean: number, sd: number): [mean: number, sd: number] {
    const { plain, logs, sign } = this;
    if (!logs) return [sign * (plain.centre + plain.spread * mean), plain.spread * sd];
    const variance = (logs.spread * sd) ** 2;
    const excess = Math.expm1(logs.centre + logs.spread * mean + variance / 2);
    return [
      sign * (plain.centre + plain.spread * (logs.least + logs.knee * excess)),
      plain.spread * logs.knee * (1 + excess) * Math.sqrt(Math.expm1(variance)),
    ];
  }
}

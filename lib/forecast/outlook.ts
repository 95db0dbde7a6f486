// The distribution of each future value: a mixture, over the fitted models, of Student's t on each one's own scale.
import { normalCdf } from '../core/normal-tails.js';
import { normalDensity, normalQuantile } from '../core/special.js';
import type { Fitted } from './fitting.js';

export interface Outlook {
  mean(ahead: number): number;
  quantile(ahead: number, probability: number): number;
  /** The value that one of the models puts at this normal score. */
  valueAt(ahead: number, member: number, z: number): number;
}

/** However long the past, the model itself may be wrong, so the tails stay a little heavy. */
const MOST_FREEDOM = 25;
/** Gauss and Hermite's rule of three points. */
const NODES = [-Math.sqrt(3), 0, Math.sqrt(3)];
const NODE_WEIGHTS = [1 / 6, 2 / 3, 1 / 6];

export class MixtureOutlook implements Outlook {
  /** For each step ahead and each member. */
  private readonly centres: number[][] = [];
  private readonly spreads: number[][] = [];
  private readonly freedom: number;
  /** Student's t is nearly normal in stretch·√log(1 + t²/ν) (Wallace, 1959). */
  private readonly stretch: number;
  private last = { probability: 0.5, t: 0 };

  constructor(
    private readonly fitted: Fitted,
    horizon: number,
  ) {
    const { members, rows, errorCount } = fitted;
    const first = rows.values.length - horizon;
    for (let row = first; row < first + horizon; row++) {
      const [centres, spreads] = [new Array<number>(members.length), new Array<number>(members.length)];
      for (let k = 0; k < members.length; k++) {
        const { means, variances, scale } = members[k].run;
        centres[k] = means[row];
        spreads[k] = Math.sqrt(scale * variances[row]);
      }
      this.centres.push(centres);
      this.spreads.push(spreads);
    }
    this.freedom = Math.max(2, 1 / (1 / errorCount + 1 / MOST_FREEDOM));
    this.stretch = (Math.sqrt(this.freedom) * (8 * this.freedom + 1)) / (8 * this.freedom + 3);
  }

  /** The tails of t have no mean once they are exponentiated, so this takes those of a normal. */
  mean(ahead: number): number {
    const { members, setting } = this.fitted;
    let total = 0;
    members.forEach(({ run, weight }, k) => {
      for (let node = 0; node < NODES.length; node++) {
        const latent = this.centres[ahead][k] + NODES[node] * this.spreads[ahead][k];
        total += weight * NODE_WEIGHTS[node] * setting.scale.toData(latent, run.power);
      }
    });
    return total;
  }

  /** By Newton's method, kept between the members' own quantiles. */
  quantile(ahead: number, probability: number): number {
    const { members, setting } = this.fitted;
    if (probability !== this.last.probability)
      this.last = { probability, t: this.studentOf(normalQuantile(probability)) };
    const { t } = this.last;
    let [low, high, value] = [Infinity, -Infinity, 0];
    members.forEach(({ run, weight }, k) => {
      const own = setting.scale.toData(this.centres[ahead][k] + t * this.spreads[ahead][k], run.power);
      low = Math.min(low, own);
      high = Math.max(high, own);
      value += weight * own;
    });
    if (setting.scale.applies && low === 0 && this.below(ahead, 0).chance >= probability) return 0;
    const tolerance = 1e-3 * Math.min(probability, 1 - probability);
    for (let iteration = 0; iteration < 60 && high > low; iteration++) {
      const { chance, density } = this.below(ahead, value);
      if (chance < probability) low = value;
      else high = value;
      const next = value - (chance - probability) / density;
      const isInside = next >= low && next <= high;
      if (Math.abs(chance - probability) < 30 * tolerance && isInside) return next;
      value = isInside ? next : (low + high) / 2;
    }
    return value;
  }

  valueAt(ahead: number, member: number, z: number): number {
    const { members, setting } = this.fitted;
    const latent = this.centres[ahead][member] + this.studentOf(z) * this.spreads[ahead][member];
    return setting.scale.toData(latent, members[member].run.power);
  }

  private studentOf(z: number): number {
    return Math.sign(z) * Math.sqrt(this.freedom * Math.expm1((z / this.stretch) ** 2));
  }

  private below(ahead: number, value: number): { chance: number; density: number } {
    const { members, setting } = this.fitted;
    const { scale } = setting;
    const { freedom, stretch } = this;
    const [centres, spreads] = [this.centres[ahead], this.spreads[ahead]];
    const log = scale.logOf(value);
    let [chance, density] = [0, 0];
    for (let k = 0; k < members.length; k++) {
      const { run, weight } = members[k];
      const latent = scale.fromLog(log, run.power);
      const t = (latent - centres[k]) / spreads[k];
      const root = Math.sqrt(Math.log1p((t * t) / freedom));
      const byT = root > 1e-6 ? Math.abs(t) / (root * (freedom + t * t)) : 1 / Math.sqrt(freedom);
      const byValue = scale.applies ? (scale.centre + run.power * latent) / (value + scale.shift) : 1;
      chance += weight * normalCdf(Math.sign(t) * stretch * Math.min(root, 30));
      density += (weight * normalDensity(stretch * root) * stretch * byT * byValue) / spreads[k];
    }
    return { chance: chance || 0, density };
  }
}

import { CovaryError } from '../../core/errors.js';
import { mean } from '../../core/statistics.js';
import { scaledStart, usableSquare } from '../../kernels/starts.js';
import type { Settings } from '../../methods/types.js';
import { exponent, Param, Parameterized } from '../../params/index.js';
import { TanhWarp } from './tanh-warp.js';
import type { TargetCurve, TargetWarp } from './warped.js';
import { warpedScale } from './warped-scale.js';

const HEIGHT_MULTIPLES = { start: 0.5, bounds: [1e-4, 20], restarts: [0.1, 3] } as const;
/** A step must be wide enough to span this share of the distinct targets. */
const LEAST_SHARE_SPANNED = 0.2;
/** And this many of them, or half if there are few, since any smaller cluster may well be chance. */
const FEWEST_SPANNED = 20;
/** The share of the targets that makes a tie large. */
const LARGE_TIE = 0.05;

/** A sum of tanh steps: see TanhWarp. */
export class TanhSteps implements TargetWarp {
  readonly params: readonly [OutputWarp];

  constructor(terms: number) {
    this.params = [new OutputWarp(terms)];
  }

  settings(): Settings {
    return { terms: this.params[0].terms };
  }

  start(targets: Float64Array, keepLearnt: boolean): void {
    this.params[0].adapt(targets, keepLearnt);
  }

  snapshot(): TargetCurve {
    const [group] = this.params;
    const warp = group.snapshot();
    return {
      scale: warpedScale(warp),
      addGradient: (targets, byLatent) => group.addGradient(warp, targets, byLatent),
    };
  }
}

class OutputWarp extends Parameterized {
  private readonly a: Param;
  private readonly b: Param;
  private readonly c: Param;
  /** Fixed at first, because scaling g and the process together leaves the likelihood as it is. */
  private readonly d: Param;

  constructor(readonly terms: number) {
    super('outputWarp');
    this.a = this.link(new Param('a', undefined, { constraint: exponent() }));
    this.b = this.link(new Param('b', undefined, { constraint: exponent() }));
    this.c = this.link(new Param('c'));
    this.d = this.link(new Param('d', 1, { constraint: exponent(), fixed: true }));
  }

  /** Gives each term an equal share of the distinct targets, so that g starts steep where they crowd. */
  adapt(targets: Float64Array, keepLearnt: boolean): void {
    const { a, b, c, d, terms } = this;
    for (const param of [a, b, c]) if (param.isGiven) this.checkSize(param);
    const sd = Math.sqrt(usableSquare('y', targets, mean(targets))) || 1;
    const { levels, narrowest = sd } = resolutionOf(targets);
    const quantile = (share: number): number => {
      const place = share * (levels.length - 1);
      const below = levels[Math.floor(place)];
      return below + (place % 1) * (levels[Math.ceil(place)] - below);
    };
    const each = (value: (term: number) => number): number[] =>
      Array.from({ length: terms }, (_, term) => value(term));

    const heights = each(() => d.value * sd);
    a.adapt({ ...scaledStart(a, heights, HEIGHT_MULTIPLES).adaptation, keepLearnt });
    const steepest = 2 / narrowest;
    const gentlest = Math.min(0.01 / sd, steepest / 100);
    b.adapt({
      values: each((i) => Math.min(1 / (quantile((i + 1) / terms) - quantile(i / terms)), steepest / 2)),
      lower: gentlest,
      upper: steepest,
      restartRange: { lower: 20 * gentlest, upper: steepest / 2 },
      keepLearnt,
    });
    const [least, most] = [quantile(0), quantile(1)];
    c.adapt({
      values: each((i) => -quantile((i + 0.5) / terms)),
      scale: each((i) => quantile((i + 1) / terms) - quantile(i / terms) || sd),
      // The foot of a step beyond the data can fit the last target, and wall off any new one that lies further out.
      lower: -most,
      upper: -least,
      restartRange: { lower: -quantile(0.95), upper: -least },
      keepLearnt,
    });
  }

  /** The warp at the parameters' present values. */
  snapshot(): TanhWarp {
    const { a, b, c, d } = this;
    for (const param of [a, b, c]) this.checkSize(param);
    if (d.value > 0 && [...a.view, ...b.view].every((value) => value >= 0))
      return new TanhWarp(a.values, b.values, c.values, d.value);
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `The warp must rise: ${d.path} must be positive, and ${a.path} and ${b.path} cannot be negative.`,
    );
  }

  /** Adds the gradient of −(L + Σ log g′(y)), given that of L in each g(y). */
  addGradient(warp: TanhWarp, targets: Float64Array, inLatent: Float64Array): void {
    const { a, b, c } = warp;
    const [inA, inB, inC, inD] = [this.a, this.b, this.c, this.d].map(({ gradient }) => gradient);
    targets.forEach((target, row) => {
      const byValue = inLatent[row];
      const bySlope = 1 / warp.slopeAt(target);
      inD[0] -= byValue * target + bySlope;
      for (let i = 0; i < a.length; i++) {
        const step = Math.tanh(b[i] * (target + c[i]));
        const bump = 1 - step * step;
        const byArgument = a[i] * bump * (byValue - 2 * bySlope * b[i] * step);
        inA[i] -= byValue * step + bySlope * b[i] * bump;
        inB[i] -= byArgument * (target + c[i]) + bySlope * a[i] * bump;
        inC[i] -= byArgument * b[i];
      }
    });
  }

  private checkSize(param: Param): void {
    if (param.size === this.terms) return;
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `${param.path} must have one value for each of the ${this.terms} terms; it has ${param.size}.`,
    );
  }
}

/**
 * The distinct targets in order, and the narrowest step that they can support. A step on top of a target, and
 * above all on tied ones, raises the likelihood without limit as it narrows. So a step must span several levels,
 * more of them the larger the tie, and must reach from a large tie to its nearest neighbour.
 */
function resolutionOf(targets: Float64Array): { levels: Float64Array; narrowest?: number } {
  const counts = new Map<number, number>();
  for (const target of targets) counts.set(target, (counts.get(target) ?? 0) + 1);
  const levels = Float64Array.from(counts.keys()).sort();
  if (levels.length === 1) return { levels };

  let share = LEAST_SHARE_SPANNED;
  let isolation = 0;
  levels.forEach((level, i) => {
    const tied = (counts.get(level)! - 1) / targets.length;
    if (tied < LARGE_TIE) return;
    share = Math.max(share, tied);
    const gap = Math.min(level - (levels[i - 1] ?? -Infinity), (levels[i + 1] ?? Infinity) - level);
    isolation = Math.max(isolation, gap);
  });
  const wanted = Math.max(share * levels.length, Math.min(FEWEST_SPANNED, levels.length / 2));
  const span = Math.min(Math.ceil(wanted), levels.length - 1);
  let narrowest = Infinity;
  for (let i = span; i < levels.length; i++) narrowest = Math.min(narrowest, levels[i] - levels[i - span]);
  return { levels, narrowest: Math.max(narrowest, 2 * isolation) };
}

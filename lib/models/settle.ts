// Variational sites. With E the expected log density of a row at the marginal mean m and variance v, a site has
// settled when its precision is −2·∂E/∂v and it pulls on m as E does. The sites' log likelihood, plus E less the
// sites' own expected log density, is a lower bound on that of the data; once they have settled, the solver's
// gradient is the bound's.
import { CovaryError } from '../core/errors.js';
import { clamp } from '../core/statistics.js';
import type { Expectation, IteratedObservation, SiteValues } from '../likelihoods/types.js';
import type { Solution, Want } from '../methods/types.js';

const MOST_SWEEPS = 200;
const STEP_RANGE = [0.15, 1.8] as const;
/** The bound of a stochastic solver, or in rounding, may fall by this much for each row without anything being wrong. */
const SLACK = 1e-7;
/** A site this much vaguer than the posterior says nothing, and a vaguer one would cost the marginals their digits. */
const LEAST_SHARE = 1e-7;

/** The posterior that some sites give, and how far they are from settled. */
export interface Sweep {
  sites: SiteValues;
  solution: Solution;
  mean: Float64Array;
  expectation: Expectation;
  bound: number;
  /** The next step's two parts, scaled so that `gap`, half their sum of squares, is about the most it could gain. */
  residual: Float64Array;
  gap: number;
}

export class SiteSolver {
  /**
   * @param priorMean at each site
   * @param solve takes sites whose targets are less the prior mean
   */
  constructor(
    private readonly observation: IteratedObservation,
    private readonly priorMean: Float64Array,
    private readonly rows: number,
    private readonly solve: (sites: SiteValues, want: Want) => Promise<Solution>,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /**
   * Sweeps until the gap is within the tolerance. The result's `gap` shows whether it got there. `withPosterior` asks
   * for one in every sweep, in case it is the last.
   */
  async settle(
    start: SiteValues,
    tolerance: number,
    { most = MOST_SWEEPS, withPosterior = false },
  ): Promise<{ sweep: Sweep; step: number }> {
    const want = { posterior: withPosterior };
    let sweep = await this.sweep(start, want);
    let step = 1;
    for (let count = 1; count < most && sweep.gap > tolerance && step > 1e-6; count++) {
      dropPosterior(sweep);
      const next = await this.sweep(this.advance(sweep, step), want);
      const hasFallen = !(next.bound >= sweep.bound - SLACK * this.rows);
      if (hasFallen && !(next.gap < sweep.gap)) {
        dropPosterior(next);
        step = Math.min(step, 1) / 3;
      } else [step, sweep] = [nextStep(step, sweep.residual, next.residual), next];
    }
    if (Number.isFinite(sweep.bound + sweep.gap)) return { sweep, step };
    throw new CovaryError('NUMERICAL_FAILURE', 'The likelihood overflows at these hyperparameters.');
  }

  async sweep(sites: SiteValues, want: Want): Promise<Sweep> {
    const { targets, noise } = sites;
    const solution = await this.solveAt(sites, { ...want, marginals: true });
    const { byTarget, precisions, missed } = solution as Required<Solution>;
    const mean = targets.map((target, i) => target + noise[i] * byTarget[i]);
    const variance = noise.map((own, i) => Math.max(0, own * (1 - own * precisions[i])) + (missed?.[i] ?? 0));
    const expectation = await this.observation.expect({ mean, variance }, this.signal);

    const residual = new Float64Array(2 * mean.length);
    let [bound, gap] = [solution.logLikelihood + expectation.total, 0];
    for (let i = 0; i < mean.length; i++) {
      bound += (Math.log(2 * Math.PI * noise[i]) + noise[i] * byTarget[i] ** 2 + variance[i] / noise[i]) / 2;
      const wanted = (expectation.precisions[i] = Math.max(
        expectation.precisions[i],
        LEAST_SHARE / (variance[i] || noise[i]),
      ));
      const scale = 1 / Math.sqrt(Math.max(wanted, 1 / noise[i]));
      residual[2 * i] = (expectation.slopes[i] + byTarget[i]) * scale;
      residual[2 * i + 1] = (wanted - 1 / noise[i]) * scale * Math.sqrt(variance[i] / 2);
      gap += (residual[2 * i] ** 2 + residual[2 * i + 1] ** 2) / 2;
    }
    return { sites, solution, mean, expectation, bound, residual, gap };
  }

  solveAt({ targets, noise }: SiteValues, want: Want): Promise<Solution> {
    return this.solve({ targets: targets.map((target, i) => target - this.priorMean[i]), noise }, want);
  }

  /** A step of the natural gradient. A whole one, of length 1, gives each site what the likelihood now asks for. */
  advance({ sites, solution, mean, expectation }: Sweep, step: number): SiteValues {
    const noise = sites.noise.map((own, i) => {
      const wanted = expectation.precisions[i];
      return 1 / Math.max(1 / own + step * (wanted - 1 / own), Math.min(wanted, 1 / own) / 2);
    });
    let pulls = solution.byTarget!.map((slope) => -slope);
    let departures = mean.map((value, i) => value - this.priorMean[i]);
    // Only the prior resists a shift of all a row's latent values, so sweeps would take ages to undo one.
    if (this.observation.ignoresShifts)
      [pulls, departures] = [pulls, departures].map((values) => centred(values, this.rows));
    const targets = pulls.map(
      (pull, i) =>
        this.priorMean[i] + departures[i] + noise[i] * (pull + step * (expectation.slopes[i] - pull)),
    );
    return { targets, noise };
  }
}

function dropPosterior({ solution }: Sweep): void {
  solution.posterior?.dispose();
  solution.posterior = undefined;
}

/** The secant's step along the last residual: longer where the sweeps creep, and shorter where they swing. */
function nextStep(step: number, before: Float64Array, after: Float64Array): number {
  let [along, square] = [0, 0];
  for (let i = 0; i < before.length; i++) {
    along += before[i] * (before[i] - after[i]);
    square += (before[i] - after[i]) ** 2;
  }
  return along > 0
    ? clamp((step * along) / square, STEP_RANGE[0], Math.min(STEP_RANGE[1], 3 * step))
    : Math.min(2 * step, 1);
}

function centred(values: Float64Array, rows: number): Float64Array<ArrayBuffer> {
  const latents = values.length / rows;
  const means = new Float64Array(rows);
  values.forEach((value, i) => (means[Math.floor(i / latents)] += value / latents));
  return values.map((value, i) => value - means[Math.floor(i / latents)]);
}

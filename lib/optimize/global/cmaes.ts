import { checkInteger, checkNonNegative, checkOptions } from '../../core/checks.js';
import { Random } from '../../core/random.js';
import { extent } from '../../core/statistics.js';
import { SearchDistribution } from './cmaes-distribution.js';
import { checkStepCount, Folding, type InitialStep, toInitialStep } from '../folding.js';
import { defineOptimizer, type Run } from '../run.js';
import type { Optimizer, StopReason } from '../types.js';

export interface CmaesSettings {
  /**
   * The first standard deviation: one, or one for each variable. By default 0.3 of the distance between the
   * bounds, or of max(|start|, 1) where a side is open.
   */
  initialStep?: InitialStep;
  /** Points in a generation. The default is 4 + ⌊3 ln n⌋; more searches more widely. */
  populationSize?: number;
  /** How often to start again after converging, each time with twice the population. Default 2. */
  restarts?: number;
  /** Converge when the distribution has shrunk to this fraction of its first size. Default 1e-11. */
  stepTolerance?: number;
}

/** The covariance matrix adaptation evolution strategy: a seeded global search that needs no gradient. */
export function cmaes(settings: CmaesSettings = {}): Optimizer {
  checkOptions('cmaes', settings, ['initialStep', 'populationSize', 'restarts', 'stepTolerance']);
  const initialStep = toInitialStep(settings.initialStep);
  const { populationSize, restarts = 2, stepTolerance = 1e-11 } = settings;
  if (populationSize !== undefined) checkInteger('populationSize', populationSize, 4);
  checkInteger('restarts', restarts, 0);
  checkNonNegative('stepTolerance', stepTolerance);

  async function search(run: Run): Promise<StopReason> {
    const { lower, upper } = run.box;
    const random = new Random(run.seed);
    const start = run.x.slice();
    const folding = new Folding(
      run,
      initialStep,
      (width, x) => 0.3 * (width < Infinity ? width : Math.max(Math.abs(x), 1)),
    );
    const population = populationSize ?? 4 + Math.floor(3 * Math.log(folding.size));
    let evolution = new Evolution(run, folding, start, population);
    for (let restart = 0; ;) {
      let verdict = await evolution.advance(random, stepTolerance);
      if (verdict) await folding.landOnBounds();
      if (verdict && restart++ < restarts) {
        const centre = start.map((x, i) =>
          upper[i] - lower[i] < Infinity ? random.uniform(lower[i], upper[i]) : x,
        );
        evolution = new Evolution(run, folding, centre, population * 2 ** restart);
        verdict = undefined;
      }
      const reason = await run.endIteration(verdict);
      if (reason) return reason;
    }
  }

  return defineOptimizer({
    name: 'cmaes',
    usesGradient: false,
    usesBatch: true,
    defaults: (size) => ({ relativeTolerance: 1e-12, maxEvaluations: 10_000 * (size + 1) }),
    check: (box) => checkStepCount(initialStep, box),
    search,
  });
}

/** One population, from its first generation to convergence. */
class Evolution {
  private readonly distribution: SearchDistribution;
  private readonly points: Float64Array;
  private readonly sample: Float64Array;
  /** The best values of the latest generations, as a ring. */
  private readonly recentBest: Float64Array;
  private generations = 0;

  constructor(
    private readonly run: Run,
    private readonly folding: Folding,
    centre: Float64Array,
    private readonly population: number,
  ) {
    this.distribution = new SearchDistribution(folding.toCoordinates(centre), population);
    this.points = new Float64Array(population * run.size);
    this.sample = new Float64Array(folding.size);
    this.recentBest = new Float64Array(10 + Math.ceil((30 * folding.size) / population)).fill(Infinity);
  }

  /** Breeds one generation, and gives the reason to stop if there is one. */
  async advance(random: Random, stepTolerance: number): Promise<StopReason | undefined> {
    const { run, folding, distribution, points, recentBest } = this;
    for (let member = 0; member < this.population; member++) {
      distribution.draw(member, random, this.sample);
      folding.toPoint(this.sample, points.subarray(member * run.size, (member + 1) * run.size));
    }
    const values = await run.probeRows(points);
    const [best, worst] = extent(values);
    if (best === Infinity) {
      // No point of this generation has a finite value, so move towards the best point known.
      distribution.mean.set(folding.toCoordinates(run.x));
      distribution.stepSize /= 2;
      return distribution.spread() <= stepTolerance ? 'no-progress' : undefined;
    }

    const ranking = [...values.keys()].sort((a, b) => values[a] - values[b] || 0);
    const sound = distribution.update(ranking);
    recentBest[this.generations++ % recentBest.length] = best;
    const [least, most] = extent(recentBest);
    if (run.isNegligible(Math.max(most, worst) - least)) return 'value-tolerance';
    if (distribution.spread() <= stepTolerance) return 'step-tolerance';
    return sound ? undefined : 'no-progress';
  }
}

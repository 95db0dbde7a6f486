// Compares the likelihoods that the target allows, by how well each predicts every row from the others.
import { counted, hasCode } from '../core/errors.js';
import { extent, sum } from '../core/statistics.js';
import type { TrainingData } from '../core/training-data.js';
import type { LikelihoodName } from '../likelihoods/table.js';
import type { Regressor } from '../models/regressor.js';
import { comparisonFor } from './choose-kernel.js';
import { learn } from './learn.js';
import { examineResiduals, type NoiseEvidence } from './residuals.js';
import type { FitTask } from './task.js';

/** What a likelihood must gain in log density over all the rows, for the parameters that it adds or the look that it gets. */
const HANDICAPS: Partial<Record<LikelihoodName, number>> = {
  lognormal: 3,
  poisson: 2,
  'negative-binomial': 3,
  student: 4,
  heteroscedastic: 6,
};
/** Residuals must promise this much before a likelihood is fitted at all. */
const LEAST_PROMISE = 3;
/** Targets whose largest is less than this many times their least look the same on a log scale. */
const LEAST_RATIO = 1.5;
/** A plain fit warns when the residuals promise this much in all, and this much for each row. */
const MUCH_BETTER = { total: 15, perRow: 0.05 };
const LEAST_COVERAGE = 0.85;
const LEAST_ROWS_TO_JUDGE = 30;

export function areCounts({ targets }: TrainingData): boolean {
  return (
    targets.data.every((target) => Number.isSafeInteger(target) && target >= 0) && targets.data.some(Boolean)
  );
}

/** @param allows leaves out the likelihoods that the user's other options rule out */
export async function chooseLikelihood(
  task: FitTask,
  allows: (name: LikelihoodName) => boolean,
): Promise<LikelihoodName> {
  const { data, options } = task;
  const { sample } = comparisonFor(task, true);
  const isWhole = data.targets.data.every(Number.isInteger);
  const scores = new Map<LikelihoodName, number>();
  const attempt = async (likelihood: LikelihoodName): Promise<Regressor> => {
    const recipe = {
      method: 'exact',
      likelihood,
      kernel: task.kernelOf?.('matern52') ?? 'matern52',
    } as const;
    const model = await learn({ ...task, optimize: true }, recipe, sample, {
      defaults: { absoluteTolerance: 0.2 },
      steadies: task.steadies ?? true,
      ties: true,
    });
    scores.set(likelihood, await leftOutDensity(model, isWhole, options.signal));
    return model;
  };

  let candidates: LikelihoodName[] = ['poisson', 'negative-binomial'];
  if (!data.exposure) {
    const gaussian = await attempt('gaussian');
    candidates = candidatesFor(data, await examineResiduals(gaussian, options.signal)).filter(allows);
    gaussian.dispose();
  }
  for (const name of candidates) {
    try {
      (await attempt(name)).dispose();
    } catch (error) {
      if (!hasCode(error, 'NUMERICAL_FAILURE') || scores.size === 0) throw error;
      scores.set(name, -Infinity);
    }
  }

  const merit = ([name, score]: [LikelihoodName, number]): number => score - (HANDICAPS[name] ?? 0);
  const [best] = [...scores].reduce((leader, entry) => (merit(entry) > merit(leader) ? entry : leader));
  const rows = sample.inputs.shape[0];
  const listed = [...scores]
    .map(([name, score]) => `${name}: ${Number.isFinite(score) ? (-score / rows).toFixed(3) : 'failed'}`)
    .join(', ');
  task.reasons.push(
    scores.size === 1
      ? 'Gaussian noise, because the residuals show neither heavy tails nor a spread that varies.'
      : `The likelihood '${best}', by the negative log density of ${counted(rows)} rows, each left out in turn (${listed}); a simpler one wins a near tie.`,
  );
  return best;
}

function candidatesFor(data: TrainingData, { tailGain, spreadGain }: NoiseEvidence): LikelihoodName[] {
  const [least, most] = extent(data.targets.data);
  const names: LikelihoodName[] = areCounts(data) ? ['poisson', 'negative-binomial'] : [];
  if (least > 0 && most > LEAST_RATIO * least) names.push('lognormal');
  if (tailGain > LEAST_PROMISE) names.push('student');
  if (spreadGain > LEAST_PROMISE + 2) names.push('heteroscedastic');
  return names;
}

/** A whole number has the chance of the unit interval about it, which puts densities and counts on one scale. */
function leftOutDensity(
  model: Regressor,
  isWhole: boolean,
  signal: AbortSignal | undefined,
): Promise<number> {
  const isContinuous = model.parts.likelihood.rowOption !== 'exposure';
  return model.useLeftOut((predictive, latent, rows) => {
    const observations = predictive.observations(latent, rows);
    const logChance = (target: number, row: number): number => {
      const logDensity = observations.logDensity(row, target);
      if (!isWhole || !isContinuous) return logDensity;
      // In a far tail the difference has no digits left, but there the density is as good.
      const chance = observations.cdf(row, target + 0.5) - observations.cdf(row, target - 0.5);
      return chance > 1e-9 ? Math.log(chance) : logDensity;
    };
    return sum(model.data.targets.data.map(logChance));
  }, signal);
}

/** What a Gaussian fit's own residuals hold against it, and what to try. */
export function misfitWarnings(data: TrainingData, evidence: NoiseEvidence): string[] {
  const { rows, tailGain, levelGain, spreadGain, coverage, explained } = evidence;
  const [least, most] = extent(data.targets.data);
  if (rows < LEAST_ROWS_TO_JUDGE || least === most) return [];
  const isMuch = (gain: number): boolean => gain > Math.max(MUCH_BETTER.total, MUCH_BETTER.perRow * rows);
  const advise = (fault: string, name: LikelihoodName): string[] => [
    `${fault} Try the likelihood '${name}', or 'auto'.`,
  ];
  if (data.targets.data.every((target) => target === 0 || target === 1))
    return advise('Every target is 0 or 1, but Gaussian predictions need not lie between them.', 'bernoulli');
  // Errors that are the function's own, and no noise, have tails and a spread that no likelihood would mend.
  if (explained < 0.999) {
    if (isMuch(levelGain) && levelGain > tailGain / 2 && (areCounts(data) || least > 0))
      return advise(
        'The scatter changes with the level of the target, so the error bars are too wide in places and too narrow in others.',
        areCounts(data) ? 'negative-binomial' : 'lognormal',
      );
    if (isMuch(spreadGain) && spreadGain > tailGain / 2)
      return advise(
        'The scatter varies with the inputs, so the error bars are too wide in places and too narrow in others.',
        'heteroscedastic',
      );
    if (isMuch(tailGain))
      return advise('The residuals have far heavier tails than Gaussian noise, as with outliers.', 'student');
  }
  if (coverage < LEAST_COVERAGE - 1 / Math.sqrt(rows))
    return [
      `The 95% interval holds only ${Math.round(100 * coverage)}% of the rows when each is left out. Check any noiseVariance that you gave, or try a rougher kernel.`,
    ];
  if (explained < 2 / rows)
    return [
      'The inputs predict no more of the target than its mean does. If it repeats, try a periodic kernel; otherwise other inputs are needed.',
    ];
  return [];
}

// Compares the likelihoods that the target allows, by the probability that each gives to it.
import { hasCode } from '../core/errors.js';
import { extent, mean, sum } from '../core/statistics.js';
import type { TrainingData } from '../core/training-data.js';
import type { LikelihoodName } from '../likelihoods/table.js';
import type { Regressor } from '../models/regressor.js';
import { comparisonFor, describeSample } from './choose-kernel.js';
import { learn } from './learn.js';
import { examineResiduals, type NoiseEvidence } from './residuals.js';
import { meritOf } from './second-look.js';
import type { FitTask } from './task.js';

/** What a likelihood must gain in log likelihood, for the parameters that it adds or the look that it gets. */
const HANDICAPS: Partial<Record<LikelihoodName, number>> = {
  lognormal: 3,
  poisson: 2,
  'negative-binomial': 3,
  student: 4,
  heteroscedastic: 5,
};
/** Residuals must promise this much before a likelihood is fitted at all. */
const LEAST_PROMISE = 3;
/** Targets whose largest is less than this many times their least look the same on a log scale. */
const LEAST_RATIO = 1.5;
/** A plain fit warns when the residuals promise this much in all, and this much for each row. */
const MUCH_BETTER = { total: 15, perRow: 0.05 };
const LEAST_COVERAGE = 0.85;
const LEAST_ROWS_TO_JUDGE = 30;

function areCounts({ targets }: TrainingData): boolean {
  return (
    targets.data.every((target) => Number.isSafeInteger(target) && target >= 0) && targets.data.some(Boolean)
  );
}

/**
 * Gives the winner's fit, to some or all of the rows.
 * @param allows leaves out the likelihoods that the user's other options rule out
 */
export async function chooseLikelihood(
  task: FitTask,
  allows: (name: LikelihoodName) => boolean,
): Promise<Regressor> {
  const { data, options } = task;
  const { sample } = comparisonFor(task, true);
  const isWhole = data.targets.data.every(Number.isInteger);
  const trials: { name: LikelihoodName; model: Regressor; score: number }[] = [];
  const attempt = async (name: LikelihoodName): Promise<Regressor> => {
    const recipe = {
      method: 'exact',
      likelihood: name,
      kernel: task.kernelOf?.('matern52') ?? 'matern52',
    } as const;
    const lead = { defaults: { absoluteTolerance: 0.5 }, steadies: task.steadies ?? true, ties: true };
    const model = await learn({ ...task, optimize: true }, recipe, sample, lead);
    trials.push({
      name,
      model,
      score: (await meritOf(model)) + (isWhole ? await roundingCorrection(model, options.signal) : 0),
    });
    return model;
  };

  let candidates: LikelihoodName[] = ['negative-binomial'];
  if (!data.exposure) {
    const evidence = await examineResiduals(await attempt('gaussian'), options.signal);
    candidates = candidatesFor(data, evidence).filter(
      (name) => allows(name) && (task.admits?.(name, evidence) ?? true),
    );
  }
  const failed: LikelihoodName[] = [];
  let isLikeLognormal = false;
  for (const name of candidates) {
    try {
      const model = await attempt(name);
      if (name !== 'negative-binomial') continue;
      // The variance that it adds to Poisson's may be all but nothing, or else all that counts even at the least target.
      const dispersion = model.param('dispersion').value;
      if (dispersion * mean(data.targets.data) < 1) await attempt('poisson');
      isLikeLognormal = candidates.includes('lognormal') && dispersion * extent(data.targets.data)[0] > 1;
    } catch (error) {
      if (!hasCode(error, 'NUMERICAL_FAILURE') || trials.length === 0) throw error;
      failed.push(name);
    }
  }

  const merit = ({ name, score }: (typeof trials)[number]): number =>
    score - (HANDICAPS[name] ?? 0) - (name === 'heteroscedastic' ? data.inputs.shape[1] / 2 : 0);
  // Such a negative binomial tells little that a lognormal does not, and takes sweeps.
  const eligible = trials.filter(({ name }) => !(isLikeLognormal && name === 'negative-binomial'));
  const best = eligible.reduce((leader, trial) => (merit(trial) > merit(leader) ? trial : leader));
  for (const { model } of trials) model.dispose();
  const listed = [
    ...trials.map(({ name, score }) => `${name}: ${score.toFixed(1)}`),
    ...failed.map((name) => `${name}: failed`),
  ];
  const basis = describeSample(sample, data);
  task.reasons.push(
    listed.length === 1 && best.name === 'gaussian'
      ? 'Gaussian noise, because the residuals show neither heavy tails nor a spread that varies.'
      : `The likelihood '${best.name}', by the log likelihood of the targets in their own units${basis} (${listed.join(', ')}); a simpler one wins a near tie${isLikeLognormal ? ', and the targets are too large to need a likelihood for counts' : ''}.`,
  );
  return best.model;
}

function candidatesFor(
  data: TrainingData,
  { tailGain, levelGain, spreadGain }: NoiseEvidence,
): LikelihoodName[] {
  const [least, most] = extent(data.targets.data);
  const names: LikelihoodName[] = areCounts(data) ? ['negative-binomial'] : [];
  if (least > 0 && most > LEAST_RATIO * least) names.push('lognormal');
  // A second process is costly, and needless where those two, or outliers, can explain the spread.
  const explained = Math.max(names.length > 0 ? 1.2 * levelGain : 0, tailGain / 4);
  if (tailGain > LEAST_PROMISE) names.push('student');
  if (spreadGain > Math.max(explained, LEAST_PROMISE + 2)) names.push('heteroscedastic');
  return names;
}

/**
 * A whole number has the chance of the unit interval about it, which puts densities and counts on one scale. This is
 * how far that differs from the density, as each row is predicted from the others.
 */
async function roundingCorrection(model: Regressor, signal: AbortSignal | undefined): Promise<number> {
  if (model.parts.likelihood.rowOption === 'exposure') return 0;
  return model.useLeftOut((predictive, latent, rows) => {
    const observations = predictive.observations(latent, rows);
    const correction = (target: number, row: number): number => {
      const chance = observations.cdf(row, target + 0.5) - observations.cdf(row, target - 0.5);
      // In a far tail the difference has no digits left, but there the density is as good.
      return chance > 1e-9 ? Math.min(Math.log(chance) - observations.logDensity(row, target), 0) : 0;
    };
    return sum(model.data.targets.data.map(correction));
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

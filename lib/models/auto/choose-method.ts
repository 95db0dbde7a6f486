import { memoryLimit } from '../../addon/machine.js';
import { Random } from '../../core/random.js';
import type { Kernel } from '../../kernels/kernel.js';
import { isCustom, STREAMS } from '../approximation.js';
import type { Regressor } from '../regressor.js';
import { sampleRows, splitRows, type TrainingData } from '../training-data.js';
import { chooseKernel, fitFromPilot } from './choose-kernel.js';
import { counted, type Job } from './job.js';

/** An exact model can be optimised in seconds up to the first size, and factored once up to the second. */
const OPTIMIZABLE_ROWS = 2000;
const FACTORABLE_ROWS = 12_000;
const VALIDATION_ROWS = 5000;
/** The rows that the sparse model's trial is conditioned on. More would only improve it. */
const TRIAL_ROWS = 200_000;

/** Fits by the best method that the size of the data and the memory allow. */
export async function chooseMethod(job: Job, given: Kernel | undefined): Promise<Regressor> {
  const { data, optimize, options, reasons } = job;
  const rows = data.inputs.shape[0];
  const fitsInMemory = 8 * rows * rows <= memoryLimit() / 2;
  if (given && isCustom(given)) {
    reasons.push('Exact, because only that method takes a custom kernel.');
    return job.build('exact', given).fitData(data, optimize, options);
  }

  const pilot = given || !optimize ? undefined : await chooseKernel(job);
  const kernel = given ?? pilot?.kernel.type;
  const isWhole = pilot?.summary().rows === rows;
  if (fitsInMemory && rows <= (optimize ? OPTIMIZABLE_ROWS : FACTORABLE_ROWS)) {
    reasons.unshift(`Exact, because ${counted(rows)} rows are few enough for it.`);
    if (isWhole && pilot.method === 'exact') return pilot;
    pilot?.dispose();
    return fitFromPilot(job.build('exact', kernel), job, pilot);
  }

  pilot?.dispose();
  // More inputs put the nearest points farther away, so each says less.
  const settings = { neighbors: data.inputs.shape[1] <= 3 ? 20 : 40 };
  if (fitsInMemory && rows <= FACTORABLE_ROWS) {
    const learner = await fitFromPilot(job.build('vecchia', kernel, settings), job, pilot);
    learner.dispose();
    reasons.unshift(
      `Exact predictions, because ${counted(rows)} rows can be factored once. The hyperparameters maximise the much ` +
        `cheaper likelihood of ${settings.neighbors} neighbours; optimize() would refine them.`,
    );
    return conditionLike(learner, job.build('exact', kernel), data, job);
  }

  const obstacle = rows > FACTORABLE_ROWS ? 'take too long' : 'not fit in memory';
  const why = `an exact model of ${counted(rows)} rows would ${obstacle}`;
  const { kept, heldOut } = splitRows(
    data,
    Math.min(VALIDATION_ROWS, Math.ceil(rows / 10)),
    new Random(options.seed, STREAMS.validation),
  );
  const learner = await fitFromPilot(job.build('vecchia', kernel, settings), job, pilot, kept);
  const neighborScore = await logScore(learner, heldOut, job);
  const sparse = (): Regressor =>
    job.build('sparse', kernel, { inducing: rows > 500_000 ? 500 : 1000, learnInducing: false });
  const isNoisy = learner.param('noiseVariance').value > 0 || data.knownNoise?.data.includes(0) === false;
  const sample = sampleRows(kept, TRIAL_ROWS, new Random(options.seed, STREAMS.pilot));
  const sparseScore = isNoisy
    ? await logScore(await conditionLike(learner, sparse(), sample, job), heldOut, job)
    : Infinity;

  const sparseWins = sparseScore < neighborScore;
  const comparison = isNoisy
    ? `on ${counted(heldOut.inputs.shape[0])} held-out rows the MNLP was ${neighborScore.toFixed(4)} with neighbours and ${sparseScore.toFixed(4)} with inducing points`
    : 'inducing points need noise';
  reasons.unshift(`${sparseWins ? 'Sparse' : 'Vecchia'}, because ${why}, and ${comparison}.`);
  if (optimize && sparseWins) reasons.push("The hyperparameters maximise the neighbour model's likelihood.");
  return conditionLike(learner, sparseWins ? sparse() : job.build('vecchia', kernel, settings), data, job);
}

/** Conditions a model on the data with another's hyperparameters, and that one's account of finding them. */
async function conditionLike(
  learner: Regressor,
  model: Regressor,
  data: TrainingData,
  { options }: Job,
): Promise<Regressor> {
  await model.fitData(data, false, options, learner);
  model.amend({ optimization: learner.summary().optimization });
  return model;
}

async function logScore(
  model: Regressor,
  { inputs, targets, knownNoise }: TrainingData,
  { options }: Job,
): Promise<number> {
  const { mnlp } = await model.score(inputs, targets, { noiseVariance: knownNoise, signal: options.signal });
  model.dispose();
  return mnlp;
}

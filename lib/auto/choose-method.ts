import { memoryLimit } from '../addon/machine.js';
import { counted } from '../core/errors.js';
import { Random, STREAMS } from '../core/random.js';
import { sampleRows, splitRows, type TrainingData } from '../core/training-data.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Regressor } from '../models/regressor.js';
import { chooseKernel, fitFromPilot } from './choose-kernel.js';
import {
  FACTORABLE_ROWS,
  inducingFor,
  neighborsFor,
  OPTIMIZABLE_ROWS,
  TRIAL_ROWS,
  VALIDATION_ROWS,
} from './limits.js';
import type { FitTask } from './task.js';

/** Fits by the best method that the size of the data and the memory allow. */
export async function chooseMethod(task: FitTask, given: Kernel | undefined): Promise<Regressor> {
  const { data, optimize, options, reasons } = task;
  const rows = data.inputs.shape[0];
  const fitsInMemory = hasRoomForExact(data);
  if (given?.traits().customLeaves) {
    reasons.push('Exact, because only that method takes a custom kernel.');
    return task.build({ method: 'exact', kernel: given }).fitData(data, optimize, options);
  }

  const pilot = given || !optimize ? undefined : await chooseKernel(task);
  const kernel = given ?? pilot?.kernel.type;
  const isWhole = pilot?.summary().rows === rows;
  if (fitsInMemory && rows <= (optimize ? OPTIMIZABLE_ROWS : FACTORABLE_ROWS)) {
    reasons.unshift(`Exact, because ${counted(rows)} rows are few enough for it.`);
    if (isWhole && pilot.parts.methodName === 'exact') return pilot;
    pilot?.dispose();
    return fitFromPilot(task.build({ method: 'exact', kernel }), task, pilot);
  }

  pilot?.dispose();
  if (data.targets.shape[1] > 1 && fitsInMemory && rows <= FACTORABLE_ROWS) {
    // Only the exact method can learn how the outputs go together.
    const sample = sampleRows(data, OPTIMIZABLE_ROWS, new Random(options.seed, STREAMS.pilot));
    const learner = await fitFromPilot(task.build({ method: 'exact', kernel }), task, pilot, sample);
    learner.dispose();
    reasons.unshift(
      `Exact predictions, because ${counted(rows)} rows can be factored once. The hyperparameters were learnt on ` +
        `${counted(OPTIMIZABLE_ROWS)} of them; optimize() would refine them.`,
    );
    return conditionLike(learner, task.build({ method: 'exact', kernel }), data, task);
  }
  const byNeighbors = { method: 'vecchia', kernel, neighbors: neighborsFor(data.inputs.shape[1]) } as const;
  if (fitsInMemory && rows <= FACTORABLE_ROWS) {
    const learner = await fitFromPilot(task.build(byNeighbors), task, pilot);
    learner.dispose();
    reasons.unshift(
      `Exact predictions, because ${counted(rows)} rows can be factored once. The hyperparameters maximise the much ` +
        `cheaper likelihood of ${byNeighbors.neighbors} neighbours; optimize() would refine them.`,
    );
    return conditionLike(learner, task.build({ method: 'exact', kernel }), data, task);
  }

  const obstacle = rows > FACTORABLE_ROWS ? 'take too long' : 'not fit in memory';
  const why = `an exact model of ${counted(rows)} rows would ${obstacle}`;
  const { kept, heldOut } = splitRows(
    data,
    Math.min(VALIDATION_ROWS, Math.ceil(rows / 10)),
    new Random(options.seed, STREAMS.validation),
  );
  const learner = await fitFromPilot(task.build(byNeighbors), task, pilot, kept);
  const neighborScore = await logScore(learner, heldOut, task);
  const sparse = (): Regressor =>
    task.build({ method: 'sparse', kernel, inducing: inducingFor(rows), learnInducing: false });
  const isNoisy =
    !learner.param('noiseVariance').view.includes(0) || data.knownNoise?.data.includes(0) === false;
  const sample = sampleRows(kept, TRIAL_ROWS, new Random(options.seed, STREAMS.pilot));
  const sparseScore = isNoisy
    ? await logScore(await conditionLike(learner, sparse(), sample, task), heldOut, task)
    : Infinity;

  const sparseWins = sparseScore < neighborScore;
  const comparison = isNoisy
    ? `on ${counted(heldOut.inputs.shape[0])} held-out rows the MNLP was ${neighborScore.toFixed(4)} with neighbours and ${sparseScore.toFixed(4)} with inducing points`
    : 'inducing points need noise';
  reasons.unshift(`${sparseWins ? 'Sparse' : 'Vecchia'}, because ${why}, and ${comparison}.`);
  if (optimize && sparseWins) reasons.push("The hyperparameters maximise the neighbour model's likelihood.");
  return conditionLike(learner, sparseWins ? sparse() : task.build(byNeighbors), data, task);
}

/** Outputs with gaps or known noise are one problem, and complete ones are a problem each. */
function hasRoomForExact({ targets, knownNoise }: TrainingData): boolean {
  const [rows, outputs] = targets.shape;
  const matrices = knownNoise || targets.data.includes(NaN) ? outputs ** 2 : outputs;
  return 8 * rows * rows * matrices <= memoryLimit() / 2;
}

/** Conditions a model on the data with another's hyperparameters, and that one's account of finding them. */
async function conditionLike(
  learner: Regressor,
  model: Regressor,
  data: TrainingData,
  { options }: FitTask,
): Promise<Regressor> {
  await model.fitData(data, false, options, learner);
  model.amend({ optimization: learner.summary().optimization });
  return model;
}

async function logScore(
  model: Regressor,
  { inputs, targets, knownNoise }: TrainingData,
  { options }: FitTask,
): Promise<number> {
  const { mnlp } = await model.score(inputs, targets, { noiseVariance: knownNoise, signal: options.signal });
  model.dispose();
  return mnlp;
}

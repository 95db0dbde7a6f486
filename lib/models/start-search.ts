// Where a fit starts.
import { columnOf } from '../core/arrays.js';
import { hasCode } from '../core/errors.js';
import { shareEventLoop } from '../core/scheduling.js';
import { mean } from '../core/statistics.js';
import type { TrainingData } from '../core/training-data.js';
import { columnSpreads, type Start, usableSquare } from '../kernels/starts.js';
import type { Parameterized, ParamValues } from '../params/index.js';
import { fullestOutput, outputScales, typicalVariance } from './output-scales.js';
import type { Parts } from './parts.js';

/** Gives every part's parameters their starting values and default bounds. Returns the kernel's alternatives. */
export async function startParts(parts: Parts, given: TrainingData, keepLearnt: boolean): Promise<Start[]> {
  const { kernel, likelihood, inputMap, coregion } = parts;
  inputMap?.start(given.inputs, keepLearnt);
  const data = likelihood.latentData(given, keepLearnt);
  const { inputs, targets } = data;
  const [columns, outputs] = [inputs.shape[1], targets.shape[1]];
  await shareEventLoop();
  const spreads = columnSpreads(inputs);
  await shareEventLoop();
  const spread = coregion ? NaN : usableSquare('y', targets.data, mean(targets.data));
  await parts.mean.adapt(data, spreads, keepLearnt);
  const residuals = parts.mean.snapshot(columns, outputs).residuals(inputs, targets.data);
  const startKernel = async (shown: Float64Array, variance: number): Promise<Start[]> => {
    const seen = inputMap?.snapshot(columns).apply(inputs) ?? inputs;
    const context = {
      inputs: seen,
      residuals: shown,
      spreads: inputMap ? columnSpreads(seen) : spreads,
      variance,
      twins: 0,
    };
    await shareEventLoop();
    const starts = kernel.starts(context);
    await shareEventLoop();
    for (const { param, adaptation } of starts) param.adapt({ ...adaptation, keepLearnt });
    return starts;
  };

  if (!coregion) {
    // A mean that fits exactly leaves only rounding errors, which are no scale for the kernel.
    const variance = Math.max(usableSquare('y less its mean', residuals, 0), 1e-6 * spread) || 1;
    const starts = await startKernel(
      outputs > 1 ? columnOf({ data: residuals, shape: targets.shape }, 0) : residuals,
      variance,
    );
    await shareEventLoop();
    likelihood.start(data, [Math.min(spread || variance, variance)], keepLearnt);
    await shareEventLoop();
    return starts;
  }
  // The outputs' units are in B, so the kernel has none.
  const scales = outputScales(targets, { data: residuals, shape: targets.shape });
  const starts = await startKernel(fullestOutput(scales), 1);
  const kernelVariance = await typicalVariance(kernel, inputs);
  await coregion.adapt(
    scales.map(({ standardised }) => standardised),
    scales.map(({ signal }) => signal / kernelVariance),
    keepLearnt,
  );
  likelihood.start(
    data,
    scales.map(({ noise }) => noise),
    keepLearnt,
  );
  return starts;
}

/** Gives a model the values that another has learnt for the same paths, except where the user has fixed its own. */
export function adoptValues(model: Parameterized, source: Parameterized): void {
  const learnt = new Map(source.leaves().map((param) => [param.path, param]));
  for (const param of model.leaves()) {
    const counterpart = learnt.get(param.path);
    if (counterpart?.size === param.size && !(param.isFixed && param.isGiven))
      param.setLearnt(counterpart.view);
  }
}

/** Tries each parameter's alternative starts in turn, and keeps whichever gives the lowest objective. */
export async function pickStarts(
  starts: readonly Start[],
  objective: () => number | Promise<number>,
): Promise<void> {
  const open = starts.filter(
    ({ param, alternatives, improvesOnGiven }) => alternatives?.length && (improvesOnGiven || !param.isGiven),
  );
  if (open.length === 0) return;
  const attempt = async (): Promise<number> => {
    try {
      return await objective();
    } catch (error) {
      if (hasCode(error, 'NUMERICAL_FAILURE')) return Infinity;
      throw error;
    }
  };

  let least = await attempt();
  for (const { param, adaptation, alternatives = [] } of open) {
    const moveTo = (values: ParamValues): unknown =>
      param.isGiven ? param.setLearnt(values) : param.adapt({ ...adaptation, values });
    let best = adaptation.values;
    for (const values of alternatives) {
      moveTo(values);
      const value = await attempt();
      // A tie, as along a constant column, must not be settled by rounding.
      if (value < least - 1e-6) [least, best] = [value, values];
    }
    moveTo(best);
  }
}

// Whether the function is stretched along a direction that is no column's.
import { columnSpreads } from '../kernels/starts.js';
import { METHODS } from '../methods/table.js';
import { Objective } from '../models/objective.js';
import { iterates } from '../models/parts.js';
import type { Regressor } from '../models/regressor.js';
import { columnPairs, Shear } from '../models/shear.js';
import { type Candidate, hasFewRows, learn } from './learn.js';
import { FEW_COLUMNS } from './limits.js';
import { meritOf } from './second-look.js';
import type { FitTask } from './task.js';

/** A trial shear moves a point by this share of a lengthscale, for each lengthscale that it lies along the other column. */
const PROBE = 0.2;
/** A full metric must gain this much log likelihood for each parameter that it adds, and this much for each row. */
const GAIN = { perParameter: 3, perRow: 0.005 };

export async function chooseMetric(task: FitTask, plain: Candidate): Promise<Candidate> {
  const { model } = plain;
  const { parts, data } = model;
  const [rows, columns] = data.inputs.shape;
  const isPlain =
    !parts.inputMap && !parts.coregion && !iterates(parts) && !parts.hardware.device && !task.kernelOf;
  if (!isPlain || columns < 2 || columns > FEW_COLUMNS || hasFewRows(task, model)) return plain;
  if (!METHODS[parts.methodName].abilities.includes('inputGradient')) return plain;
  const needed = GAIN.perParameter * (1 + columnPairs(columns).length) + GAIN.perRow * rows;
  // The lengthscales will move too, which the promise leaves out.
  if ((await promisedGain(model, task.options.signal)) < needed / 3) return plain;

  const recipe = { ...plain.recipe, metric: 'full' } as const;
  const full = await learn(task, recipe, data, {
    pilot: model,
    defaults: { absoluteTolerance: 0.01 },
    steadies: true,
  });
  const gain = (await meritOf(full)) - (await meritOf(model));
  (gain > needed ? model : full).dispose();
  if (gain <= needed) return plain;
  task.reasons.push(
    `A full metric, because the function is stretched along a diagonal: it raises the log likelihood by ${gain.toFixed(1)}.`,
  );
  return { recipe, model: full };
}

/** By a parabola through a small shear either way, for each pair of columns. */
async function promisedGain(model: Regressor, signal: AbortSignal | undefined): Promise<number> {
  const { parts, data, kernel } = model;
  const spreads = columnSpreads(data.inputs);
  const lengthscales = kernel.relevance(spreads).map((relevance, c) => spreads[c] / relevance);
  const pairs = columnPairs(spreads.length);
  const inputMap = new Shear();
  const objective = new Objective({ ...parts, inputMap });
  const release = parts.method.hold?.(kernel, data.inputs, 1);
  const at = (pair: number, step: number): Promise<number> => {
    inputMap.params[0].set(
      pairs.map(([later, earlier], k) =>
        k === pair ? (step * lengthscales[later]) / lengthscales[earlier] : 0,
      ),
    );
    return objective.logLikelihood(data, { gradient: false, signal });
  };
  try {
    const centre = release ? await at(0, 0) : await model.logMarginalLikelihood({ signal });
    let gain = 0;
    for (const pair of pairs.keys()) {
      const [ahead, behind] = [(await at(pair, PROBE)) - centre, (await at(pair, -PROBE)) - centre];
      const [slope, bend] = [Math.abs(ahead - behind) / 2, -ahead - behind];
      // The parabola is trusted for five probes' lengths.
      const reach = bend > 0 ? Math.min(slope / bend, 5) : 5;
      gain += reach * (slope - (Math.max(bend, 0) * reach) / 2);
    }
    return gain;
  } finally {
    release?.();
    objective.dispose();
  }
}

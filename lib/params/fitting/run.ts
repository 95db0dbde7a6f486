import { CovaryError, hasCode, refusal } from '../../core/errors.js';
import { newton } from '../../optimize/local/newton.js';
import { resolveOptimizer } from '../../optimize/registry.js';
import type { MinimizeOptions, MinimizeResult, Optimizer } from '../../optimize/types.js';
import { canUseCurvature, type Curvature, CurvatureMap } from './curvature.js';
import { ModelObjective, optimizerTarget } from './evaluation.js';
import { layoutOf } from './layout.js';
import { leavesOf, type Node } from '../tree/node.js';
import type { OptimizeOptions } from './optimize-types.js';

/** One run of an optimiser, as plain data. */
export interface RunPlan {
  start: Float64Array;
  optimizer: OptimizeOptions['optimizer'];
  jacobian: boolean | undefined;
  options: Omit<MinimizeOptions, 'signal' | 'onProgress' | 'batch'>;
}

export type RunControl = Pick<MinimizeOptions, 'signal' | 'onProgress'>;

/** A place where runs are made one after another: the main thread or a worker. */
export interface Lane {
  run(plan: RunPlan, control: RunControl): Promise<MinimizeResult>;
  close?(): Promise<unknown>;
}

/** Makes a run on the model itself, which is left at some trial point. */
export async function runOn(model: Node, plan: RunPlan, control: RunControl): Promise<MinimizeResult> {
  const { signal, onProgress } = control;
  const { objective, optimizer } = setUp(model, plan, signal);
  const report: RunControl['onProgress'] = (progress) => {
    objective.layout.write(progress.x);
    return onProgress!(progress);
  };
  const options = { ...plan.options, signal, onProgress: onProgress && report };
  try {
    const result = await optimizer.minimize(objective.at, plan.start, options);
    if (result.iterations === 0 && result.stopReason === 'gradient-tolerance') {
      await checkGradientWasWritten(model, objective, result);
    }
    if (Number.isFinite(result.value)) return result;
    throw new CovaryError('NUMERICAL_FAILURE', `The objective of ${model.name} is ${result.value}.`);
  } catch (error) {
    // Prefer the model's own error, which gives the cause, to the optimiser's.
    throw hasCode(error, 'NUMERICAL_FAILURE') ? (objective.lastFailure ?? error) : error;
  }
}

/** Unless told otherwise, Newton's method where the model knows its curvature, and L-BFGS-B elsewhere. */
function setUp(
  model: Node,
  plan: RunPlan,
  signal: AbortSignal | undefined,
): { objective: ModelObjective; optimizer: Optimizer } {
  const target = optimizerTarget(plan.jacobian);
  const layout = layoutOf(model);
  if (plan.optimizer !== undefined || !canUseCurvature(model.owner, layout)) {
    const optimizer = resolveOptimizer(plan.optimizer ?? 'lbfgsb');
    return { objective: new ModelObjective(model, target, signal), optimizer };
  }
  const map = new CurvatureMap(layout, target);
  let latest: Curvature;
  return {
    objective: new ModelObjective(model, target, signal, (curvature) => (latest = curvature)),
    optimizer: newton((x, hessian) => map.gather(latest, x, hessian)),
  };
}

/** Gradients start at zero, so a model that never writes them would pass for converged wherever it began. */
async function checkGradientWasWritten(
  model: Node,
  objective: ModelObjective,
  { x, value }: MinimizeResult,
): Promise<void> {
  if (x.length === 0 || leavesOf(model).some(({ gradient }) => gradient.some((slope) => slope !== 0))) return;
  const rise = async (step: number): Promise<number> =>
    (await objective.at(x.map((entry, i) => entry + step / Math.sqrt(i + 1)))) - value;
  const [ahead, behind] = [await rise(1e-6), await rise(-1e-6)];
  const slope = Math.abs(ahead - behind) / 2e-6;
  if (ahead * behind < 0 && slope < Infinity && slope > 1e-3 * Math.max(1, Math.abs(value))) {
    throw refusal(
      `${model.name}'s evaluate() left every gradient at zero, but the objective has a slope. ` +
        "Write into each Param's gradient, or use the optimizer 'simplex' or 'cmaes'.",
    );
  }
}

// The one place that says which parts cannot work together, and why.
import { unsupported } from '../core/errors.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Likelihood } from '../likelihoods/types.js';
import { type MethodName, METHODS, methodsThatCan } from '../methods/table.js';
import type { Ability, Method, Settings } from '../methods/types.js';

export interface Combination {
  kernel: Kernel;
  likelihood: Likelihood;
  methodName: MethodName;
  method: Method;
  inputMap?: object;
  coregion?: { rank: number };
  ownSettings: Settings;
}

/** Each completes "The model cannot …". */
const TASKS: Record<Ability, string> = {
  otherTargets: 'take other targets without solving again',
  terms: 'predict one term of the kernel, since its method sees only the sum',
  mergesRepeats: 'merge rows that have the same inputs',
  cuda: 'compute on a GPU',
  customKernels: 'use a kernel from defineKernel',
  labels: 'take a column of labels, since its method needs distances along a line',
  nonStationaryKernels:
    "use 'linear': it needs a stationary kernel, which depends only on the difference between two points. For a trend, use mean: 'linear'",
  inputGradient: 'learn a warp of the inputs or a full metric, since its method has no gradient in them',
  leaveOneOut: 'leave one row out, since its method only estimates the inverse covariance',
  likelihoods: "take this likelihood, since its method does not give each row's posterior",
  correlatedOutputs: 'take correlated outputs by this method. Independent ones (correlated: false) take any',
};

export function refuseCombination(owner: string, parts: Combination): void {
  if (
    parts.coregion &&
    ('warp' in parts.ownSettings || parts.inputMap || parts.likelihood.name !== 'gaussian')
  ) {
    throw unsupported(
      'Several outputs take only plain Gaussian noise, and no warp or full metric, since they share one kernel on one scale. ' +
        'Fit each output by itself.',
    );
  }
  if (parts.likelihood.name !== 'gaussian' && (parts.ownSettings.warp ?? 'input') !== 'input') {
    throw unsupported(
      `A warp of the target makes its noise Gaussian, so it cannot go with the likelihood '${parts.likelihood.name}'. ` +
        "Choose one of them, or use warp: 'input'.",
    );
  }
  const needs = needsOf(parts);
  for (const need of needs) requireAbility(owner, parts.methodName, need);
  const obstacle = parts.method.obstacle?.(needs);
  if (obstacle) throw unsupported(obstacle);
}

export function requireAbility(owner: string, method: MethodName, ability: Ability): void {
  if (METHODS[method].abilities.includes(ability)) return;
  const able = methodsThatCan(ability).map((name) => `'${name}'`);
  const which =
    able.length > 1 ? `The methods ${able.join(', ')} can` : `GaussianProcess, the method ${able[0]}, can`;
  throw unsupported(`${owner} cannot ${TASKS[ability]}. ${which}.`);
}

function needsOf({
  kernel,
  likelihood,
  inputMap,
  coregion,
}: Omit<Combination, 'method' | 'methodName'>): Ability[] {
  const { customLeaves, isStationary, labelColumns } = kernel.traits();
  const needs = [...likelihood.needs];
  if (customLeaves > 0) needs.push('customKernels');
  if (labelColumns.length > 0) needs.push('labels');
  if (!isStationary) needs.push('nonStationaryKernels');
  if (inputMap) needs.push('inputGradient');
  if (coregion && coregion.rank > 0) needs.push('correlatedOutputs');
  return needs;
}

/** Only plain models have been checked against the device's stand-in. */
export function runsOnGpu({ methodName, likelihood, inputMap, ownSettings }: Combination): boolean {
  const isPlain = likelihood.name === 'gaussian' && !inputMap && Object.keys(ownSettings).length === 0;
  return isPlain && METHODS[methodName].abilities.includes('cuda');
}

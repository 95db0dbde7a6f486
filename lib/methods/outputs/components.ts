// Independent processes that share a kernel up to a factor, and the outputs that are weighted sums of them.
import type { MomentRequest, Moments } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import type { Latent, Retargeted, Sites, Solution } from '../types.js';
import type { OutputsLatent, Problem, Way } from './problem.js';

/** One at a time, so that a gradient needs the memory of only one. */
export async function solveComponents(components: readonly Sites[], problem: Problem): Promise<Solution[]> {
  const { want, earlier, signal } = problem;
  const solutions: Solution[] = [];
  try {
    for (const [a, sites] of components.entries()) {
      const own = { ...want, gradient: want.gradient && ('rows' as const), earlier: earlier?.parts[a] };
      solutions.push(await problem.solverFor(a).solve(sites, own, signal));
    }
  } catch (error) {
    for (const { posterior } of solutions) posterior?.dispose();
    throw error;
  }
  return solutions;
}

/** How values for the outputs' targets and values for the components' go into each other. */
export interface Mixing {
  /** Output o is Σₐ loadings[a][o] · component a. */
  loadings: readonly Float64Array[];
  split(targets: Float64Array): Float64Array[];
  /** For gradients in the targets the power is 1, and for precisions 2. */
  join(parts: Float64Array[], power: 1 | 2): Float64Array;
}

export function mixedLatent(
  way: Way | undefined,
  solutions: readonly Pick<Solution, 'posterior'>[],
  mixing: Mixing,
): OutputsLatent | undefined {
  if (!solutions[0].posterior) return undefined;
  const parts = solutions.map(({ posterior }) => posterior!);
  const precisions = async (signal: AbortSignal | undefined): Promise<Float64Array> => {
    const found: Float64Array[] = [];
    for (const part of parts) found.push(await part.precisions!(signal));
    return mixing.join(found, 2);
  };
  const withTargets = async (targets: Float64Array, signal: AbortSignal | undefined): Promise<Retargeted> => {
    const found = await Promise.all(
      mixing
        .split(targets)
        .map(async (own, a) =>
          own.some(Boolean) ? parts[a].withTargets!(own, signal) : { posterior: ZERO, byTarget: own },
        ),
    );
    return {
      posterior: mixedLatent(way, found, mixing)!,
      byTarget: mixing.join(
        found.map(({ byTarget }) => byTarget),
        1,
      ),
    };
  };
  return {
    way,
    parts,
    warnings: [...new Set(parts.flatMap(({ warnings = [] }) => warnings))],
    moments: (queries, request, signal) => mixedMoments(parts, mixing.loadings, queries, request, signal),
    precisions: parts[0].precisions ? precisions : undefined,
    withTargets: parts[0].withTargets ? withTargets : undefined,
    dispose: () => parts.forEach((part) => part.dispose()),
  };
}

/** The mean that targets of zero give. */
const ZERO: Latent = {
  moments: ({ data, shape }, { gradients }) =>
    Promise.resolve({
      mean: new Float64Array(shape[0]),
      ...(gradients && { meanGradient: new Float64Array(data.length) }),
    }),
  dispose() {},
};

/** The moments of the outputs, where output o is Σₐ loadings[a][o] · component a. */
async function mixedMoments(
  parts: readonly Latent[],
  loadings: readonly Float64Array[],
  queries: NdArray,
  request: MomentRequest,
  signal: AbortSignal | undefined,
): Promise<Moments> {
  const [points, columns] = queries.shape;
  const outputs = parts.length;
  const mixed: Partial<Moments> = {};
  for (const [a, part] of parts.entries()) {
    const { covariance, ...marginals } = await part.moments(queries, request, signal);
    for (const [key, values] of Object.entries(marginals) as [keyof Moments, Float64Array][]) {
      if (key === 'weightSums') continue;
      const width = key.endsWith('Gradient') ? columns : 1;
      const total = (mixed[key] ??= new Float64Array(values.length * outputs));
      loadings[a].forEach((loading, output) => {
        const weight = key.startsWith('variance') ? loading * loading : loading;
        for (let i = 0; i < points && weight !== 0; i++) {
          for (let c = 0; c < width; c++)
            total[(i * outputs + output) * width + c] += weight * values[i * width + c];
        }
      });
    }
    if (!covariance) continue;
    mixed.covariance ??= new Float64Array((points * outputs) ** 2);
    addKroneckerProduct(mixed.covariance, covariance, points, loadings[a]);
  }
  return mixed as Moments;
}

/** total += covariance ⊗ loadings·loadingsᵀ */
function addKroneckerProduct(
  total: Float64Array,
  covariance: Float64Array,
  points: number,
  loadings: Float64Array,
): void {
  const outputs = loadings.length;
  for (let row = 0; row < points * outputs; row++) {
    const left = loadings[row % outputs];
    const source = Math.floor(row / outputs) * points;
    for (let j = 0; j < points && left !== 0; j++) {
      const start = (row * points + j) * outputs;
      for (let b = 0; b < outputs; b++) total[start + b] += left * loadings[b] * covariance[source + j];
    }
  }
}

// Independent processes that share a kernel up to a factor, and the outputs that are weighted sums of them.
import type { MomentRequest, Moments } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import type { Latent, Sites, Solution } from '../types.js';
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

/** `join` turns the components' precisions into those of the outputs. */
export function mixedLatent(
  way: Way,
  solutions: readonly Solution[],
  loadings: readonly Float64Array[],
  join: (precisions: Float64Array[]) => Float64Array,
): OutputsLatent | undefined {
  if (!solutions[0].posterior) return undefined;
  const parts = solutions.map(({ posterior }) => posterior!);
  const precisions = async (signal: AbortSignal | undefined): Promise<Float64Array> => {
    const found: Float64Array[] = [];
    for (const part of parts) found.push(await part.precisions!(signal));
    return join(found);
  };
  return {
    way,
    parts,
    warnings: [...new Set(parts.flatMap(({ warnings = [] }) => warnings))],
    moments: (queries, request, signal) => mixedMoments(parts, loadings, queries, request, signal),
    precisions: parts[0].precisions ? precisions : undefined,
    dispose: () => parts.forEach((part) => part.dispose()),
  };
}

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

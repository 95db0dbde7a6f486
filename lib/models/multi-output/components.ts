// Independent processes that share a kernel up to a factor, and the outputs that are weighted sums of them.
import type { Evidence, MomentRequest, Moments } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import { KernelProgram } from '../../kernels/program.js';
import { inferExactly } from '../exact-inference.js';
import { NativePosterior } from '../posterior.js';
import type { Problem } from './problem.js';

export interface Component {
  /** Multiplies the kernel. */
  factor: number;
  inputs: NdArray;
  targets: Float64Array;
  noise: Float64Array;
}

/** The kernel times a constant, which is the first native parameter. */
export function scalableProgram({ kernel, inputs }: Problem): KernelProgram {
  const emit = (program: KernelProgram): void => {
    program.node('product', 2, []);
    program.node('constant', 0, []);
    program.constants([1]);
    kernel.emit(program);
  };
  return new KernelProgram({ emit }, inputs.shape[1]);
}

/** One at a time, so that a gradient needs the memory of only one. */
export async function solveComponents(
  program: KernelProgram,
  components: readonly Component[],
  { owner, inputs: whole, gradient, posterior, signal, earlier }: Problem,
): Promise<{ evidences: Evidence[]; natives: NativePosterior[] }> {
  const evidences: Evidence[] = [];
  const natives: NativePosterior[] = [];
  try {
    for (const [a, { factor, inputs, targets, noise }] of components.entries()) {
      program.fields.parameters[0] = factor;
      const request = { data: { inputs }, targets, noise, gradient, posterior, signal };
      const evidence = await inferExactly(
        program,
        { ...request, earlier: earlier?.natives[a] },
        inputs === whole ? { owner } : {},
      );
      evidences.push(evidence);
      if (posterior) natives.push(new NativePosterior(evidence));
    }
  } catch (error) {
    for (const native of natives) native.dispose();
    throw error;
  }
  return { evidences, natives };
}

/** One at a time, like the solving. */
export async function componentPrecisions(
  natives: readonly NativePosterior[],
  signal: AbortSignal | undefined,
): Promise<Float64Array[]> {
  const parts: Float64Array[] = [];
  for (const native of natives) parts.push(await native.precisions(signal));
  return parts;
}

/** The moments of the outputs, where output o is Σₐ loadings[a][o] · component a. */
export async function mixedMoments(
  natives: readonly NativePosterior[],
  loadings: readonly Float64Array[],
  queries: NdArray,
  request: MomentRequest,
  signal: AbortSignal | undefined,
): Promise<Moments> {
  const [points, columns] = queries.shape;
  const outputs = natives.length;
  const mixed: Partial<Moments> = {};
  for (const [a, native] of natives.entries()) {
    const { covariance, ...marginals } = await native.moments(queries, request, signal);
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

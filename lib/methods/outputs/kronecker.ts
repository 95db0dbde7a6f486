// Complete data with a noise variance for each output have covariance K ⊗ B + I ⊗ D. Let D^-½·B·D^-½ = Q·Λ·Qᵀ and
// M = D^-½·Q. Then Mᵀ·B·M = Λ and Mᵀ·D·M = I, so the columns zₐ of Y·M are independent, with covariance λₐK + I.
import { compute } from '../../addon/compute.js';
import { dot } from '../../core/arrays.js';
import { CovaryError } from '../../core/errors.js';
import { meanSquare, sum } from '../../core/statistics.js';
import type { Sites, Solution } from '../types.js';
import { mixedLatent, solveComponents } from './components.js';
import type { CoupledSolution, Problem } from './problem.js';

/** Below this share of z, the difference z − α has too few digits left. */
const LEAST_SIGNAL = 1e-9;

export async function solveKronecker(problem: Problem): Promise<CoupledSolution> {
  const { inputs, outputs, targets, coupling } = problem;
  const rows = inputs.shape[0];
  const sds = problem.noise.slice(0, outputs).map(Math.sqrt);
  const matrix = coupling.map((entry, i) => entry / sds[Math.floor(i / outputs)] / sds[i % outputs]);
  if (!matrix.every(Number.isFinite))
    throw new CovaryError('NUMERICAL_FAILURE', "The outputs' variances are too large beside their noise.");
  const { values, axes } = await diagonalise(matrix, outputs, problem.signal);
  const rotation = axes.map((axis) => axis.map((entry, output) => entry / sds[output]));
  const loadings = axes.map((axis) => axis.map((entry, output) => entry * sds[output]));

  const noise = new Float64Array(rows).fill(1);
  const rotate = (whole: Float64Array): Float64Array[] =>
    rotation.map((weights) =>
      noise.map((_, i) => dot(weights, whole.subarray(i * outputs, (i + 1) * outputs))),
    );
  const components = rotate(targets).map((own, a) => ({
    amplitude: Math.max(0, values[a]),
    inputs,
    targets: own,
    noise,
  }));
  const solutions = await solveComponents(components, problem);

  /** Entry (i, o) is Σₐ parts[a][i] · M[o][a]^power. */
  const rotateBack = (parts: Float64Array[], power: 1 | 2): Float64Array => {
    const whole = new Float64Array(targets.length);
    parts.forEach((part, a) => {
      const weights = rotation[a].map((weight) => weight ** power);
      for (let i = 0; i < whole.length; i++) whole[i] += weights[i % outputs] * part[Math.floor(i / outputs)];
    });
    return whole;
  };
  return {
    logLikelihood: sum(solutions.map(({ logLikelihood }) => logLikelihood)) - rows * sum(sds.map(Math.log)),
    jitter: Array.from(sds, (_, output) =>
      sum(solutions.map(({ jitter }, a) => jitter[0] * loadings[a][output] ** 2)),
    ),
    byTarget: rotateBack(
      solutions.map(({ byTarget }) => byTarget!),
      1,
    ),
    ...(problem.want.gradient && (await gradients(problem, rotation, components, solutions))),
    posterior: mixedLatent(solveKronecker, solutions, { loadings, split: rotate, join: rotateBack }),
  };
}

/**
 * The eigenvalues, rising, and their vectors. An output that is coupled to no other keeps its own axis exactly: if it
 * is constant, even a rounding error's worth of the others would dwarf its noise.
 */
async function diagonalise(
  matrix: Float64Array,
  outputs: number,
  signal: AbortSignal | undefined,
): Promise<{ values: number[]; axes: Float64Array[] }> {
  const all = Array.from({ length: outputs }, (_, output) => output);
  const pairs = all.map((a) => ({
    value: matrix[a * (outputs + 1)],
    axis: new Float64Array(outputs).fill(1, a, a + 1),
  }));
  const coupled = all.filter((a) => all.some((b) => b !== a && matrix[a * outputs + b] !== 0));
  const size = coupled.length;
  if (size > 0) {
    const block = Float64Array.from(coupled.flatMap((a) => coupled.map((b) => matrix[a * outputs + b])));
    const { values, vectors } = await compute('eigen', { size, matrix: block }, signal);
    coupled.forEach((a, k) => {
      pairs[a].value = values[k];
      coupled.forEach((b, j) => (pairs[a].axis[b] = vectors[k * size + j]));
    });
  }
  pairs.sort((first, second) => first.value - second.value);
  return { values: pairs.map(({ value }) => value), axes: pairs.map(({ axis }) => axis) };
}

/**
 * With αₐ = (λₐK + I)⁻¹zₐ, the gradient in B is M·G·Mᵀ and that in D is the diagonal of M·H·Mᵀ. Off their
 * diagonals G = ½αₐᵀKαᵦ and H = ½αₐᵀαᵦ. On them stand each component's own gradients in λₐ and in its noise.
 */
async function gradients(
  problem: Problem,
  rotation: Float64Array[],
  components: Sites[],
  solutions: Solution[],
): Promise<Pick<CoupledSolution, 'byCoupling' | 'noiseSums'>> {
  const { outputs } = problem;
  const alphas = solutions.map(({ byTarget }) => byTarget!.map((slope) => -slope));
  const products = await kernelProducts(problem, components, alphas);
  const byCoupling = new Float64Array(outputs * outputs);
  const noiseSums = new Float64Array(outputs);
  rotation.forEach((left, a) => {
    const [rowOfG, rowOfH] = [new Float64Array(outputs), new Float64Array(outputs)];
    rotation.forEach((right, b) => {
      // The eigenvalues rise, so the later component has the more accurate product.
      const g =
        a === b ? solutions[a].byAmplitude! : dot(alphas[Math.min(a, b)], products[Math.max(a, b)]) / 2;
      const h = a === b ? sum(solutions[a].byNoise!) : dot(alphas[a], alphas[b]) / 2;
      right.forEach((weight, output) => {
        rowOfG[output] += g * weight;
        rowOfH[output] += h * weight;
      });
    });
    left.forEach((weight, output) => {
      noiseSums[output] += weight * rowOfH[output];
      rowOfG.forEach((entry, other) => (byCoupling[output * outputs + other] += weight * entry));
    });
  });
  return { byCoupling, noiseSums };
}

/** K·αₐ for all but the first component. It is (zₐ − αₐ)/λₐ, white kernels included, unless λₐ all but vanishes. */
async function kernelProducts(
  { kernel, inputs, signal }: Problem,
  components: Sites[],
  alphas: Float64Array[],
): Promise<Float64Array[]> {
  const rows = inputs.shape[0];
  const products: Float64Array[] = [];
  let matrix: Float64Array | undefined;
  for (let a = 1; a < components.length; a++) {
    const { amplitude, targets } = components[a];
    const fitted = targets.map((target, i) => target - alphas[a][i]);
    if (meanSquare(fitted, 0) >= LEAST_SIGNAL ** 2 * meanSquare(targets, 0)) {
      products[a] = fitted.map((value) => value && value / amplitude!);
      continue;
    }
    const entries = (matrix ??= (await kernel.matrix(inputs, undefined, { signal })).data);
    products[a] = targets.map((_, i) => dot(entries.subarray(i * rows, (i + 1) * rows), alphas[a]));
  }
  return products;
}

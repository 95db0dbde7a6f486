// The estimate of the objective's Hessian that Newton's method takes.
import type { Expectation } from '../likelihoods/types.js';
import type { Information } from '../methods/types.js';
import type { Curvature } from '../params/fitting/curvature.js';
import { learnsMap, type Parts } from './parts.js';

export function offersCurvature(parts: Parts): boolean {
  const { kernel, likelihood, method, coregion } = parts;
  return (
    !likelihood.movesTargets && !learnsMap(parts) && !coregion && (method.offersCurvature?.(kernel) ?? false)
  );
}

/** A block for each latent function, and for each of the likelihood's own Params the sum of its squared slopes. */
export function curvatureOf(
  { mean, likelihood }: Parts,
  columns: number,
  information: Information[],
  expectation?: Expectation,
): Curvature {
  const { noise, noiseProcess } = likelihood;
  const blocks = information.map(({ elements, matrix }, latent): Curvature => {
    const known = [...elements, noise && ([noise, 0] as const)];
    if (!noiseProcess || latent === 0)
      return { elements: [...known, ...mean.basisElements(columns, latent)], matrix };
    // This mean is the logarithm of its Param.
    const { level } = noiseProcess;
    const slope = (place: number): number => (place === known.length ? 1 / level.value : 1);
    const size = known.length + 1;
    return {
      elements: [...known, [level, 0]],
      matrix: matrix.map((entry, i) => entry * slope(i % size) * slope(Math.floor(i / size))),
    };
  });
  for (const { param, square } of expectation?.byParams ?? [])
    blocks.push({ elements: [[param, 0]], matrix: Float64Array.of(square) });
  return blockDiagonal(blocks);
}

export function blockDiagonal(blocks: readonly Curvature[]): Curvature {
  if (blocks.length === 1) return blocks[0];
  const elements = blocks.flatMap((block) => block.elements);
  const matrix = new Float64Array(elements.length ** 2);
  let corner = 0;
  for (const block of blocks) {
    const size = block.elements.length;
    for (let row = 0; row < size; row++)
      matrix.set(
        block.matrix.subarray(row * size, (row + 1) * size),
        (corner + row) * elements.length + corner,
      );
    corner += size;
  }
  return { elements, matrix };
}

// A model's parameters, in the terms of an image.
import { sum } from '../../core/statistics.js';
import { Combination, type Kernel, leavesOf } from '../../kernels/kernel.js';
import { RadialKernel } from '../../kernels/radial.js';
import { SpectralMixtureKernel } from '../../kernels/spectral-mixture.js';
import type { Regressor } from '../../models/regressor.js';
import type { Lattice } from '../lattice.js';
import type { Hyperparameters } from '../types.js';

export function hyperparametersOf(model: Regressor, pixels: Lattice): Hyperparameters {
  const lengthscale = shortestLengthscales(model.kernel, pixels);
  const params = model.leaves().filter(({ path }) => path !== 'inducing');
  return {
    kernel: model.kernel.formula,
    lengthscale,
    lengthscaleInPixels: lengthscale.map((length, axis) => length / pixels.step[axis]),
    variance: priorVariance(model.kernel),
    noiseVariance: model.param('noiseVariance').value,
    parameters: Object.fromEntries(params.map((param) => [param.path, Array.from(param.view)])),
  };
}

/** An axis along which no part of the kernel has a lengthscale gets the image's longest side. */
export function shortestLengthscales(kernel: Kernel, { shape, step }: Lattice): number[] {
  const shortest = shape.map(() => Infinity);
  for (const leaf of leavesOf(kernel)) {
    if (!(leaf instanceof RadialKernel || leaf instanceof SpectralMixtureKernel)) continue;
    const columns = leaf.activeColumns(shape.length);
    // The envelope of a spectral peak of width σ is an rbf kernel of lengthscale 1/2πσ.
    const lengths =
      leaf instanceof RadialKernel
        ? leaf.lengthscale.values
        : leaf.scales.values.map((scale) => 1 / (2 * Math.PI * scale));
    for (let i = 0; i < Math.max(lengths.length, columns.length); i++) {
      const axis = columns[i % columns.length];
      shortest[axis] = Math.min(shortest[axis], lengths[i % lengths.length]);
    }
  }
  const longestSide = Math.max(...shape.map((length, axis) => length * step[axis]));
  return shortest.map((length) => (length === Infinity ? longestSide : length));
}

function priorVariance(kernel: Kernel): number {
  if (kernel instanceof Combination) {
    const parts = kernel.terms.map(priorVariance);
    return kernel.type === 'sum' ? sum(parts) : parts.reduce((product, part) => product * part);
  }
  const scale = kernel.leaves().find(({ name }) => name === 'variance' || name === 'weights');
  return scale ? sum(scale.view) : 1;
}

// The spectral density of each stationary kernel.
import { CovaryError } from '../../core/errors.js';
import type { Random } from '../../core/random.js';
import type { Kernel } from '../../kernels/kernel.js';
import { PeriodicKernel } from '../../kernels/periodic.js';
import { RadialKernel } from '../../kernels/radial.js';
import { FlatKernel } from '../../kernels/simple.js';
import { SpectralMixtureKernel } from '../../kernels/spectral-mixture.js';
import { gammaPrior, type Param } from '../../params/index.js';

/** The elements of a Param from `first` on. A Param of one value stands for all its elements. */
export interface Elements {
  param: Param;
  first: number;
}

/** Along its k-th column, a factor's frequency is point[k] · scales[k]^power ± 2π · shifts[k]. */
export interface SpectralFactor {
  variance: Elements;
  columns: readonly number[];
  scales: Elements;
  power: 1 | -1;
  shifts?: Elements;
  draw(random: Random): ArrayLike<number>;
}

/** The terms that the kernel is a sum of. */
export function factorsOf(kernel: Kernel, inputColumns: number): SpectralFactor[] {
  const from = (param: Param, first = 0): Elements => ({ param, first });
  if (kernel instanceof RadialKernel) {
    const columns = kernel.activeColumns(inputColumns);
    const draw = (random: Random): Float64Array => {
      const stretch = Math.sqrt(drawPrecision(kernel, random));
      return random.normals(columns.length).map((normal) => normal * stretch);
    };
    return [{ variance: from(kernel.variance), columns, scales: from(kernel.lengthscale), power: -1, draw }];
  }
  if (kernel instanceof PeriodicKernel) {
    const columns = kernel.activeColumns(inputColumns);
    // The weight of harmonic h is e^(−s)·I_h(s), with s = 1/ℓ²: the law of a difference of two Poisson counts.
    const draw = (random: Random): number[] =>
      columns.map((_, k) => {
        const rate = 0.5 / kernel.lengthscale.view[k % kernel.lengthscale.size] ** 2;
        return 2 * Math.PI * (drawPoisson(rate, random) - drawPoisson(rate, random));
      });
    return [{ variance: from(kernel.variance), columns, scales: from(kernel.period), power: -1, draw }];
  }
  if (kernel instanceof SpectralMixtureKernel) {
    const columns = kernel.activeColumns(inputColumns);
    return Array.from({ length: kernel.components }, (_, q) => ({
      variance: from(kernel.weights, q),
      columns,
      scales: from(kernel.scales, q * columns.length),
      power: 1,
      shifts: from(kernel.means, q * columns.length),
      draw: (random) => random.normals(columns.length).map((normal) => 2 * Math.PI * normal),
    }));
  }
  if (kernel instanceof FlatKernel && kernel.type === 'constant') {
    return [
      {
        variance: from(kernel.variance),
        columns: [],
        scales: from(kernel.variance),
        power: -1,
        draw: () => [],
      },
    ];
  }
  throw new CovaryError(
    'UNSUPPORTED',
    `SparseSpectrumGP cannot use the ${kernel.type} kernel, which has no spectral density to draw from. ` +
      "For a trend use mean: 'linear'; noise is part of the model already.",
  );
}

/** Every radial kernel is the mean of exp(−τ·r²/2) over some law of τ. */
function drawPrecision(kernel: RadialKernel, random: Random): number {
  const unitGamma = (shape: number): number => Math.max(gammaPrior(shape, shape).sample(random), 1e-30);
  const shape = kernel.shape?.value ?? 0;
  switch (kernel.type) {
    case 'rbf':
      return 1;
    case 'rationalQuadratic':
      return unitGamma(shape);
    case 'gammaExponential': {
      // Twice a positive stable variable of index γ/2, by Kanter's formula.
      const [index, angle, wait] = [shape / 2, Math.PI * (1 - random.uniform()), unitGamma(1)];
      const tail = (Math.sin((1 - index) * angle) / wait) ** ((1 - index) / index);
      return Math.min((2 * Math.sin(index * angle) * tail) / Math.sin(angle) ** (1 / index), 1e30);
    }
    default:
      return 1 / unitGamma({ matern12: 0.5, matern32: 1.5, matern52: 2.5, matern: shape }[kernel.type]);
  }
}

function drawPoisson(rate: number, random: Random): number {
  if (rate > 1e4) return Math.round(rate + Math.sqrt(rate) * random.normal());
  let count = -1;
  for (let time = 0; time <= rate; count++) time -= Math.log(1 - random.uniform());
  return count;
}

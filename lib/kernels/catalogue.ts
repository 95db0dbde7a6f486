// Kernels by name, for formulas and saved models.
import { CovaryError } from '../core/errors.js';
import type { Field } from '../io/manifest.js';
import { Combination, type Kernel } from './kernel.js';
import type { KernelOptions } from './leaf.js';
import { periodic } from './periodic.js';
import { gammaExponential, matern, matern12, matern32, matern52, rationalQuadratic, rbf } from './radial.js';
import { cycle, randomWalk, wanderingSlope } from './series.js';
import { constant, linear, white } from './simple.js';
import { spectralMixture } from './spectral-mixture.js';

type Factory = (options: KernelOptions) => Kernel;

/** What `defineKernel` returns, whatever its parameters. */
export type NamedKernelFactory = ((options: never) => Kernel) & { readonly type: string };

export const BUILT_IN_KERNELS: ReadonlyMap<string, Factory> = new Map(
  Object.entries<Factory>({
    rbf,
    matern12,
    matern32,
    matern52,
    matern,
    rationalQuadratic,
    gammaExponential,
    periodic,
    linear,
    constant,
    white,
    spectralMixture,
    cycle,
    randomWalk,
    wanderingSlope,
  }),
);

const DEEPEST_TREE = 32;

/** Builds the tree that a saved `structure()` describes, with its parameters unset. */
export function kernelFromStructure(saved: Field, custom: readonly NamedKernelFactory[], depth = 0): Kernel {
  const type = saved.field('type').string();
  const name = saved.field('name').string();
  const isCustom = saved.field('custom').optional()?.boolean();
  if (!isCustom && (type === 'sum' || type === 'product')) {
    const terms = saved.field('terms');
    if (depth >= DEEPEST_TREE || terms.array().length === 0)
      throw terms.invalid('one or more kernels, nested 32 deep at most');
    const combination = new Combination(type, [], name);
    for (const term of terms.array()) combination.link(kernelFromStructure(term, custom, depth + 1));
    return combination;
  }

  const factory = isCustom
    ? (custom.find((each) => each.type === type) as Factory | undefined)
    : BUILT_IN_KERNELS.get(saved.field('type').choice([...BUILT_IN_KERNELS.keys()]));
  if (!factory) {
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `This model uses the custom kernel '${type}'. Pass its factory: loadModel(path, { kernels: [${type}] }).`,
    );
  }
  const options = {
    name,
    columns: saved.field('columns').optional()?.numbers(),
    isotropic: saved.field('isotropic').optional()?.boolean(),
    components: saved.field('components').optional()?.integer(1),
    labels: saved.field('labels').optional()?.numbers(),
    groups: saved.field('groups').optional()?.numbers(),
    harmonics: saved.field('harmonics').optional()?.integer(1),
  };
  return factory(Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)));
}

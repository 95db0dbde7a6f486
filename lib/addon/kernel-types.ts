/** The kernels that the addon knows, in the order of KernelType in native/covariance/kernel.hpp. */
export const NATIVE_KERNELS = [
  'sum',
  'product',
  'rbf',
  'matern12',
  'matern32',
  'matern52',
  'matern',
  'rationalQuadratic',
  'gammaExponential',
  'periodic',
  'spectralMixture',
  'linear',
  'constant',
  'white',
  'cycle',
  'randomWalk',
  'wanderingSlope',
  'coregion',
  'tabulated',
] as const;

export type NativeKernelType = (typeof NATIVE_KERNELS)[number];

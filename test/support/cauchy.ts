import { defineKernel } from '../../lib/index.js';

/** A custom kernel whose derivatives are left to finite differences. */
export const cauchy = defineKernel({
  name: 'cauchy',
  parameters: { width: 0.7 },
  covariance: (a, b, { width }) => 1 / (1 + a.reduce((total, x, c) => total + (x - b[c]) ** 2, 0) / width),
});

// Every size at which `fit` changes its ways, with the reason.

/** Up to here an exact likelihood is as quick as that of neighbours, so kernels are compared on exact fits. */
export const CHEAP_EXACT_ROWS = 700;
/** Kernels are compared on at most this many rows: the sampling error of a hyperparameter is then a few percent. */
export const COMPARISON_ROWS = 6000;
/** An exact model can be optimised in seconds up to the first size, and factored once up to the second. */
export const OPTIMIZABLE_ROWS = 2000;
export const FACTORABLE_ROWS = 12_000;
/** With fewer rows than this for each hyperparameter, the likelihood alone gives error bars that are too narrow. */
export const ROWS_PER_PARAMETER = 10;
/** Enough held-out rows to tell two methods apart. */
export const VALIDATION_ROWS = 5000;
/** The rows that the sparse model's trial is conditioned on. More would only improve it. */
export const TRIAL_ROWS = 200_000;

/** More inputs put the nearest points farther away, so each says less. */
export function neighborsFor(columns: number): number {
  return columns <= 3 ? 20 : 40;
}

/** As many as keep one pass over the rows to some seconds. */
export function inducingFor(rows: number): number {
  return rows > 500_000 ? 500 : 1000;
}

/** The method whose likelihood is the quickest to learn hyperparameters from. */
export function quickestMethod(rows: number): 'exact' | 'vecchia' {
  return rows <= CHEAP_EXACT_ROWS ? 'exact' : 'vecchia';
}

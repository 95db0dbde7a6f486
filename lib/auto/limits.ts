// Every size at which `fit` changes its ways, with the reason.

/** Up to here an exact likelihood is as quick as that of neighbours, so kernels are compared on exact fits. */
export const CHEAP_EXACT_ROWS = 700;
/** Kernels are compared on at most this many rows: the sampling error of a hyperparameter is then a few percent. */
export const COMPARISON_ROWS = 6000;
/** An exact model can be optimised in seconds up to the first size, and factored once up to the second. */
export const OPTIMIZABLE_ROWS = 2000;
export const FACTORABLE_ROWS = 12_000;
/** The rows in a block, and the most rows that are taken, while candidates are compared and when the winner is learnt. */
export const BLOCK_ROWS = { comparing: 350, learning: 500 };
export const BLOCKED_ROWS = { costly: 1500, comparing: 3000, learning: 8000 };
/** Sites take several solves for each evaluation, and neighbours save less, so likelihoods start on this many rows. */
export const SITE_ROWS = 1000;
/** Up to here their few final sweeps can be exact. Each further latent function lowers it, as the time goes. */
export const FACTORABLE_SITE_ROWS = 8000;
/** From twice these rows on, neighbours with sweeps learn on a part, which leaves a hyperparameter within a few percent. */
export const SWEPT_ROWS = { learning: 20_000, patches: 8 };
/** Neighbours miss what distant rows say of a kernel that oscillates, so up to here it gets a few exact steps. */
export const POLISHABLE_ROWS = 4000;
export const POLISHING_ITERATIONS = 4;
/** A row of the state-space method costs the square of its state. Beyond this size, approximations are quicker. */
export const LARGEST_STATE = 150;
/** In so few inputs the nearest rows surround a point, and a full metric has at most three more parameters. */
export const FEW_COLUMNS = 3;
/** Beyond this, no row is near another and a lengthscale for each column is costly: they start tied, and depart briefly. */
export const MANY_COLUMNS = 30;
export const DEPARTING_ITERATIONS = 20;
/** Enough inducing points to show a faint, smooth signal, and then to learn it. */
export const SCOUTING_POINTS = 100;
export const LEARNING_POINTS = 250;
/** Beyond these rows a factorisation takes seconds, so a few points are tried, and more are taken if those nearly do. */
export const SUMMARIZABLE_ROWS = { plain: 5000, withSites: 2500 };
export const SUMMARY_POINTS = { tried: 300, taken: 500, most: 800 };
/** With fewer rows than this for each hyperparameter, the likelihood alone gives error bars that are too narrow. */
export const ROWS_PER_PARAMETER = 10;
/** Enough held-out rows to tell two methods apart. */
export const VALIDATION_ROWS = 5000;
/** The rows that the sparse model's trial is conditioned on. More would only improve it. */
export const TRIAL_ROWS = 200_000;
/** The same for both trials, in many columns. */
export const WIDE_TRIAL_ROWS = 30_000;

/** More inputs put the nearest points farther away, so each says less. */
export function neighborsFor(columns: number): number {
  return columns <= FEW_COLUMNS ? 20 : 40;
}

/** As many as keep one pass over the rows to some seconds, and no more than leave something to summarise. */
export function inducingFor(rows: number, iterates = false): number {
  return Math.min(iterates || rows > 500_000 ? 500 : 1000, Math.ceil(rows / 10));
}

/** The method whose likelihood is the quickest to learn hyperparameters from. */
export function quickestMethod(rows: number): 'exact' | 'vecchia' {
  return rows <= CHEAP_EXACT_ROWS ? 'exact' : 'vecchia';
}

/** A gain in log likelihood that a fit by neighbours need not pursue: no prediction feels so little for each row. */
export function toleranceFor(rows: number): number {
  return Math.max(0.03, 2e-5 * rows);
}

/** The same in many columns, where the last units of log likelihood go to lengthscales that matter to no prediction. */
export function blockToleranceFor(rows: number): number {
  return Math.max(0.2, 1e-4 * rows);
}

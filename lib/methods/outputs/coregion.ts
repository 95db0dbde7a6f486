import { compute } from '../../addon/compute.js';
import { dot } from '../../core/arrays.js';
import { CovaryError } from '../../core/errors.js';
import { scaledStart } from '../../kernels/starts.js';
import { exponent, Param, Parameterized } from '../../params/index.js';

/** The share of each output's variance that starts in W, at most. */
const SHARED_START = 0.8;
/** The starting correlation of two outputs that are seldom observed together. */
const UNKNOWN_CORRELATION = 0.3;
const FEWEST_PAIRS = 3;

/** The covariance between the outputs: B = W·Wᵀ + diag(κ). */
export class Coregion extends Parameterized {
  /** [outputs, rank]. Absent for independent outputs. */
  private readonly W: Param | undefined;
  private readonly kappa: Param;

  /** @param rank 0 for independent outputs */
  constructor(readonly rank: number) {
    super('coregion');
    if (rank > 0) this.W = this.link(new Param('W'));
    this.kappa = this.link(new Param('kappa', undefined, { constraint: exponent() }));
  }

  /**
   * Starts W along the principal axes of the outputs' correlations, and κ at the variance left over.
   * @param standardised each output's residuals, of mean square 1 or else all 0, with NaN where missing
   * @param variances what the diagonal of B should be
   */
  async adapt(standardised: Float64Array[], variances: number[], keepLearnt: boolean): Promise<void> {
    const { W, kappa, rank } = this;
    const outputs = variances.length;
    const shares = variances.map(() => 1);
    if (W) {
      if (W.isGiven) checkSize(W, outputs * rank, `${rank} for each of the ${outputs} outputs`);
      const loadings = await principalLoadings(standardised, rank);
      loadings.forEach((loading, i) => (shares[Math.floor(i / rank)] -= loading * loading));
      const sds = loadings.map((_, i) => Math.sqrt(variances[Math.floor(i / rank)]));
      const times = (factor: number): Float64Array => sds.map((sd) => factor * sd);
      W.adapt({
        values: loadings.map((loading, i) => loading * sds[i]),
        shape: [outputs, rank],
        scale: sds,
        lower: times(-100),
        upper: times(100),
        restartRange: { lower: times(-1), upper: times(1) },
        keepLearnt,
      });
    }
    spreadOverOutputs(kappa, outputs);
    const { adaptation } = scaledStart(kappa, variances, {
      start: 1,
      bounds: [1e-8, 1e4],
      restarts: [0.01, 2],
    });
    const values = variances.map((variance, a) => variance * Math.max(shares[a], 1 - SHARED_START));
    kappa.adapt({ ...adaptation, values, keepLearnt });
  }

  /** B at the parameters' present values. */
  matrix(outputs: number): Float64Array {
    const { W, kappa, rank } = this;
    checkVariances(kappa, outputs);
    if (W) checkSize(W, outputs * rank, `${rank} for each of the ${outputs} outputs`);
    const row = (a: number): ArrayLike<number> => W?.view.subarray(a * rank, (a + 1) * rank) ?? [];
    return new Float64Array(outputs * outputs).map((_, i) => {
      const [a, b] = [Math.floor(i / outputs), i % outputs];
      return dot(row(a), row(b)) + (a === b ? kappa.view[a % kappa.size] : 0);
    });
  }

  /** Given the log likelihood's symmetric gradient in B, adds the objective's gradient to the parameters. */
  addGradient(inMatrix: Float64Array, outputs: number): void {
    const { W, kappa, rank } = this;
    for (let a = 0; a < outputs; a++) {
      kappa.gradient[a % kappa.size] -= inMatrix[a * (outputs + 1)];
      for (let b = 0; W && b < outputs; b++) {
        for (let r = 0; r < rank; r++)
          W.gradient[a * rank + r] -= 2 * inMatrix[a * outputs + b] * W.view[b * rank + r];
      }
    }
  }
}

/** One number from the user is where every output starts. */
export function spreadOverOutputs(param: Param, outputs: number): void {
  if (!param.isGiven) return;
  checkVariances(param, outputs);
  if (param.size < outputs) param.set(new Float64Array(outputs).fill(param.value));
}

export function checkVariances(param: Param, outputs: number): void {
  if (param.size > 1) checkSize(param, outputs, 'one for each output');
  const negative = param.view.find((variance) => variance < 0);
  if (negative !== undefined)
    throw new CovaryError('INVALID_ARGUMENT', `${param.path} cannot be negative; got ${negative}.`);
}

function checkSize(param: Param, size: number, meaning: string): void {
  if (param.size === size) return;
  throw new CovaryError(
    'INVALID_ARGUMENT',
    `${param.path} must have ${size} values, ${meaning}; it has ${param.size}.`,
  );
}

/** [outputs, rank] */
async function principalLoadings(standardised: Float64Array[], rank: number): Promise<Float64Array> {
  const size = standardised.length;
  const matrix = Float64Array.from(standardised.flatMap((a) => standardised.map((b) => correlation(a, b))));
  const { values, vectors } = await compute('eigen', { size, matrix });
  const loadings = new Float64Array(size * rank);
  for (let r = 0; r < rank; r++) {
    const axis = vectors.subarray((size - 1 - r) * size, (size - r) * size);
    const sign = Math.sign(axis.find((entry) => Math.abs(entry) > 1e-6)!);
    // A column of zeros would have no gradient, and so would stay zero.
    const length = Math.sqrt(SHARED_START * Math.max(values[size - 1 - r], 0.01));
    axis.forEach((entry, a) => (loadings[a * rank + r] = matrix[a * (size + 1)] && sign * length * entry));
  }
  return loadings;
}

/** Over the rows that have both. */
function correlation(a: Float64Array, b: Float64Array): number {
  if (!a.some(Boolean) || !b.some(Boolean)) return 0;
  if (a === b) return 1;
  let [pairs, products, left, right] = [0, 0, 0, 0];
  a.forEach((value, i) => {
    if (Number.isNaN(value + b[i])) return;
    pairs++;
    products += value * b[i];
    left += value * value;
    right += b[i] * b[i];
  });
  return pairs < FEWEST_PAIRS ? UNKNOWN_CORRELATION : products / Math.sqrt(left * right) || 0;
}

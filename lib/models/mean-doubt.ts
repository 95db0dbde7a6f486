// The doubt about a learnt mean Σ βⱼhⱼ(x), under a flat prior. With C the targets' covariance, the estimate of β has
// the covariance A⁻¹ = (HᵀC⁻¹H)⁻¹. A prediction's error gains rᵀA⁻¹r, where r(x) is what the process, given each hⱼ for
// its targets, fails to predict of hⱼ(x).
import { compute } from '../addon/compute.js';
import type { Moments } from '../addon/operations.js';
import { dot, type NdArray } from '../core/arrays.js';
import { forEachPoint, shareEventLoop } from '../core/scheduling.js';
import type { Extension, Retargeted } from '../methods/types.js';
import type { MeanFunction } from './mean.js';

/** A combination of the coefficients with less than this share of the information is not determined by the data. */
const LEAST_EIGENVALUE = 1e-12;

/** The moments of a zero-mean process at some points, in the data's own coordinates. */
type Predict = (posterior: Retargeted['posterior'], gradients: boolean) => Promise<Moments>;

export interface LearntMean {
  basis: readonly MeanFunction[];
  inputs: NdArray;
  /** How many sites there are. */
  size: number;
  retarget: (targets: Float64Array) => Promise<Retargeted>;
}

export class MeanDoubt {
  private constructor(
    private readonly basis: readonly MeanFunction[],
    private readonly posteriors: readonly Retargeted['posterior'][],
    private readonly information: readonly number[][],
    /** The rows of a matrix R with RᵀR = A⁻¹. */
    private readonly root: readonly Float64Array[],
    private readonly isConstant: boolean,
  ) {}

  static async of(learnt: LearntMean): Promise<MeanDoubt> {
    const { basis, inputs, size } = learnt;
    const { columns, found, information } = await solveBasis(learnt);
    const isConstant =
      basis.length === 1 && size === inputs.shape[0] && columns[0].every((value) => value === 1);
    return new MeanDoubt(
      basis,
      found.map(({ posterior }) => posterior),
      information,
      await inverseRoot(information),
      isConstant,
    );
  }

  /** With more rows, for posteriors that can be extended. A gains the products of the new rows' innovations. */
  async extended(inputs: NdArray, noise: Float64Array): Promise<MeanDoubt | undefined> {
    const found: Extension[] = [];
    for (const [j, posterior] of this.posteriors.entries()) {
      const targets = this.basis[j].addTo({ mean: new Float64Array(noise.length) }, inputs).mean;
      const extension = await posterior.extend?.({ inputs, targets, noise }, undefined);
      if (!extension) return undefined;
      found.push(extension);
    }
    const information = this.information.map((row, j) =>
      row.map((entry, k) => entry + dot(found[j].innovations, found[k].innovations)),
    );
    const posteriors = found.map(({ posterior }) => posterior);
    return new MeanDoubt(
      this.basis,
      posteriors,
      information,
      await inverseRoot(information),
      this.isConstant,
    );
  }

  /** Adds to whichever of the variance, its gradient and the covariance the moments have. */
  async addTo(moments: Moments, queries: NdArray, predict: Predict): Promise<void> {
    const { varianceGradient, covariance, weightSums } = moments;
    const variance = moments.variance!;
    const size = variance.length;
    const gradients = varianceGradient !== undefined;
    const misses: Moments[] = [];
    for (const [j, posterior] of this.posteriors.entries()) {
      const found =
        this.isConstant && weightSums && !gradients
          ? { mean: weightSums }
          : await predict(posterior, gradients);
      await shareEventLoop();
      misses.push(
        this.basis[j].addTo(
          {
            mean: negated(found.mean),
            meanGradient: found.meanGradient && negated(found.meanGradient),
          },
          queries,
        ),
      );
    }
    for (const weights of this.root) {
      const combined = (key: 'mean' | 'meanGradient'): Float64Array => {
        const total = new Float64Array(misses[0][key]!.length);
        misses.forEach((miss, j) => {
          const values = miss[key]!;
          for (let i = 0; i < total.length; i++) total[i] += weights[j] * values[i];
        });
        return total;
      };
      await shareEventLoop();
      const miss = combined('mean');
      for (let i = 0; i < size; i++) variance[i] += miss[i] * miss[i];
      const addRow = (i: number): void => {
        for (let k = 0; k < size; k++) covariance![i * size + k] += miss[i] * miss[k];
      };
      await (covariance ? forEachPoint(size, addRow, undefined) : shareEventLoop());
      if (gradients)
        combined('meanGradient').forEach(
          (slope, k) => (varianceGradient[k] += 2 * slope * miss[Math.floor(k / queries.shape[1])]),
        );
    }
  }

  dispose(): void {
    for (const posterior of this.posteriors) posterior.dispose();
  }
}

/** With P = C⁻¹ and b = (P·H)ᵢ, leaving site i out makes r = b/Pᵢᵢ, and takes b·bᵀ/Pᵢᵢ from A. */
export async function addLeftOutDoubt(
  learnt: LearntMean,
  precisions: Float64Array,
  variance: Float64Array,
): Promise<void> {
  const { found, information } = await solveBasis(learnt);
  for (const { posterior } of found) posterior.dispose();
  const root = await inverseRoot(information);
  precisions.forEach((precision, i) => {
    let leverage = 0;
    for (const weights of root)
      leverage +=
        found.reduce((total, { byTarget }, j) => total + weights[j] * byTarget[i], 0) ** 2 / precision;
    // A row that alone settles a coefficient leaves it unknown, and an unknown one adds no doubt here.
    if (leverage < 1 - 1e-9) variance[i] += leverage / (1 - leverage) / precision;
  });
}

/** H, the process given each of its columns, and A. */
async function solveBasis({
  basis,
  inputs,
  size,
  retarget,
}: LearntMean): Promise<{ columns: Float64Array[]; found: Retargeted[]; information: number[][] }> {
  const columns = basis.map((each) => each.addTo({ mean: new Float64Array(size) }, inputs).mean);
  const found: Retargeted[] = [];
  for (const column of columns) found.push(await retarget(column));
  return {
    columns,
    found,
    information: found.map(({ byTarget }) => columns.map((column) => -dot(column, byTarget))),
  };
}

function negated(values: Float64Array): Float64Array {
  const result = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) result[i] = -values[i];
  return result;
}

/** By the eigenvectors of the matrix scaled to a unit diagonal, so that the coefficients' units do not matter. */
async function inverseRoot(information: number[][]): Promise<Float64Array[]> {
  const size = information.length;
  const scales = information.map((row, j) => (row[j] > 0 ? 1 / Math.sqrt(row[j]) : 0));
  if (size === 1) return [Float64Array.from(scales)];
  const matrix = Float64Array.from(
    information.flatMap((row, j) =>
      row.map((entry, k) => (scales[j] * scales[k] * (entry + information[k][j])) / 2),
    ),
  );
  const { values, vectors } = await compute('eigen', { size, matrix });
  return Array.from(values).flatMap((value, k) =>
    value > LEAST_EIGENVALUE * values[size - 1]
      ? [vectors.slice(k * size, (k + 1) * size).map((entry, j) => (entry * scales[j]) / Math.sqrt(value))]
      : [],
  );
}

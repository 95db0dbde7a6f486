// What `fit` believes about lengthscales before it has seen the targets. It is in terms of each column's relevance
// ρ = spread / lengthscale, and costs a few units of log likelihood at most where the data are clear.
import { distinctRows, type TrainingData } from '../core/training-data.js';
import { type Kernel, leavesOf } from '../kernels/kernel.js';
import { RadialKernel } from '../kernels/radial.js';
import { columnSpreads } from '../kernels/starts.js';
import { blockDiagonal } from '../models/curvature.js';
import type { Penalty } from '../models/regressor.js';
import type { Curvature } from '../params/fitting/curvature.js';

/** What a function pays for varying faster than the rows can show, in the spirit of Fuglstad and others (2019). */
const ROUGHNESS_COST = 8;
/**
 * The columns' shares ρ²/Σρ² have a Dirichlet prior, which costs a·D for their divergence D from equal shares. Its
 * weight a is unknown, up to about this, and integrating it out leaves c·log(1 + D·a/c) for c degrees of freedom. So
 * columns of like relevance are drawn together firmly, and plainly useless ones can leave.
 */
const SHARE_WEIGHT = 1;

export function lengthscalePenalty(data: TrainingData): Penalty {
  const spreads = columnSpreads(data.inputs);
  const rows = distinctRows(data);
  const costOf = (kernel: Kernel, wantsGradient: boolean): ReturnType<Penalty> => {
    const { param, relevances } = mainLengthscales(kernel, spreads);
    const size = relevances.length;
    const total = relevances.reduce((sum, rho) => sum + rho * rho, 0);
    const shares = relevances.map((rho) => (rho * rho) / total);
    const excess = roughnessOf(relevances, rows);
    const { view } = param;
    const divergence = -shares.reduce((sum, share) => sum + Math.log(size * share), 0);
    const freedom = (size + 1) / 2;
    const stretch = 1 + (divergence * SHARE_WEIGHT) / freedom;
    const value = ROUGHNESS_COST * excess + freedom * Math.log(stretch);
    const weight = SHARE_WEIGHT / stretch;
    for (let c = 0; wantsGradient && c < size; c++) {
      const byRoughness = (excess * (1 - excess)) / (2 + 1 / (2 * relevances[c] ** 2));
      param.gradient[c] += (2 * weight * (1 - size * shares[c]) - ROUGHNESS_COST * byRoughness) / view[c];
    }
    const curvature = (): Curvature => ({
      elements: relevances.map((_, c) => [param, c] as const),
      matrix: new Float64Array(size * size).map((_, i) => {
        const [a, b] = [Math.floor(i / size), i % size];
        return (4 * weight * size * shares[a] * (Number(a === b) - shares[b])) / view[a] / view[b];
      }),
    });
    return { value, curvature };
  };
  return ({ kernel, likelihood: { noiseProcess } }, wantsGradient) => {
    const own = costOf(kernel, wantsGradient);
    if (!noiseProcess) return own;
    const other = costOf(noiseProcess.kernel, wantsGradient);
    return {
      value: own.value + other.value,
      curvature: () => blockDiagonal([own.curvature(), other.curvature()]),
    };
  };
}

/** Those of the first radial kernel, which are the ones that `fit` steadies and restarts. */
export function mainLengthscales(
  kernel: Kernel,
  spreads: Float64Array,
): { leaf: RadialKernel; param: RadialKernel['lengthscale']; relevances: number[] } {
  const leaf = leavesOf(kernel).find((each) => each instanceof RadialKernel)!;
  const { firsts, spreads: own } = leaf.groupSpreads(spreads);
  const { view } = leaf.lengthscale;
  const relevances = firsts.map((column, k) => own[column] / view[k % view.length]);
  return {
    leaf,
    param: leaf.lengthscale,
    relevances:
      leaf.lengthscale.size === 1 ? [Math.hypot(...relevances) / Math.sqrt(relevances.length)] : relevances,
  };
}

/** From 0 to 1: t/(1 + t), where t² is the number of independent patches, Π √(1 + 4ρ²), for each row. */
export function roughnessOf(relevances: readonly number[], rows: number): number {
  const logPatches = relevances.reduce((sum, rho) => sum + Math.log1p(4 * rho * rho) / 2, 0);
  return 1 / (1 + Math.exp((Math.log(rows) - logPatches) / 2));
}

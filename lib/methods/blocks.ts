// Takes the rows as independent blocks, each solved exactly: a composite likelihood, whose cost is linear in the rows.
// In many columns a few neighbours say little about a row, where a block of hundreds says much. It serves to learn
// hyperparameters, and cannot predict.
import { concatenate, type NdArray, take, takeRows } from '../core/arrays.js';
import { unsupported } from '../core/errors.js';
import { sum } from '../core/statistics.js';
import type { Latent, Sites, Solution, Solver, Want } from './types.js';

const NO_PREDICTIONS: Latent = {
  moments: () => Promise.reject(unsupported('A model in blocks only learns hyperparameters.')),
  dispose() {},
};

export class BlocksSolver implements Solver {
  private readonly solvers: Solver[] = [];
  private blocks: { rows: number[]; inputs: NdArray }[] = [];
  private inputs: NdArray | undefined;

  constructor(private readonly open: () => Solver) {}

  async solve(sites: Sites, want: Want, signal: AbortSignal | undefined): Promise<Solution> {
    if (sites.inputs !== this.inputs) this.split(sites);
    const { blocks } = this;
    const count = sites.targets.length;
    const { gradient, marginals, meanBasis } = want;
    const basis = Array.from({ length: (meanBasis?.length ?? 0) / count }, (_, k) =>
      meanBasis!.subarray(k * count),
    );
    const solutions: Solution[] = [];
    for (const [b, { rows, inputs }] of blocks.entries()) {
      const own = {
        inputs,
        targets: take(sites.targets, rows),
        noise: take(sites.noise, rows),
        map: sites.map,
      };
      const wanted = {
        gradient,
        marginals,
        meanBasis: meanBasis && concatenate(basis.map((column) => take(column, rows))),
      };
      solutions.push(await (this.solvers[b] ??= this.open()).solve(own, wanted, signal));
    }

    const gather = (field: 'byTarget' | 'byNoise' | 'precisions'): Float64Array | undefined => {
      if (!solutions[0][field]) return undefined;
      const all = new Float64Array(count);
      blocks.forEach(({ rows }, b) => solutions[b][field]!.forEach((value, i) => (all[rows[i]] = value)));
      return all;
    };
    return {
      logLikelihood: sum(solutions.map(({ logLikelihood }) => logLikelihood)),
      jitter: [Math.max(...solutions.map(({ jitter }) => jitter[0]))],
      byTarget: gather('byTarget'),
      byNoise: gather('byNoise'),
      precisions: gather('precisions'),
      information: solutions[0].information?.map(({ elements, matrix }) => ({
        elements,
        matrix: matrix.map((_, i) =>
          solutions.reduce((total, { information }) => total + information![0].matrix[i], 0),
        ),
      })),
      posterior: want.posterior ? NO_PREDICTIONS : undefined,
    };
  }

  dispose(): void {
    for (const solver of this.solvers) solver.dispose();
  }

  private split({ inputs, blocks }: Sites): void {
    const lists: number[][] = [];
    blocks!.forEach((block, row) => (lists[block] ??= []).push(row));
    this.blocks = lists.filter(Boolean).map((rows) => ({ rows, inputs: takeRows(inputs, rows) }));
    this.inputs = inputs;
  }
}

// Independent latent functions at the same inputs, such as one for each class.
import { columnOf } from '../../core/arrays.js';
import { sum } from '../../core/statistics.js';
import type { Sites, Solution, Solver, Want } from '../types.js';
import { mixedLatent } from './components.js';

export class LatentsSolver implements Solver {
  /** @param second for the second latent function, if it has a kernel of its own. Its mean is then a constant. */
  constructor(
    private readonly shared: Solver,
    private readonly second?: Solver,
  ) {}

  get hasCostlyPosterior(): boolean {
    return this.shared.hasCostlyPosterior ?? false;
  }

  async solve(sites: Sites, want: Want, signal: AbortSignal | undefined): Promise<Solution> {
    const rows = sites.inputs.shape[0];
    const shape = [rows, sites.targets.length / rows];
    const solutions: Solution[] = [];
    try {
      for (let latent = 0; latent < shape[1]; latent++) {
        const [targets, noise] = [sites.targets, sites.noise].map((data) =>
          columnOf({ data, shape }, latent),
        );
        const own = latent === 1 ? this.second : undefined;
        const meanBasis = own ? want.meanBasis?.subarray(0, rows) : want.meanBasis;
        solutions.push(
          await (own ?? this.shared).solve({ ...sites, targets, noise }, { ...want, meanBasis }, signal),
        );
      }
    } catch (error) {
      for (const { posterior } of solutions) posterior?.dispose();
      throw error;
    }

    const interleave = (parts: Float64Array[]): Float64Array =>
      sites.targets.map((_, i) => parts[i % shape[1]][Math.floor(i / shape[1])]);
    const gather = (field: 'byTarget' | 'precisions' | 'missed'): Float64Array | undefined =>
      solutions[0][field] && interleave(solutions.map((solution) => solution[field]!));
    const identity = solutions.map((_, latent) => new Float64Array(shape[1]).fill(1, latent, latent + 1));
    return {
      logLikelihood: sum(solutions.map(({ logLikelihood }) => logLikelihood)),
      jitter: solutions.map(({ jitter }) => jitter[0]),
      byTarget: gather('byTarget'),
      precisions: gather('precisions'),
      missed: gather('missed'),
      byInput: solutions[0].byInput?.map((_, i) => sum(solutions.map(({ byInput }) => byInput![i]))),
      information: solutions[0].information && solutions.flatMap(({ information }) => information!),
      posterior: mixedLatent(undefined, solutions, {
        loadings: identity,
        split: (data) => identity.map((_, latent) => columnOf({ data, shape }, latent)),
        join: interleave,
      }),
    };
  }

  dispose(): void {
    this.shared.dispose();
    this.second?.dispose();
  }
}

// Several outputs, as a wrapper round a method for one.
import { counted, invalidArgument, invalidData } from '../../core/errors.js';
import { observed } from '../../core/training-data.js';
import type { Kernel } from '../../kernels/kernel.js';
import { requireExactMemory } from '../exact.js';
import type { Method, ProblemSize, Sites, Solution, Solver, Want } from '../types.js';
import type { Hardware } from '../hardware.js';
import type { Coregion } from './coregion.js';
import { solveIndependent } from './independent.js';
import { solveKronecker } from './kronecker.js';
import type { OutputsLatent, Way } from './problem.js';
import { solveStacked } from './stacked.js';

/** Correlated outputs separate only if all are complete, and each has one noise variance above zero. */
function wayFor(coregion: Coregion, targets: Float64Array, isNoiseUniform: boolean): Way {
  if (coregion.rank === 0) return solveIndependent;
  return isNoiseUniform && !targets.includes(NaN) ? solveKronecker : solveStacked;
}

export class OutputsSolver implements Solver {
  private readonly solvers: Solver[] = [];

  /** @param isNoiseUniform says whether each output has one noise variance, above zero */
  constructor(
    private readonly method: Method,
    private readonly coregion: Coregion,
    private readonly kernel: Kernel,
    private readonly hardware: Hardware,
    private readonly isNoiseUniform: () => boolean,
  ) {}

  async solve(sites: Sites, want: Want, signal: AbortSignal | undefined): Promise<Solution> {
    const { method, coregion, kernel } = this;
    const outputs = sites.targets.length / sites.inputs.shape[0];
    const way = wayFor(coregion, sites.targets, this.isNoiseUniform());
    const earlier = want.earlier as OutputsLatent | undefined;
    const solution = await way({
      ...sites,
      kernel,
      outputs,
      coupling: coregion.matrix(outputs),
      want,
      earlier: earlier?.way === way ? earlier : undefined,
      // Complete outputs have the same inputs, so one solver serves them all.
      solverFor: (component) =>
        (this.solvers[sites.targets.includes(NaN) ? component : 0] ??= method.open(kernel, this.hardware)),
      signal,
    });
    if (want.gradient) coregion.addGradient(solution.byCoupling!, outputs);
    return solution;
  }

  dispose(): void {
    for (const solver of this.solvers.splice(0)) solver?.dispose();
  }
}

/** `method` is left out for the exact one, whose memory depends on how the outputs are solved. */
export function checkOutputsSize(
  coregion: Coregion,
  size: ProblemSize,
  isNoiseUniform: boolean,
  method?: Method,
): void {
  const { kernel, data } = size;
  const [rows, outputs] = data.targets.shape;
  const { rank } = coregion;
  if (rank > outputs) throw invalidArgument('rank', `at most the number of outputs, ${outputs}`, rank);
  const counts = Array.from({ length: outputs }, (_, output) => observed(data.targets, output).length);
  if (counts.includes(0))
    throw invalidData(`Every value in column ${counts.indexOf(0)} of y is missing. Leave it out.`);
  if (method) return method.checkSize({ ...size, copies: outputs });

  const task = `A model of ${outputs} outputs and ${counted(rows)} rows`;
  if (wayFor(coregion, data.targets.data, isNoiseUniform) === solveStacked) {
    const advice =
      'Correlated outputs need far less when no value is missing and the noise is learnt, and so do ' +
      'independent ones (correlated: false).';
    return requireExactMemory(
      counts.reduce((total, count) => total + count),
      kernel,
      1,
      { task, advice },
    );
  }
  const most = Math.max(...counts);
  const matrices = counts.reduce((total, count) => total + (count / most) ** 2, 0);
  const advice =
    "Independent outputs (correlated: false) take far more rows with method: 'vecchia' or 'sparse'.";
  requireExactMemory(most, kernel, matrices, { task, advice });
}

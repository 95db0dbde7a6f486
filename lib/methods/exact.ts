// Exact inference, in O(n³) time and one n × n matrix of memory.
import { compute } from '../addon/compute.js';
import { requireMemory } from '../addon/machine.js';
import { counted } from '../core/errors.js';
import type { Kernel } from '../kernels/kernel.js';
import { type Compilable, compile } from '../kernels/program.js';
import { tabulate } from '../kernels/tables.js';
import { BlocksSolver } from './blocks.js';
import { precisionsFromGradient, solutionOf } from './evidence.js';
import { type Hardware, requireDeviceMemory } from './hardware.js';
import { HeldInputs } from './held-inputs.js';
import { FactoredLatent } from './native-latent.js';
import { refuseContradictions } from './noise-checks.js';
import type {
  Method,
  MethodKind,
  ProblemSize,
  Settings,
  Sites,
  Solution,
  Solver,
  Trainer,
  Want,
} from './types.js';

export const exact: MethodKind<object> = {
  options: [],
  abilities: [
    'otherTargets',
    'terms',
    'cuda',
    'customKernels',
    'labels',
    'nonStationaryKernels',
    'inputGradient',
    'leaveOneOut',
    'likelihoods',
    'mergesRepeats',
    'correlatedOutputs',
  ],
  create: () => new Exact(),
};

class Exact implements Method {
  readonly params = [];

  settings(): Settings {
    return {};
  }

  checkSize({ kernel, data, hardware, copies, movesInputs }: ProblemSize): void {
    // A block is small, and only one is factored at a time.
    if (data.blocks) return;
    const [rows, columns] = (data.repeats ?? data).inputs.shape;
    if (hardware.device === 'cuda') return requireDeviceMemory(rows, hardware);
    // The gradient in the inputs takes the whole inverse, and a custom kernel's slopes along every column.
    const forInputs = movesInputs ? 1 + 2 * kernel.traits().customLeaves * columns : 0;
    requireExactMemory(rows, kernel, copies + forInputs);
  }

  basisSize(values: number): number {
    return values;
  }

  offersCurvature(kernel: Kernel): boolean {
    return kernel.traits().customLeaves === 0;
  }

  open(kernel: Kernel, hardware: Hardware): Solver {
    const whole = new ExactSolver(kernel, hardware);
    const inBlocks = new BlocksSolver(() => new ExactSolver(kernel, hardware));
    return {
      solve: (sites, want, signal) => (sites.blocks ? inBlocks : whole).solve(sites, want, signal),
      dispose() {
        whole.dispose();
        inBlocks.dispose();
      },
    };
  }

  async train(trainer: Trainer): Promise<void> {
    refuseContradictions(trainer);
    await trainer.pickStarts();
    await trainer.minimize(trainer.options);
  }
}

export class ExactSolver implements Solver {
  private readonly held: HeldInputs;

  constructor(
    private readonly kernel: Compilable,
    hardware: Hardware,
  ) {
    this.held = new HeldInputs(hardware);
  }

  /** `kernelGradient` is in the native parameters, whether or not they belong to a Param. */
  async solve(
    sites: Sites,
    want: Want,
    signal: AbortSignal | undefined,
  ): Promise<Solution & { kernelGradient?: Float64Array }> {
    const { inputs } = sites;
    const { gradient, inputGradient, marginals, meanBasis } = want;
    const program = compile(this.kernel, inputs.shape[1], sites.amplitude);
    const kernels = program.tabulated;
    const tables =
      kernels.length > 0
        ? await tabulate(kernels, { rows: inputs, own: 'all', slopes: inputGradient }, signal)
        : undefined;
    const { code, parameters } = program.fields;
    const earlier = (want.earlier as ExactLatent | undefined)?.handle;
    const request = {
      code,
      parameters,
      inputGradient,
      earlier,
      meanBasis,
      ...this.held.fields(sites, want),
      ...tables,
    };
    if (marginals && !gradient) request.posterior = true;
    const evidence = await compute('exactEvidence', request, signal);
    const latent = evidence.posterior && new ExactLatent(evidence.posterior, tables && { kernels, inputs });
    if (gradient) await program.addGradient(evidence, -1, inputs, signal);

    const solution = solutionOf(evidence, sites, program);
    solution.posterior = want.posterior ? latent : undefined;
    try {
      if (marginals)
        solution.precisions = gradient ? precisionsFromGradient(solution) : await latent!.precisions(signal);
    } finally {
      if (!want.posterior) latent?.dispose();
    }
    return Object.assign(solution, { kernelGradient: evidence.kernelGradient });
  }

  dispose(): void {
    this.held.dispose();
  }
}

class ExactLatent extends FactoredLatent {
  async precisions(signal: AbortSignal | undefined): Promise<Float64Array> {
    return (await compute('precisions', { posterior: this.handle }, signal)).precisions;
  }
}

export function requireExactMemory(
  rows: number,
  kernel: Kernel,
  matrices = 1,
  { task, advice } = {
    task: `An exact model of ${counted(rows)} rows`,
    advice: 'SparseGP and VecchiaGP take far more rows, and fit(X, y) chooses between them.',
  },
): void {
  // A custom kernel's values and weights each exist on both sides of the addon's boundary.
  requireMemory(rows * rows * (matrices + 4 * kernel.traits().customLeaves), task, advice);
}

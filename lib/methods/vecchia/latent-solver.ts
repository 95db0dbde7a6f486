// Neighbours for the sites of a likelihood that iterates: see native/methods/vecchia/latent.hpp.
import { compute, release } from '../../addon/compute.js';
import type { Handle } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import type { Kernel } from '../../kernels/kernel.js';
import { compile } from '../../kernels/program.js';
import { solutionOf } from '../evidence.js';
import type { Sites, Solution, Solver, Want } from '../types.js';
import type { Neighborhoods, Plan } from './neighborhoods.js';

export class LatentSolver implements Solver {
  readonly hasCostlyPosterior = true;
  /** The sweeps of one evaluation share the prior's factor. */
  private factored: { neighborhoods: Handle; parameters: string; prior: Handle } | undefined;

  constructor(
    private readonly kernel: Kernel,
    private readonly neighborhoods: Neighborhoods,
    private readonly planFor: (inputs: NdArray, want: Want) => Plan,
    private readonly predictionNeighbors: number,
  ) {}

  async solve(sites: Sites, want: Want, signal: AbortSignal | undefined): Promise<Solution> {
    const { inputs, targets, noise } = sites;
    const { gradient, posterior = false, marginals, meanBasis } = want;
    const program = compile(this.kernel, inputs.shape[1]);
    const { neighborhoods } = await this.neighborhoods.find(inputs, this.planFor(inputs, want), signal);
    const parameters = program.fields.parameters.join();
    if (this.factored?.neighborhoods !== neighborhoods || this.factored.parameters !== parameters) {
      const { prior } = await compute('neighborPrior', { ...program.fields, neighborhoods }, signal);
      release(this.factored?.prior);
      this.factored = { neighborhoods, parameters, prior };
    }
    const request = {
      ...program.fields,
      prior: this.factored.prior,
      targets,
      noise,
      gradient: gradient !== undefined,
      marginals,
      posterior,
      predictionNeighbors: Math.min(this.predictionNeighbors, inputs.shape[0]),
      meanBasis,
    };
    const evidence = await compute('latentEvidence', request, signal);
    if (gradient) await program.addGradient(evidence, -1, inputs);
    return solutionOf(evidence, sites, program);
  }

  dispose(): void {
    release(this.factored?.prior);
    this.factored = undefined;
    this.neighborhoods.dispose();
  }
}

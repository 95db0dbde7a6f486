// Conditions each row on its nearest neighbours only, in time and memory that grow linearly with the rows.
import { compute } from '../../addon/compute.js';
import { requireMemory } from '../../addon/machine.js';
import type { NdArray } from '../../core/arrays.js';
import { checkInteger } from '../../core/checks.js';
import { counted } from '../../core/errors.js';
import { distinctRows } from '../../core/training-data.js';
import type { Kernel } from '../../kernels/kernel.js';
import { compile } from '../../kernels/program.js';
import { columnSpreads } from '../../kernels/starts.js';
import type { OptimizeOptions } from '../../params/index.js';
import { solutionOf } from '../evidence.js';
import type { Hardware } from '../hardware.js';
import { refuseContradictions } from '../noise-checks.js';
import type { Ability, Method, MethodKind, ProblemSize, Settings, Solver, Trainer, Want } from '../types.js';
import { LatentSolver } from './latent-solver.js';
import { neighborMetric } from './neighbor-metric.js';
import { Neighborhoods, type Plan } from './neighborhoods.js';

export interface VecchiaSettings {
  /** How many earlier points each row is conditioned on. Default 20. */
  neighbors?: number;
  /** How many training rows each prediction is conditioned on. Default: three times `neighbors`. */
  predictionNeighbors?: number;
}

export const vecchia: MethodKind<VecchiaSettings> = {
  options: ['neighbors', 'predictionNeighbors'],
  abilities: [
    'otherTargets',
    'labels',
    'nonStationaryKernels',
    'inputGradient',
    'leaveOneOut',
    'likelihoods',
    'mergesRepeats',
  ],
  create: (options) => new Vecchia(options),
};

const MOST_NEIGHBORS = 2000;
/** The first, rough stage of a fit uses about this many of the likelihood's terms. */
const ROUGH_TERMS = 10_000;
const STAGE_GROWTH = 10;

class Vecchia implements Method {
  readonly params = [];
  private readonly neighbors: number;
  private readonly predictionNeighbors: number;
  /** An optimiser needs a smooth objective, so the neighbours stand still while it runs, on copies too. */
  private heldPlan: Plan | undefined;

  constructor(options: VecchiaSettings) {
    this.neighbors = checkInteger('neighbors', options.neighbors ?? 20, 1);
    this.predictionNeighbors = checkInteger(
      'predictionNeighbors',
      options.predictionNeighbors ?? 3 * this.neighbors,
      1,
    );
  }

  settings(): Settings {
    return { neighbors: this.neighbors, predictionNeighbors: this.predictionNeighbors };
  }

  obstacle(needs: readonly Ability[]): string | undefined {
    if (!needs.includes('likelihoods') || !needs.includes('inputGradient')) return undefined;
    return "With this likelihood the neighbour method has no gradient in the inputs, so it cannot warp them. The methods 'exact' and 'sparse' can.";
  }

  checkSize({ data, copies, forSites }: ProblemSize): void {
    const [rows, columns] = data.inputs.shape;
    if (rows > MOST_NEIGHBORS) {
      checkInteger('neighbors', this.neighbors, 1, MOST_NEIGHBORS);
      checkInteger('predictionNeighbors', this.predictionNeighbors, 1, MOST_NEIGHBORS);
    }
    // Two sets of neighbours exist while one replaces the other.
    const neighbors = Math.min(this.neighbors, rows);
    // Sites take two factors, the vectors of conjugate gradients, and the posterior's draws.
    const forLatent = forSites
      ? 3 * neighbors + 260 + copies * Math.max(96, Math.min(512, 5.12e6 / rows))
      : 0;
    const doubles = rows * (copies * (neighbors + 7 * columns + 14) + forLatent);
    requireMemory(doubles, `A neighbour model of ${counted(rows)} rows`, 'Use fewer rows or neighbors.');
  }

  basisSize(): number {
    return 4 * this.predictionNeighbors;
  }

  offersCurvature(): boolean {
    return true;
  }

  open(kernel: Kernel, _hardware: Hardware, forSites = false): Solver {
    const neighborhoods = new Neighborhoods(this.neighbors);
    const planFor = (inputs: NdArray, { posterior }: Want): Plan =>
      (!posterior && this.heldPlan) || neighborhoods.presentPlan(kernel, inputs);
    if (forSites) return new LatentSolver(kernel, neighborhoods, planFor, this.predictionNeighbors);
    return {
      solve: async (sites, want, signal) => {
        const { inputs, targets, noise } = sites;
        const { gradient, posterior = false, marginals, inputGradient, meanBasis } = want;
        const [rows, columns] = inputs.shape;
        const program = compile(kernel, columns, sites.amplitude);
        const request = {
          ...program.fields,
          ...(await neighborhoods.find(inputs, planFor(inputs, want), signal)),
          targets,
          noise,
          gradient: gradient !== undefined,
          byRow: gradient === 'rows',
          marginals,
          inputGradient,
          posterior,
          predictionNeighbors: Math.min(this.predictionNeighbors, rows),
          meanBasis,
        };
        const evidence = await compute('vecchiaEvidence', request, signal);
        if (gradient) await program.addGradient(evidence, -1, inputs);
        return solutionOf(evidence, sites, program);
      },
      dispose: () => neighborhoods.dispose(),
    };
  }

  hold(kernel: Kernel, inputs: NdArray, thinning: number): () => void {
    this.heldPlan = { metric: neighborMetric(kernel, columnSpreads(inputs)), thinning };
    return () => (this.heldPlan = undefined);
  }

  /** Most of the way is covered on a thinned likelihood, which also settles the neighbours' metric. */
  async train(trainer: Trainer): Promise<void> {
    const { options } = trainer;
    const stage = (thinning: number, settings: OptimizeOptions): ReturnType<Trainer['minimize']> =>
      trainer.holding(thinning, () => trainer.minimize(settings));
    refuseContradictions(trainer);
    const thinning = trainer.canThin
      ? Math.max(1, Math.floor(distinctRows(trainer.record.data) / ROUGH_TERMS))
      : 1;
    await trainer.holding(thinning, () => trainer.pickStarts());

    await stage(thinning, options);
    const rough = trainer.record.optimization!;
    let { evaluations } = rough;
    for (let next = thinning; ; next = Math.max(1, Math.floor(next / STAGE_GROWTH))) {
      if (trainer.record.optimization!.stopReason === 'callback') break;
      evaluations += (await stage(next, { ...options, restarts: 0 })).evaluations;
      if (next === 1) break;
    }
    const { runs, failedRuns } = rough;
    trainer.amend({ optimization: { ...trainer.record.optimization!, evaluations, runs, failedRuns } });
  }

  optimizerDefaults(rows: number): OptimizeOptions {
    return { absoluteTolerance: 1e-7 * (rows / this.heldPlan!.thinning) };
  }
}

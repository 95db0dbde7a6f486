// Summarises the data at m inducing points, in O(nm²) time and O(m²) working memory.
import { compute } from '../addon/compute.js';
import { requireMemory } from '../addon/machine.js';
import { concatenate, type MatrixLike, type NdArray, rowRange, takeRows, toMatrix } from '../core/arrays.js';
import { checkBoolean, checkChoice, checkInteger } from '../core/checks.js';
import { refusal } from '../core/errors.js';
import { Random, STREAMS } from '../core/random.js';
import type { Kernel } from '../kernels/kernel.js';
import { compile } from '../kernels/program.js';
import { columnSpreads } from '../kernels/starts.js';
import { type OptimizeOptions, type OptimizeResult, Param } from '../params/index.js';
import { solutionOf } from './evidence.js';
import type { Hardware } from './hardware.js';
import { HeldInputs } from './held-inputs.js';
import { requireNoise } from './noise-checks.js';
import type { Ability, Method, MethodKind, ProblemSize, Settings, Solver, Trainer } from './types.js';

export interface SparseSettings {
  /** How many inducing points to choose among the rows (default 200), or the points themselves. */
  inducing?: number | MatrixLike;
  /** 'vfe' (default) bounds the exact likelihood from below. 'fitc' tends to underrate the noise. */
  approximation?: 'vfe' | 'fitc';
  /** `false` leaves the inducing points where they start. Default true. */
  learnInducing?: boolean;
  /** Keep the points of every iteration, for `inducingPath()`. */
  recordInducing?: boolean;
}

export const sparse: MethodKind<SparseSettings> = {
  options: ['inducing', 'approximation', 'learnInducing', 'recordInducing'],
  abilities: [
    'otherTargets',
    'terms',
    'labels',
    'cuda',
    'nonStationaryKernels',
    'inputGradient',
    'leaveOneOut',
    'likelihoods',
  ],
  create: (options) => new Sparse(options),
};

/** Greedy selection favours outliers, which a sample of the rows has few of. */
const CANDIDATES_PER_POINT = 10;

class Sparse implements Method {
  readonly params: readonly Param[];
  /** In the data's own coordinates, whatever map the kernel sees them through. */
  private readonly inducing: Param;
  private readonly count: number;
  private readonly approximation: 'vfe' | 'fitc';
  private readonly recordsPath: boolean;

  constructor(options: SparseSettings) {
    const { inducing = 200, learnInducing = true } = options;
    const points = typeof inducing === 'number' ? undefined : toMatrix('inducing', inducing);
    this.count = points?.shape[0] ?? checkInteger('inducing', inducing, 1);
    this.approximation = checkChoice('approximation', options.approximation ?? 'vfe', ['vfe', 'fitc']);
    this.recordsPath = checkBoolean('recordInducing', options.recordInducing ?? false);
    const fixed = !checkBoolean('learnInducing', learnInducing);
    this.inducing = new Param('inducing', points, { fixed, resizable: true });
    this.params = [this.inducing];
  }

  settings(): Settings {
    const { count, approximation, recordsPath } = this;
    return { inducing: count, approximation, ...(recordsPath && { recordInducing: true }) };
  }

  obstacle(needs: readonly Ability[]): string | undefined {
    if (this.approximation === 'vfe' || !needs.includes('likelihoods')) return undefined;
    return "FITC is no bound on the likelihood, so it takes only Gaussian noise. Use approximation: 'vfe'.";
  }

  checkSize({ data: { inputs }, copies }: ProblemSize): void {
    const points = Math.min(this.count, inputs.shape[0]);
    const doubles =
      (CANDIDATES_PER_POINT + 2 * copies) * points ** 2 +
      2 * inputs.data.length +
      10 * copies * inputs.shape[0];
    requireMemory(doubles, `A sparse model with ${points} inducing points`, 'Use fewer of them.');
  }

  basisSize(): number {
    return 2 * this.inducing.shape[0];
  }

  open(kernel: Kernel, hardware: Hardware): Solver {
    const held = new HeldInputs(hardware);
    return {
      solve: async (sites, want, signal) => {
        const { inputs, map } = sites;
        const { gradient, marginals, inputGradient } = want;
        const program = compile(kernel, inputs.shape[1], sites.amplitude);
        const points = this.points(inputs.shape[1]);
        const request = {
          ...program.fields,
          inducing: (map?.apply(points) ?? points).data,
          fitc: this.approximation === 'fitc',
          pointGradient: gradient !== undefined && (inputGradient || !this.inducing.isFixed),
          marginals,
          inputGradient,
          ...held.fields(sites, want),
        };
        const evidence = await compute('sparseEvidence', request, signal);
        if (gradient) await program.addGradient(evidence, -1, inputs);
        const { pointGradient } = evidence;
        if (pointGradient) {
          map?.addGradient(points, pointGradient);
          map?.pullBack(points, pointGradient);
          const slopes = this.inducing.gradient;
          pointGradient.forEach((slope, i) => (slopes[i] -= slope));
        }
        return solutionOf(evidence, sites);
      },
      dispose: () => held.dispose(),
    };
  }

  async place(trainer: Trainer): Promise<void> {
    const { inducing } = this;
    const { inputs } = trainer.record.data;
    const columns = inputs.shape[1];
    if (this.approximation === 'vfe') requireNoise(trainer);
    if (trainer.optimizes && !trainer.hasStart) await trainer.pilot('exact');

    const staysPut =
      inducing.isGiven || (!trainer.optimizes && inducing.isSet && inducing.shape[1] === columns);
    const points = staysPut ? this.points(columns) : await this.selectPoints(trainer);
    const spreads = columnSpreads(inputs);
    const scale = points.data.map((_, i) => spreads[i % columns]);
    inducing.adapt({ values: points, scale, restartRange: { lower: points.data, upper: points.data } });
  }

  /** The pilot fit has done the search for a start. */
  async train(trainer: Trainer): Promise<void> {
    await trainer.minimize(trainer.options);
  }

  async minimize(
    trainer: Trainer,
    options: OptimizeOptions,
    run: Trainer['minimize'],
  ): Promise<OptimizeResult> {
    if (!this.recordsPath) return run(options);
    const { trace, ...rest } = await run({ ...options, tracePoints: true });
    const probe = trainer.model.copy();
    const steps = trace.map(({ x }) => probe.setFreeValues(x!).param('inducing').values);
    const shape = [steps.length, ...this.points(trainer.record.data.inputs.shape[1]).shape];
    trainer.amend({ arrays: { inducingPath: { data: concatenate(steps), shape } } });
    return { trace, ...rest };
  }

  optimizerDefaults(rows: number): OptimizeOptions {
    // The inducing points go on creeping long after the predictions have settled.
    return { absoluteTolerance: (this.inducing.isFixed ? 1e-7 : 3e-6) * rows };
  }

  private points(columns: number): NdArray {
    const [rows, width = 1] = this.inducing.shape;
    if (width === columns) return { data: this.inducing.values, shape: [rows, width] };
    throw refusal(
      `The inducing points must have ${columns} columns, like X; they have shape [${rows}, ${width}].`,
    );
  }

  private async selectPoints(trainer: Trainer): Promise<NdArray> {
    const { seed, signal } = trainer.options;
    const { inputs } = trainer.record.data;
    const distinct = new Map<string, number>();
    for (const row of new Random(seed, STREAMS.candidates).choose(inputs.shape[0])) {
      if (distinct.size >= CANDIDATES_PER_POINT * this.count) break;
      distinct.set(rowRange(inputs, row, row + 1).data.join(), row);
    }
    const candidates = takeRows(inputs, [...distinct.values()]);
    if (distinct.size < this.count) {
      trainer.amend({
        reasons: [`X has only ${distinct.size} distinct rows, so there are that many inducing points.`],
      });
    }
    if (distinct.size <= this.count) return candidates;

    const columns = inputs.shape[1];
    const seen = trainer.sites().map?.apply(candidates) ?? candidates;
    const request = {
      ...compile(trainer.kernel, columns).fields,
      inputs: seen.data,
      columns,
      count: this.count,
    };
    return takeRows(candidates, (await compute('selectInducing', request, signal)).rows);
  }
}

import { compute, release } from '../../addon/compute.js';
import type { Handle, StateSpaceEvidence } from '../../addon/operations.js';
import { columnOf, type NdArray } from '../../core/arrays.js';
import { unsupported } from '../../core/errors.js';
import { extent } from '../../core/statistics.js';
import { type Kernel, leavesOf } from '../../kernels/kernel.js';
import { compile, type KernelProgram } from '../../kernels/program.js';
import { solutionOf } from '../evidence.js';
import { NativeLatent } from '../native-latent.js';
import type { Extension, Sites, Solution, Solver, Want } from '../types.js';
import { timeColumnOf } from './form.js';

/** A periodic kernel that loses more than this share of its variance is reported. */
const NOTABLE_CUT = 1e-9;
/** From this many rows on, the information is kept while no parameter moves by more than this share. */
const LEAST_ROWS_TO_REUSE = 50_000;
const REUSED_WITHIN = 0.25;
const LEAST_LENGTHSCALES = 100;

export class StateSpaceSolver implements Solver {
  private sorted: { inputs: NdArray; timeline: Handle } | undefined;
  private informed: { inputs: NdArray; at: number[]; information: Float64Array } | undefined;

  constructor(
    private readonly kernel: Kernel,
    private readonly harmonics: number,
  ) {}

  async solve(sites: Sites, want: Want, signal: AbortSignal | undefined): Promise<Solution> {
    const { inputs, targets, noise } = sites;
    const { gradient, marginals, meanBasis, posterior = false } = want;
    const program = compile(this.kernel, inputs.shape[1], sites.amplitude);
    const at = [...program.fields.parameters, noise[0]];
    const kept = meanBasis && this.keptInformation(inputs, at);
    const request = {
      ...program.fields,
      targets,
      noise,
      harmonics: this.harmonics,
      gradient: gradient !== undefined,
      byRow: gradient === 'rows',
      marginals,
      posterior,
      meanBasis: kept ? undefined : meanBasis,
      varied: meanBasis && variedIn(program),
    };
    const evidence = await this.withTimeline(inputs, signal, (timeline) =>
      compute('stateSpaceEvidence', { timeline, ...request }, signal),
    );
    if (evidence.information) this.informed = { inputs, at, information: evidence.information };
    else evidence.information = kept;
    if (gradient) await program.addGradient(evidence, -1, inputs);
    const solution = solutionOf(evidence, sites, program);
    solution.posterior = evidence.posterior && new StateSpaceLatent(evidence);
    return solution;
  }

  dispose(): void {
    release(this.sorted?.timeline);
    this.sorted = this.informed = undefined;
  }

  /** `use` must take the handle before it waits, since another call may then release it. */
  private async withTimeline<Result>(
    inputs: NdArray,
    signal: AbortSignal | undefined,
    use: (timeline: Handle) => Promise<Result>,
  ): Promise<Result> {
    if (this.sorted?.inputs !== inputs) {
      const columns = inputs.shape[1];
      const timeColumn = requireTimeColumn(this.kernel, columns);
      const { timeline } = await compute('timeline', { inputs: inputs.data, columns, timeColumn }, signal);
      release(this.sorted?.timeline);
      this.sorted = { inputs, timeline };
    }
    return use(this.sorted.timeline);
  }

  /** The information takes a pass of the filter for each parameter, and only guides the optimiser. */
  private keptInformation(inputs: NdArray, at: number[]): Float64Array | undefined {
    const { informed } = this;
    if (!informed || inputs.shape[0] < LEAST_ROWS_TO_REUSE) return undefined;
    const isNear = at.every(
      (value, i) => Math.abs(value - informed.at[i]) <= REUSED_WITHIN * Math.abs(value),
    );
    if (!isNear || (informed.inputs !== inputs && !this.forgetsSoon(informed.inputs, inputs)))
      return undefined;
    const ratio = inputs.shape[0] / informed.inputs.shape[0];
    this.informed = {
      inputs,
      at: informed.at,
      information: informed.information.map((entry) => ratio * entry),
    };
    return this.informed.information;
  }

  /** Whether the `part` holds so many lengthscales that the whole's information is the part's, in proportion. */
  private forgetsSoon(part: NdArray, whole: NdArray): boolean {
    const { kernel } = this;
    const [first, last] = extent(columnOf(part, requireTimeColumn(kernel, part.shape[1])));
    const covered = ((last - first) * part.shape[0]) / whole.shape[0];
    return leavesOf(kernel).every(
      (leaf) =>
        leaf.type.startsWith('matern') && LEAST_LENGTHSCALES * leaf.param('lengthscale').value < covered,
    );
  }
}

export function requireTimeColumn(kernel: Kernel, columns: number): number {
  const column = timeColumnOf(kernel, columns);
  if (typeof column === 'number') return column;
  throw unsupported(column.obstacle);
}

/** The native parameters that the optimiser can move. */
function variedIn({ sources }: KernelProgram): Int32Array {
  return Int32Array.from(sources.flatMap((source, place) => (source && !source[0].isFixed ? [place] : [])));
}

class StateSpaceLatent extends NativeLatent {
  readonly warnings: string[];

  constructor({ posterior, omitted }: StateSpaceEvidence) {
    super(posterior!);
    this.warnings =
      omitted > NOTABLE_CUT
        ? [
            `A periodic kernel was cut off at the limit of its harmonics, which leaves out ${omitted.toPrecision(2)} ` +
              'of its variance. Raise the option harmonics to come nearer.',
          ]
        : [];
  }

  async extend(
    { inputs, targets, noise }: Sites,
    signal: AbortSignal | undefined,
  ): Promise<Extension | undefined> {
    const request = { earlier: this.handle, inputs: inputs.data, targets, noise };
    const evidence = await compute('extendStateSpace', request, signal);
    const { logLikelihood, innovations } = evidence;
    return evidence.posterior && { logLikelihood, innovations, posterior: new StateSpaceLatent(evidence) };
  }
}

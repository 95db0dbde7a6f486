import { type MatrixLike, toMatrix, toVector } from '../core/arrays.js';
import { checkInteger } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import { Param } from '../params/index.js';
import type { Kernel, KernelStructure, KernelTraits } from './kernel.js';
import { type KernelOptions, LeafKernel } from './leaf.js';
import { periodogramAlong } from './periodogram.js';
import type { KernelProgram } from './program.js';
import { scaledStart, type Start, type StartContext, varianceStart } from './starts.js';

export interface SpectralMixtureOptions extends KernelOptions {
  /** Default: as many as the values given imply, or else 4. */
  components?: number;
  /** One variance for each component. */
  weights?: ArrayLike<number>;
  /** Frequencies in cycles per unit: a row for each component, a column for each input. */
  means?: MatrixLike;
  /** The widths of the spectral peaks, laid out like `means`. */
  scales?: MatrixLike;
}

interface Spectrum {
  /** Strongest first, and never empty. */
  peaks: number[];
  span: number;
  nyquist: number;
}

const MOST_COMPONENTS = 1000;

export class SpectralMixtureKernel extends LeafKernel {
  readonly components: number;
  readonly weights: Param;
  readonly means: Param;
  readonly scales: Param;

  constructor(options: SpectralMixtureOptions) {
    super('spectralMixture', options, ['components', 'weights', 'means', 'scales']);
    const weights = options.weights === undefined ? undefined : toVector('weights', options.weights);
    const means = options.means === undefined ? undefined : toMatrix('means', options.means);
    const scales = options.scales === undefined ? undefined : toMatrix('scales', options.scales);
    const counts = [options.components, weights?.length, means?.shape[0], scales?.shape[0]];
    const [count = 4, other] = new Set(counts.filter((each) => each !== undefined));
    this.components = checkInteger('components', count, 1, MOST_COMPONENTS);
    if (other !== undefined) {
      const message = `spectralMixture's options disagree on the number of components: ${count} or ${other}.`;
      throw new CovaryError('INVALID_ARGUMENT', message);
    }
    this.weights = this.positive('weights', weights);
    // The kernel is even in each frequency, and zero is a useful one, so they need no constraint.
    this.means = this.link(new Param('means', means, { resizable: true }));
    this.scales = this.positive('scales', scales);
  }

  emit(program: KernelProgram): void {
    const columns = this.activeColumns(program.inputColumns);
    const size = this.components * columns.length;
    const expected = `${size} values, for ${this.components} components and ${columns.length} input columns`;
    program.node('spectralMixture', this.components, columns);
    program.parameter(this.weights, this.components, `${this.components} values, one for each component`);
    program.parameter(this.means, size, expected);
    program.parameter(this.scales, size, expected);
  }

  starts(context: StartContext): Start[] {
    const spectra = this.activeColumns(context.spreads.length).map((column): Spectrum => {
      const periodogram = periodogramAlong(context, column);
      const { span, nyquist } = periodogram;
      const peaks = periodogram.peaks([0, nyquist]);
      return { peaks: peaks.length > 0 ? peaks : [1 / span], span, nyquist };
    });
    const shape = [this.components, spectra.length];
    const table = (param: Param, entry: (spectrum: Spectrum, component: number) => number): number[] => {
      const all = Array.from({ length: this.components }, (_, q) =>
        spectra.map((each) => entry(each, q)),
      ).flat();
      return param.isGiven ? all.slice(0, param.size) : all;
    };
    // The last of several components takes the trend.
    const frequency = ({ peaks, span }: Spectrum, q: number): number =>
      q > 0 && q === this.components - 1 ? 0.1 / span : peaks[q % peaks.length];
    const resolutions = (param: Param): number[] => table(param, ({ span }) => 1 / span);
    const rows = context.residuals.length;
    const widths = scaledStart(this.scales, resolutions(this.scales), {
      start: 0.3,
      bounds: [1e-4, 10 * rows],
      restarts: [0.1, 3],
    });
    const weightCount = this.weights.isGiven ? this.weights.size : this.components;
    return [
      varianceStart(this.weights, new Float64Array(weightCount).fill(context.variance / this.components)),
      {
        param: this.means,
        adaptation: {
          values: table(this.means, frequency),
          shape,
          scale: resolutions(this.means),
          restartRange: { lower: 0, upper: table(this.means, ({ nyquist }) => nyquist) },
        },
      },
      { ...widths, adaptation: { ...widths.adaptation, shape } },
    ];
  }

  override traits(): KernelTraits {
    return { ...super.traits(), oscillates: true };
  }

  override structure(): KernelStructure {
    return { ...super.structure(), components: this.components };
  }
}

/** Σ weight · Π exp(−2π²t²·scale²) · cos(2πt·mean), with t = x − x′: any mixture of quasi-periodic patterns. */
export function spectralMixture(options: SpectralMixtureOptions = {}): Kernel {
  return new SpectralMixtureKernel(options);
}

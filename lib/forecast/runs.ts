// Runs the Kalman filter over one series for many values of the parameters at once.
import { compute, release } from '../addon/compute.js';
import type { Handle, StateSpaceFields } from '../addon/operations.js';
import type { NdArray } from '../core/arrays.js';
import type { PowerScale } from './power.js';
import type { Structure } from './structure.js';

/** By rising time, with the rows to forecast last. */
export interface Rows {
  inputs: NdArray;
  /** NaN for a row that is only predicted. */
  values: Float64Array;
}

/** What stays the same for all the runs of a forecast. */
export interface Setting {
  structure: Structure;
  scale: PowerScale;
  /** The power, if it is not learnt. */
  power: number;
  /** How many rows were left out as outliers. */
  outliers: number;
  signal: AbortSignal | undefined;
}

export interface Run {
  point: Float64Array;
  power: number;
  /** Of each row, given the rows before it, on the transformed scale. */
  means: Float64Array;
  /** With the noise. Like `noise`, they are yet to be multiplied by `scale`. */
  variances: Float64Array;
  noise: number;
  targets: Float64Array;
  scale: number;
  /** Minus the log posterior density of the point. */
  cost: number;
}

/** An outlier counts as an error of this many variances, so that the band does not forget it. */
const OUTLIER_SQUARE = 9;
/** A series this short also gets one made-up error, of this share of its size, since its own say too little. */
const FEWEST_ERRORS = 3;
const GUESSED_ERROR = 0.2;

export class Runner {
  /** The rows whose errors make the likelihood: not the first one, nor the first after a shift, which set a level. */
  readonly scored: Int32Array;
  private readonly logs: Float64Array;
  private readonly noise: Float64Array;
  private readonly leastSquares: number;

  private constructor(
    readonly rows: Rows,
    readonly setting: Setting,
    private readonly timeline: Handle,
  ) {
    const { values, inputs } = rows;
    const { scale, structure } = setting;
    this.logs = values.map((value) => (Number.isNaN(value) ? 0 : scale.logOf(value)));
    this.noise = values.map((value) => (Number.isNaN(value) ? Infinity : 1));
    const scored: number[] = [];
    let [lastShifts, size] = [-1, 0];
    values.forEach((value, row) => {
      if (Number.isNaN(value)) return;
      let shifts = 0;
      for (let c = 1 + structure.shape.regressors; c < structure.columns; c++)
        shifts += inputs.data[row * structure.columns + c];
      if (shifts === lastShifts) scored.push(row);
      [lastShifts, size] = [shifts, Math.max(size, Math.abs(value))];
    });
    this.scored = Int32Array.from(scored);
    this.leastSquares = ((scored.length < FEWEST_ERRORS ? GUESSED_ERROR : 1e-12) * (size || 1)) ** 2;
  }

  static async with<Result>(
    rows: Rows,
    setting: Setting,
    work: (runner: Runner) => Promise<Result>,
  ): Promise<Result> {
    const request = { inputs: rows.inputs.data, columns: rows.inputs.shape[1], timeColumn: 0 };
    const { timeline } = await compute('timeline', request, setting.signal);
    return work(new Runner(rows, setting, timeline)).finally(() => release(timeline));
  }

  /** How many errors the scale rests on. */
  get errorCount(): number {
    const { length } = this.scored;
    return length < FEWEST_ERRORS ? length + 1 : length;
  }

  async run(points: readonly Float64Array[]): Promise<Run[]> {
    const { structure, scale, power } = this.setting;
    const count = this.logs.length;
    const powers = points.map((point) => (structure.shape.learnsPower ? point[point.length - 1] : power));
    const targets = new Float64Array(points.length * count);
    powers.forEach((own, k) => {
      if (own === powers[k - 1]) return void targets.copyWithin(k * count, (k - 1) * count, k * count);
      for (let row = 0; row < count; row++) targets[k * count + row] = scale.fromLog(this.logs[row], own);
    });
    const { means, variances, noiseScales } = await this.filter(points, targets);
    return points.map((point, k) => {
      const own = (all: Float64Array): Float64Array => all.subarray(k * count, (k + 1) * count);
      const run = {
        point,
        power: powers[k],
        means: own(means),
        variances: own(variances),
        noise: noiseScales[k],
        targets: own(targets),
        scale: 0,
        cost: 0,
      };
      this.score(run);
      return run;
    });
  }

  /** Each row's prediction from those before it, for other series laid end to end. */
  async meansOf(point: Float64Array, series: Float64Array): Promise<Float64Array> {
    return (await this.filter(new Array<Float64Array>(series.length / this.logs.length).fill(point), series))
      .means;
  }

  /** The posterior mean of each summand of the kernel, at every row. */
  async summandsOf(run: Run): Promise<Float64Array[]> {
    const count = this.logs.length;
    const request = {
      targets: run.targets,
      noise: this.noise.map((own) => own * run.noise),
      ...this.fields(run.point),
    };
    const { means } = await compute('termMeans', request, this.setting.signal);
    return Array.from({ length: means.length / count }, (_, k) => means.subarray(k * count, (k + 1) * count));
  }

  /** The run's posterior, which lasts while `work` does. Its variances are yet to be multiplied by the run's scale. */
  async withPosterior<Result>(run: Run, work: (posterior: Handle) => Promise<Result>): Promise<Result> {
    // The addon's likelihood cannot take infinite noise, and the difference is far below rounding.
    const noise = this.noise.map((own) => Math.min(own, 1e60) * run.noise);
    const request = {
      ...this.fields(run.point),
      targets: run.targets,
      noise,
      gradient: false,
      posterior: true,
    };
    const { posterior } = await compute('stateSpaceEvidence', request, this.setting.signal);
    return work(posterior!).finally(() => release(posterior));
  }

  private fields(point: Float64Array): StateSpaceFields {
    const { structure } = this.setting;
    const parameters = Float64Array.from(structure.parameters(point).parameters);
    return { timeline: this.timeline, code: structure.code, parameters, harmonics: 1 };
  }

  private async filter(
    points: readonly Float64Array[],
    targets: Float64Array,
  ): Promise<Record<'means' | 'variances' | 'noiseScales', Float64Array>> {
    const { structure, signal } = this.setting;
    const fields = this.fields(points[0]);
    const variants = new Float64Array(points.length * fields.parameters.length);
    const noiseScales = new Float64Array(points.length);
    points.forEach((point, k) => {
      const { parameters, noise } = structure.parameters(point);
      variants.set(parameters, k * parameters.length);
      noiseScales[k] = noise;
    });
    const { means, variances } = await compute(
      'predictOneStep',
      { variants, targets, noise: this.noise, noiseScales, ...fields },
      signal,
    );
    return { means, variances, noiseScales };
  }

  /** With the overall scale integrated out, the likelihood is Π F^−½ · (Σ v²/F)^(−n/2). */
  private score(run: Run): void {
    const { point, means, variances, targets, noise } = run;
    const { scored, errorCount } = this;
    const { structure, outliers } = this.setting;
    for (let row = 0; row < variances.length; row++) variances[row] += noise;
    let [squares, logs, product] = [0, 0, 1];
    for (let i = 0; i < scored.length; i++) {
      const row = scored[i];
      squares += (targets[row] - means[row]) ** 2 / variances[row];
      product *= variances[row];
      if (product > 1e-100 && product < 1e100) continue;
      logs += Math.log(product);
      product = 1;
    }
    squares += this.leastSquares;
    const cost =
      0.5 * (logs + Math.log(product) + errorCount * Math.log(squares)) + structure.priorCost(point);
    run.cost = Number.isNaN(cost) ? Infinity : cost;
    run.scale = (squares / errorCount) * (1 + ((OUTLIER_SQUARE - 1) * outliers) / (errorCount + outliers));
  }
}

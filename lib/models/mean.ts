import { compute } from '../addon/compute.js';
import type { Moments } from '../addon/operations.js';
import { columnOf, concatenate, dot, type NdArray } from '../core/arrays.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { mean, meanSquare } from '../core/statistics.js';
import { Param, Parameterized } from '../params/index.js';
import { observed, type TrainingData } from '../core/training-data.js';
import type { MeanOption } from './types.js';

/** The prior mean of each output: constant + slope · (x − origin). */
export class Mean extends Parameterized {
  /** Whether predictions are to take it as known, even once it has been learnt. */
  isCertain = false;
  private readonly constant: Param;
  /** [outputs, inputs] */
  private readonly slope: Param | undefined;
  /** The centre of the training inputs. Measuring from there keeps the constant well determined. */
  private readonly origin: Param | undefined;

  constructor(option: MeanOption = 'constant') {
    super('mean');
    const isFixed = typeof option === 'number';
    if (isFixed ? !Number.isFinite(option) : option !== 'constant' && option !== 'linear') {
      throw invalidArgument('mean', "a finite number, 'constant' or 'linear'", option);
    }
    this.constant = this.link(
      new Param('constant', isFixed ? option : undefined, { fixed: isFixed, resizable: true }),
    );
    if (option !== 'linear') return;
    this.slope = this.link(new Param('slope'));
    this.origin = this.link(new Param('origin', undefined, { fixed: true }));
  }

  get form(): 'constant' | 'linear' {
    return this.slope ? 'linear' : 'constant';
  }

  /** What makes another like it. */
  get option(): MeanOption {
    return !this.slope && this.constant.isFixed && this.constant.size === 1 ? this.constant.value : this.form;
  }

  /** Starts at the least-squares fit. */
  async adapt(data: TrainingData, spreads: Float64Array, keepLearnt: boolean): Promise<void> {
    const outputs = Array.from({ length: data.targets.shape[1] }, (_, output) =>
      observed(data.targets, output),
    );
    const levels = outputs.map((values) => mean(values));
    const sds = outputs.map((values) => Math.sqrt(meanSquare(values)) || 1);
    const sized = (param: Param, values: number[]): number[] =>
      param.isGiven ? values.slice(0, param.size) : values;
    const around = (param: Param, values: number[], scale: number[]): void => {
      const [lower, upper] = [-1, 1].map((side) =>
        sized(
          param,
          values.map((value, i) => value + 0.5 * side * scale[i]),
        ),
      );
      param.adapt({
        values: sized(param, values),
        scale: sized(param, scale),
        restartRange: { lower, upper },
        keepLearnt,
      });
    };
    around(this.constant, levels, sds);
    if (!this.slope || !this.origin) return;

    const centre = Array.from(spreads, (_, column) => mean(columnOf(data.inputs, column)));
    this.origin.adapt({ values: centre, keepLearnt });
    const slopes = await leastSquaresSlopes(data, centre, spreads, levels);
    around(
      this.slope,
      slopes,
      sds.flatMap((sd) => Array.from(spreads, (spread) => sd / spread)),
    );
  }

  /** The mean at the parameters' present values. */
  snapshot(inputColumns: number, outputs: number): MeanFunction {
    const sized = (param: Param, size: number): Float64Array => {
      if (param.size === size) return param.values;
      if (param.size === 1) return new Float64Array(size).fill(param.value);
      throw new CovaryError(
        'INVALID_ARGUMENT',
        `${param.path} must have 1 or ${size} values; it has ${param.size}.`,
      );
    };
    const slope = this.slope && sized(this.slope, outputs * inputColumns);
    return new MeanFunction(
      sized(this.constant, outputs),
      slope,
      this.origin && sized(this.origin, inputColumns),
    );
  }

  /** The mean's derivative in each element that is not fixed. `outputs` may count some that it has no part in. */
  freeDirections(inputColumns: number, outputs: number, own = outputs): MeanFunction[] {
    const { constant, slope } = this;
    const origin =
      this.origin && new Float64Array(inputColumns).map((_, c) => this.origin!.view[c % this.origin!.size]);
    const units = (param: Param, width: number): Float64Array[] =>
      Array.from(param.view, (_, index) => index)
        .filter((index) => !param.at(index).isFixed)
        .map((index) =>
          new Float64Array(outputs * width).map((_, i) =>
            Number(i < own * width && i % param.size === index),
          ),
        );
    return [
      ...units(constant, 1).map((levels) => new MeanFunction(levels)),
      ...(slope ? units(slope, inputColumns) : []).map(
        (slopes) => new MeanFunction(new Float64Array(outputs), slopes, origin),
      ),
    ];
  }

  /** An output's derivative in each of its coefficients, at every row in turn. */
  basis({ data, shape: [rows, columns] }: NdArray): Float64Array {
    const { origin } = this;
    const values = new Float64Array(rows * (origin ? 1 + columns : 1)).fill(1);
    for (let c = 0; origin && c < columns; c++) {
      const centre = origin.view[c % origin.size];
      for (let row = 0; row < rows; row++) values[(c + 1) * rows + row] = data[row * columns + c] - centre;
    }
    return values;
  }

  /** Those coefficients. */
  basisElements(columns: number, output: number): [Param, number][] {
    const { constant, slope } = this;
    const elements: [Param, number][] = [[constant, output % constant.size]];
    for (let c = 0; slope && c < columns; c++) elements.push([slope, (output * columns + c) % slope.size]);
    return elements;
  }

  /** Given the objective's derivative in the mean at each row and output, adds those in the parameters. */
  addGradient(inputs: NdArray, derivatives: Float64Array): void {
    const [rows, columns] = inputs.shape;
    const outputs = derivatives.length / rows;
    const moments = new Float64Array(1 + (this.slope ? columns : 0));
    for (let output = 0; output < outputs; output++) {
      moments.fill(0);
      for (let row = 0; row < rows; row++) {
        const derivative = derivatives[row * outputs + output];
        moments[0] += derivative;
        for (let c = 1; c < moments.length; c++) {
          moments[c] += derivative * (inputs.data[row * columns + c - 1] - inputs.data[c - 1]);
        }
      }
      this.addSummedGradient(inputs, moments, output);
    }
  }

  /** The same from sums over the rows: Σ derivative, and then Σ derivative · (x − first row) for each column. */
  addSummedGradient(inputs: NdArray, moments: Float64Array, output = 0): void {
    const { constant, slope, origin } = this;
    constant.gradient[output % constant.size] += moments[0];
    const columns = inputs.shape[1];
    for (let c = 0; slope && origin && c < columns; c++) {
      const [s, o] = [(output * columns + c) % slope.size, c % origin.size];
      slope.gradient[s] += moments[1 + c] + moments[0] * (inputs.data[c] - origin.view[o]);
      origin.gradient[o] -= moments[0] * slope.view[s];
    }
  }
}

export class MeanFunction {
  constructor(
    private readonly constant: Float64Array,
    private readonly slope?: Float64Array,
    private readonly origin?: Float64Array,
  ) {}

  /** With one more output, which is constant. */
  besideConstant(level: number): MeanFunction {
    const { constant, slope, origin } = this;
    return new MeanFunction(
      Float64Array.of(...constant, level),
      slope && concatenate([slope, new Float64Array(origin!.length)]),
      origin,
    );
  }

  residuals(inputs: NdArray, targets: Float64Array): Float64Array {
    const residuals = targets.slice();
    this.add(-1, inputs, residuals);
    return residuals;
  }

  /** Turns the moments of a zero-mean process into those with this mean. */
  addTo(moments: Moments, queries: NdArray): Moments {
    this.add(1, queries, moments.mean);
    const { slope } = this;
    if (slope) moments.meanGradient?.forEach((_, i, gradient) => (gradient[i] += slope[i % slope.length]));
    return moments;
  }

  private add(sign: number, { data, shape: [rows, columns] }: NdArray, values: Float64Array): void {
    const { constant, slope, origin } = this;
    for (let output = 0; output < constant.length; output++) {
      for (let row = 0; row < rows; row++) {
        let total = constant[output];
        for (let c = 0; slope && origin && c < columns; c++) {
          total += slope[output * columns + c] * (data[row * columns + c] - origin[c]);
        }
        values[row * constant.length + output] += sign * total;
      }
    }
  }
}

/** By the pseudo-inverse of the standardised normal equations, so collinear columns share a slope. */
async function leastSquaresSlopes(
  { inputs, targets }: TrainingData,
  centre: number[],
  spreads: Float64Array,
  levels: number[],
): Promise<number[]> {
  const size = centre.length;
  const standardised = centre.map((middle, c) => columnOf(inputs, c).map((x) => (x - middle) / spreads[c]));
  const matrix = Float64Array.from(standardised.flatMap((a) => standardised.map((b) => dot(a, b))));
  const { values, vectors } = await compute('eigen', { size, matrix });
  return levels.flatMap((level, output) => {
    // A missing target counts as its mean, which is good enough for a start.
    const centred = columnOf(targets, output).map((y) => y - level || 0);
    const moments = standardised.map((column) => dot(column, centred));
    const slopes = centre.map(() => 0);
    values.forEach((value, k) => {
      if (!(value > 1e-10 * values[size - 1])) return;
      const vector = vectors.subarray(k * size, (k + 1) * size);
      const weight = dot(vector, moments) / value;
      vector.forEach((entry, c) => (slopes[c] += (weight * entry) / spreads[c]));
    });
    return slopes;
  });
}

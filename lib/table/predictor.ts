// Predicts rows of inputs, with the doubt that their missing cells and unseen labels add.
import type { Moments } from '../addon/operations.js';
import { type NdArray, take, takeRows } from '../core/arrays.js';
import { forEachPoint, pause } from '../core/scheduling.js';
import type { NewRows } from '../likelihoods/types.js';
import type { Posterior } from '../models/posterior.js';
import { latentMoments } from '../models/prediction.js';
import type { Regressor } from '../models/regressor.js';
import { Ceiling } from './ceiling.js';
import { Donors, MOST_DONORS, spreadRows } from './donors.js';
import { decode, type Encoding, encodeRows, featureColumns, rowEncoder } from './features.js';
import { type Frame, recode, UNSEEN } from './frame.js';
import type { Schema } from './schema.js';

export type AnyModel = Regressor<Float64Array | NdArray>;

/** Each array has a value for each row and each target. For a target of labels, only `probabilities` has any. */
export interface Predicted {
  mean: Float64Array;
  sd: Float64Array;
  sdWithNoise: Float64Array;
  /** For each of the probabilities that were asked for. */
  quantiles: Float64Array[];
  /** Of each target, if the rows have them. */
  logDensity?: Float64Array;
  /** For each row and each of the model's classes. */
  probabilities?: Float64Array;
  /** 1 where the mean is far below the model's own: see ceiling.ts. Absent if there is no such row. */
  isLowered?: Float64Array;
}

const ROWS_AT_ONCE = 16_384;
/** How many guesses at a row's missing cells are mixed. */
const GUESSES = 16;
const NOTED_SHARE = 0.5;

export class Predictor {
  private readonly encodeRow: ReturnType<typeof rowEncoder>;
  /** For each column of features, the input whose code it holds, or -1. */
  private readonly codeOf: number[];
  private donors: Donors | undefined;
  /** The plain view of the model can fit it again. */
  private readonly ceilings = new WeakMap<Posterior, Ceiling | undefined>();

  constructor(
    readonly model: AnyModel,
    readonly schema: Schema,
    readonly encoding: Encoding,
  ) {
    this.encodeRow = rowEncoder(encoding);
    this.codeOf = featureColumns(encoding).map(({ kind, inputs }) => (kind === 'code' ? inputs[0] : -1));
  }

  /** The inputs of up to `most` training rows, and which rows they are. */
  examples(most: number): { X: NdArray; rows: Int32Array } {
    const { inputs } = this.model.data;
    const rows = spreadRows(inputs.shape[0], most);
    return { X: decode(this.encoding, takeRows(inputs, rows)), rows };
  }

  /** The features of rows that the model can take as they are, such as its examples. */
  features(X: NdArray): NdArray {
    return encodeRows(this.encoding, X);
  }

  async predict(
    given: Frame,
    probabilities: readonly number[],
    signal: AbortSignal | undefined,
    onProgress?: (share: number) => void,
  ): Promise<Predicted> {
    const frame = recode(given, this.schema);
    const [count, outputs] = [frame.X.shape[0], this.schema.targets.length];
    const { classes } = this.schema;
    // A target of 0 and 1 is both a number and a class.
    const classCount = this.model.data.classes?.length;
    const blank = (width = classes ? 0 : outputs): Float64Array => new Float64Array(count * width);
    const all: Predicted = {
      mean: blank(),
      sd: blank(),
      sdWithNoise: blank(),
      quantiles: classes ? [] : probabilities.map(() => blank()),
      ...(classCount && { probabilities: blank(classCount) }),
      ...(!classes && frame.y && { logDensity: blank() }),
    };
    let done = 0;
    for (const { rows, known } of batchesOf(frame)) {
      await pause(signal);
      const { queries, ends } = await this.guesses(takeRows(frame.X, rows), signal);
      const put = (into: Float64Array, values: Float64Array): void => {
        const width = into.length / count;
        for (let i = 0; i < values.length; i++)
          into[rows[Math.floor(i / width)] * width + (i % width)] = values[i];
      };
      const each = async (valueAt: (point: number) => number): Promise<Float64Array> => {
        const values = new Float64Array(rows.length * outputs);
        await forEachPoint(values.length, (point) => (values[point] = valueAt(point)), signal);
        return values;
      };
      await this.model.usePosterior(async (posterior: Posterior) => {
        const request = { variance: true, gradients: false, covariance: false };
        const latent = mixed(await latentMoments(posterior, queries, request, signal), ends);
        const observations = posterior.predictive.observations(latent, known);
        for (const [k, into] of all.quantiles.entries())
          put(into, await each(observations.quantile(probabilities[k])));
        if (all.logDensity) {
          const { data } = takeRows(frame.y!, rows);
          put(
            all.logDensity,
            await each((i) => (Number.isNaN(data[i]) ? NaN : observations.logDensity(i, data[i]))),
          );
        }
        const moments = await posterior.predictive.moments(latent, known, signal);
        if (!this.ceilings.has(posterior)) this.ceilings.set(posterior, Ceiling.of(this.model));
        const ceiling = this.ceilings.get(posterior);
        const shares =
          ceiling &&
          (await each((i) =>
            ceiling.lower(moments, i, latent.mean[i], latent.variance![i], known.exposure?.[i]),
          ));
        if (shares?.some((share) => share < NOTED_SHARE))
          put(
            (all.isLowered ??= blank()),
            shares.map((share) => Number(share < NOTED_SHARE)),
          );
        if (all.probabilities) put(all.probabilities, moments.probabilities!);
        if (!classes)
          for (const name of ['mean', 'sd', 'sdWithNoise'] as const) put(all[name], moments[name]!);
      }, signal);
      onProgress?.((done += rows.length) / count);
    }
    return all;
  }

  /** One row of features for a row that is complete, and several for another. Those of row i stop at `ends[i]`. */
  private async guesses(
    X: NdArray,
    signal: AbortSignal | undefined,
  ): Promise<{ queries: NdArray; ends: Int32Array }> {
    const [count, width] = X.shape;
    const { fills } = this.encoding;
    const variants: Float64Array[] = [];
    const ends = new Int32Array(count);
    for (let i = 0; i < count; i++) {
      const row = X.data.subarray(i * width, (i + 1) * width);
      const open = [];
      for (let j = 0; j < width; j++) {
        const isUnseen = row[j] === UNSEEN && this.schema.inputs[j].kind === 'category';
        if (isUnseen || (Number.isNaN(row[j]) && fills[j] === null)) open.push(j);
      }
      if (open.length === 0) variants.push(row);
      else {
        variants.push(...this.completions(row, open));
        await pause(signal);
      }
      ends[i] = variants.length;
    }

    const columns = this.codeOf.length;
    const data = new Float64Array(variants.length * columns);
    for (let i = 0, v = 0; v < variants.length; v++) {
      if (v === ends[i]) i++;
      this.encodeRow(variants[v], data, v * columns);
      // A new label may act like any of the donors' labels, but it is none of them.
      for (let c = 0; c < columns; c++)
        if (this.codeOf[c] >= 0 && X.data[i * width + this.codeOf[c]] === UNSEEN)
          data[v * columns + c] = UNSEEN;
    }
    return { queries: { data, shape: [variants.length, columns] }, ends };
  }

  private completions(row: Float64Array, open: readonly number[]): Float64Array[] {
    this.donors ??= new Donors(this.examples(MOST_DONORS).X, this.schema.inputs);
    // Rows with the same other inputs say little about what a new label does, so those donors are not the nearest.
    const isNew = open.some((j) => row[j] === UNSEEN);
    const known = row.map((value, j) => (open.includes(j) ? NaN : value));
    const donors = isNew ? this.donors.any(GUESSES) : this.donors.nearest(known, open, GUESSES);
    return donors.map((donor) => row.map((value, j) => (open.includes(j) ? donor[j] : value)));
  }
}

/** A row without error bars of its own gets the model's noise, so it goes in another batch. */
function* batchesOf({ X, errors, exposure, trials }: Frame): Generator<{ rows: Int32Array; known: NewRows }> {
  const [width, sizes] = [errors?.shape[1] ?? 0, exposure ?? trials];
  const hasErrors = (row: number): boolean =>
    errors?.data.subarray(row * width, (row + 1) * width).includes(NaN) === false;
  const all = spreadRows(X.shape[0], Infinity);
  const parts = errors ? [all.filter(hasErrors), all.filter((row) => !hasErrors(row))] : [all];
  for (const part of parts) {
    for (let start = 0; start < part.length; start += ROWS_AT_ONCE) {
      const rows = part.subarray(start, start + ROWS_AT_ONCE);
      const known = {
        ...(hasErrors(rows[0]) && { noise: takeRows(errors!, rows).data.map((sd) => sd * sd) }),
        ...(sizes && { exposure: take(sizes.data, rows).map((size) => size || 1) }),
      };
      yield { rows, known };
    }
  }
}

/** The mean and variance of each row's mixture of guesses. */
function mixed(moments: Moments, ends: Int32Array): Moments {
  const guesses = ends[ends.length - 1];
  if (guesses === ends.length) return moments;
  const width = moments.mean.length / guesses;
  const [mean, variance] = [new Float64Array(ends.length * width), new Float64Array(ends.length * width)];
  for (let at = 0; at < mean.length; at++) {
    const [row, latent] = [Math.floor(at / width), at % width];
    const [first, end] = [row > 0 ? ends[row - 1] : 0, ends[row]];
    for (let v = first; v < end; v++) mean[at] += moments.mean[v * width + latent] / (end - first);
    for (let v = first; v < end; v++) {
      const i = v * width + latent;
      variance[at] += (moments.variance![i] + (moments.mean[i] - mean[at]) ** 2) / (end - first);
    }
  }
  return { mean, variance };
}

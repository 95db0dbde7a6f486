import { compute, release } from '../addon/compute.js';
import type { Evidence, Handle, MomentRequest, Moments } from '../addon/operations.js';
import { type NdArray, rowRange } from '../core/arrays.js';
import { type TabulatedKernel, tabulate } from '../kernels/tables.js';

/** Means and standard deviations in the data's units, flat, with the outputs of a point together. */
export interface DataMoments {
  mean: Float64Array;
  sd?: Float64Array;
  sdWithNoise?: Float64Array;
  meanGradient?: Float64Array;
  sdGradient?: Float64Array;
  covariance?: Float64Array;
}

/** A rising map from the data's units to the scale on which the process is Gaussian. */
export interface TargetScale {
  toLatent(target: number): number;
  toData(latent: number): number;
  /** log of the derivative of `toLatent`. */
  logSlope(target: number): number;
  /** Even the mean in the data's units depends on the latent variance. */
  moments(latent: Moments, noise: Float64Array, signal?: AbortSignal): Promise<DataMoments>;
}

/** A model conditioned on its data. Later changes to the model do not reach it. */
export interface Posterior {
  readonly logLikelihood: number;
  readonly jitter: number;
  /** Of a new observation of each output. */
  readonly noiseVariance: Float64Array;
  /** Absent when the targets are Gaussian as they are. */
  readonly scale?: TargetScale;
  moments(queries: NdArray, request: MomentRequest, signal?: AbortSignal): Promise<Moments>;
  dispose(): void;
}

/** What a method found. */
export interface Inferred extends Evidence {
  /** Any custom kernels, and the training inputs that they are evaluated against. */
  custom?: { kernels: readonly TabulatedKernel[]; inputs: NdArray };
}

/** A zero-mean process conditioned in native memory. */
export class NativePosterior {
  readonly handle: Handle;
  /** Reused, since V8 has to move a small new array off its heap before the addon can read it. */
  private query: Float64Array | undefined;

  constructor(readonly evidence: Inferred) {
    this.handle = evidence.posterior!;
  }

  moments(queries: NdArray, request: MomentRequest, signal?: AbortSignal): Promise<Moments> {
    const [count] = queries.shape;
    const isCustom = this.evidence.custom !== undefined;
    if (count === 1 && !isCustom && !request.gradients && !request.covariance)
      return this.predictPoint(queries.data, request.variance, signal);
    const batch = isCustom ? 128 : 18_432;
    if (request.covariance || count <= batch) return this.predict(queries, request, signal);
    return this.predictInBatches(queries, batch, request, signal);
  }

  /** The diagonal of the inverse covariance, which only the exact method has. */
  async precisions(signal: AbortSignal | undefined): Promise<Float64Array> {
    return (await compute('precisions', { posterior: this.handle }, signal)).precisions;
  }

  dispose(): void {
    release(this.handle);
  }

  private async predictPoint(point: Float64Array, variance: boolean, signal?: AbortSignal): Promise<Moments> {
    const query = (this.query ??= new Float64Array(point.length));
    query.set(point);
    const found = await compute('predictPoint', { posterior: this.handle, query, variance }, signal);
    const only = (value: number): Float64Array => new Float64Array(1).fill(value);
    return variance
      ? { mean: only(found.mean), variance: only(found.variance!) }
      : { mean: only(found.mean) };
  }

  /** So that working memory does not grow with the number of points. */
  private async predictInBatches(
    queries: NdArray,
    batch: number,
    request: MomentRequest,
    signal?: AbortSignal,
  ): Promise<Moments> {
    const [count, columns] = queries.shape;
    const whole: Partial<Moments> = {};
    for (let start = 0; start < count; start += batch) {
      const part = await this.predict(rowRange(queries, start, start + batch), request, signal);
      for (const [key, values] of Object.entries(part) as [keyof Moments, Float64Array][]) {
        const width = key.endsWith('Gradient') ? columns : 1;
        (whole[key] ??= new Float64Array(count * width)).set(values, start * width);
      }
    }
    return whole as Moments;
  }

  private async predict(rows: NdArray, request: MomentRequest, signal?: AbortSignal): Promise<Moments> {
    const { custom } = this.evidence;
    // A spread that comes first makes V8 build a new shape each time, which slows the addon's reading of it.
    const fields = { posterior: this.handle, queries: rows.data, ...request };
    if (!custom) return await compute('predict', fields, signal);
    const { kernels, inputs } = custom;
    const own = request.covariance ? 'all' : 'diagonal';
    const tables = await tabulate(kernels, { rows, others: inputs, own, slopes: request.gradients }, signal);
    return compute('predict', { ...fields, ...tables }, signal);
  }
}

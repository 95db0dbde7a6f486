import { compute, release } from '../addon/compute.js';
import type { Handle, MomentRequest, Moments } from '../addon/operations.js';
import { type NdArray, rowRange } from '../core/arrays.js';
import { type TabulatedKernel, tabulate } from '../kernels/tables.js';
import type { Latent, Retargeted } from './types.js';

/** Custom kernels, and the training inputs that they are evaluated against. */
export interface CustomKernels {
  kernels: readonly TabulatedKernel[];
  inputs: NdArray;
}

/** A zero-mean process conditioned in native memory. */
export class NativeLatent implements Latent {
  /** Reused, since V8 has to move a small new array off its heap before the addon can read it. */
  private query: Float64Array | undefined;

  constructor(
    readonly handle: Handle,
    protected readonly custom?: CustomKernels,
  ) {}

  moments(queries: NdArray, request: MomentRequest, signal?: AbortSignal): Promise<Moments> {
    const [count] = queries.shape;
    const isCustom = this.custom !== undefined;
    if (count === 1 && !isCustom && !request.gradients && !request.covariance && request.term === undefined)
      return this.predictPoint(queries.data, request.variance, signal);
    const batch = isCustom ? 128 : 18_432;
    if (request.covariance || count <= batch) return this.predict(queries, request, signal);
    return this.predictInBatches(queries, batch, request, signal);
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
    const { custom } = this;
    // A spread that comes first makes V8 build a new shape each time, which slows the addon's reading of it.
    const fields = { posterior: this.handle, queries: rows.data, ...request };
    if (!custom) return await compute('predict', fields, signal);
    const { kernels, inputs } = custom;
    const own = request.covariance ? 'all' : 'diagonal';
    const tables = await tabulate(kernels, { rows, others: inputs, own, slopes: request.gradients }, signal);
    return compute('predict', { ...fields, ...tables }, signal);
  }
}

/** One that keeps its factors, and so can take other targets quickly. */
export class FactoredLatent extends NativeLatent {
  async withTargets(targets: Float64Array, signal: AbortSignal | undefined): Promise<Retargeted> {
    const { posterior, targetGradient } = await compute(
      'withTargets',
      { posterior: this.handle, targets },
      signal,
    );
    return { posterior: new NativeLatent(posterior!, this.custom), byTarget: targetGradient! };
  }
}

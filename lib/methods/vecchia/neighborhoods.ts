import { compute, release } from '../../addon/compute.js';
import type { Handle } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import type { Kernel } from '../../kernels/kernel.js';
import { columnSpreads } from '../../kernels/starts.js';
import { neighborMetric } from './neighbor-metric.js';

/** Which neighbours, and which of the likelihood's terms. */
export interface Plan {
  metric: Float64Array;
  thinning: number;
}

interface Found {
  inputs: NdArray;
  plan: Plan;
  handle: Handle;
}

/** Keeps the native lists of neighbours for as long as the inputs and the plan allow. */
export class Neighborhoods {
  private found: Found | undefined;
  private measured: { inputs: NdArray; spreads: Float64Array } | undefined;

  constructor(private readonly neighbors: number) {}

  /** For all the terms, at the kernel's present lengthscales. */
  presentPlan(kernel: Kernel, inputs: NdArray): Plan {
    if (this.measured?.inputs !== inputs) this.measured = { inputs, spreads: columnSpreads(inputs) };
    return { metric: neighborMetric(kernel, this.measured.spreads), thinning: 1 };
  }

  /** While one plan lasts, inputs that move keep the neighbours that they had at first. */
  async find(
    inputs: NdArray,
    plan: Plan,
    signal: AbortSignal | undefined,
  ): Promise<{ neighborhoods: Handle; movedInputs?: Float64Array }> {
    const [rows, columns] = inputs.shape;
    const { metric, thinning } = plan;
    const earlier = this.found;
    if (earlier?.plan === plan && earlier.inputs.data.length === inputs.data.length)
      return {
        neighborhoods: earlier.handle,
        movedInputs: earlier.inputs === inputs ? undefined : inputs.data,
      };
    const isOrdered = earlier?.inputs === inputs && earlier.plan.metric.join() === metric.join();
    if (isOrdered && earlier.plan.thinning === thinning) return { neighborhoods: earlier.handle };

    const order = isOrdered ? { orderOf: earlier.handle } : { inputs: inputs.data, columns, metric };
    const neighbors = Math.max(1, Math.min(this.neighbors, rows - 1));
    const { neighborhoods } = await compute('neighborhoods', { ...order, neighbors, thinning }, signal);
    this.dispose();
    this.found = { inputs, plan, handle: neighborhoods };
    return { neighborhoods };
  }

  dispose(): void {
    release(this.found?.handle);
    this.found = undefined;
  }
}

// The slow path. A custom kernel's values are worked out here, pair by pair, and the addon looks them up.
import type { TableFields } from '../addon/operations.js';
import type { NdArray } from '../core/arrays.js';
import { shareEventLoop, throwIfAborted } from '../core/scheduling.js';

/** A custom kernel at fixed parameter values. Points hold only the kernel's own columns. */
export interface TabulatedKernel {
  columns: readonly number[];
  value: (a: Float64Array, b: Float64Array) => number;
  /** The derivatives in `a`. */
  slopes: (a: Float64Array, b: Float64Array) => ArrayLike<number>;
  /** Adds `weight` times the derivatives in the parameters to their Params' gradients. */
  addGradient: (a: Float64Array, b: Float64Array, weight: number) => void;
}

export interface TableRequest {
  rows: NdArray;
  others?: NdArray;
  /** Which covariances among the rows themselves are needed. */
  own: 'none' | 'diagonal' | 'all';
  slopes?: boolean;
}

export async function tabulate(
  kernels: readonly TabulatedKernel[],
  { rows, others, own, slopes }: TableRequest,
  signal?: AbortSignal,
): Promise<TableFields> {
  if (kernels.length === 0) return {};
  const [height, inputColumns] = rows.shape;
  const otherCount = others?.shape[0] ?? 0;
  const size = height * (otherCount + height);
  const tables = new Float64Array(kernels.length * size);
  const tableSlopes = slopes ? new Float64Array(tables.length * inputColumns) : undefined;

  for (const [t, kernel] of kernels.entries()) {
    const points = pointsOf(rows, kernel.columns);
    const otherPoints = others ? pointsOf(others, kernel.columns) : [];
    const enter = (i: number, column: number, partner: Float64Array): number => {
      const place = i + column * height;
      if (tableSlopes) {
        const derivatives = kernel.slopes(points[i], partner);
        kernel.columns.forEach(
          (c, k) => (tableSlopes[(t * inputColumns + c) * size + place] = derivatives[k]),
        );
      }
      return (tables[t * size + place] = kernel.value(points[i], partner));
    };
    for (let i = 0; i < height; i++) {
      otherPoints.forEach((partner, j) => enter(i, j, partner));
      for (let j = own === 'all' ? 0 : i; own !== 'none' && j <= i; j++) {
        tables[t * size + j + (otherCount + i) * height] = enter(i, otherCount + j, points[j]);
        // Unlike the values, the slopes are not symmetric.
        if (tableSlopes && j < i) enter(j, otherCount + i, points[i]);
      }
      await shareEventLoop();
      throwIfAborted(signal);
    }
  }
  return { tables, tableSlopes };
}

/** Finishes a native gradient contraction, whose weights lie in the lower triangle of a column-major table. */
export async function contractTable(
  kernel: TabulatedKernel,
  inputs: NdArray,
  weights: Float64Array,
  factor: number,
  signal?: AbortSignal,
): Promise<void> {
  const points = pointsOf(inputs, kernel.columns);
  for (let j = 0; j < points.length; j++) {
    for (let i = j; i < points.length; i++) {
      kernel.addGradient(points[i], points[j], factor * weights[i + j * points.length]);
    }
    await shareEventLoop();
    throwIfAborted(signal);
  }
}

function pointsOf({ data, shape }: NdArray, columns: readonly number[]): Float64Array[] {
  return Array.from({ length: shape[0] }, (_, i) =>
    Float64Array.from(columns, (c) => data[i * shape[1] + c]),
  );
}

// A kernel tree as the addon takes it: see Kernel in native/covariance/kernel.hpp.
import { NATIVE_KERNELS, type NativeKernelType } from '../addon/kernel-types.js';
import type { Evidence, KernelFields } from '../addon/operations.js';
import type { NdArray } from '../core/arrays.js';
import { CovaryError } from '../core/errors.js';
import type { Param } from '../params/index.js';
import { contractTable, type TabulatedKernel } from './tables.js';

export interface Compilable {
  emit(program: KernelProgram): void;
}

/** Holds the values that the kernel had when it was compiled. */
export class KernelProgram {
  readonly fields: KernelFields;
  readonly tabulated: TabulatedKernel[] = [];
  private readonly code: number[] = [];
  private readonly values: number[] = [];
  /** For each native parameter, the element that it came from. */
  readonly sources: (readonly [Param, number] | undefined)[] = [];

  constructor(
    kernel: Compilable,
    public inputColumns: number,
  ) {
    kernel.emit(this);
    this.fields = { code: new Int32Array(this.code), parameters: new Float64Array(this.values) };
  }

  node(type: NativeKernelType, count: number, columns: readonly number[]): void {
    this.code.push(NATIVE_KERNELS.indexOf(type), count, columns.length, ...columns);
  }

  /** Adds `count` native parameters: the Param's elements, or its one element repeated. */
  parameter(param: Param, count = 1, expected = 'one value'): void {
    const { view } = param;
    if (view.length !== count && view.length !== 1) throw wrongSize(param, expected);
    for (let i = 0; i < count; i++) {
      const index = view.length === 1 ? 0 : i;
      this.values.push(view[index]);
      this.sources.push([param, index]);
    }
  }

  perColumn(param: Param, columns: readonly number[]): void {
    checkPerColumn(param, columns.length);
    this.parameter(param, columns.length);
  }

  /** Adds these elements of the Param, or its one element as often. */
  elements(param: Param, indices: readonly number[]): void {
    const { view } = param;
    checkPerColumn(param, 1 + Math.max(...indices));
    for (const wanted of indices) {
      const index = view.length === 1 ? 0 : wanted;
      this.values.push(view[index]);
      this.sources.push([param, index]);
    }
  }

  /** Adds native parameters that belong to no Param. */
  constants(values: Iterable<number>): void {
    for (const value of values) {
      this.values.push(value);
      this.sources.push(undefined);
    }
  }

  /** Adds `factor` times the evidence's kernel gradient to the Params. Custom kernels need the training inputs. */
  async addGradient(
    evidence: Evidence,
    factor: number,
    inputs: NdArray,
    signal?: AbortSignal,
  ): Promise<void> {
    const { kernelGradient, tableWeights } = evidence;
    this.sources.forEach((source, i) => {
      if (source) source[0].gradient[source[1]] += factor * kernelGradient![i];
    });
    const size = inputs.shape[0] ** 2;
    for (const [t, kernel] of this.tabulated.entries()) {
      await contractTable(kernel, inputs, tableWeights!.subarray(t * size, (t + 1) * size), factor, signal);
    }
  }
}

/** With an amplitude, the kernel times that constant, which is then the first native parameter. */
export function compile(kernel: Compilable, inputColumns: number, amplitude?: number): KernelProgram {
  if (amplitude === undefined) return new KernelProgram(kernel, inputColumns);
  const emit = (program: KernelProgram): void => {
    program.node('product', 2, []);
    program.node('constant', 0, []);
    program.constants([amplitude]);
    kernel.emit(program);
  };
  return new KernelProgram({ emit }, inputColumns);
}

export function checkPerColumn(param: Param, columns: number): void {
  if (param.size === 1 || param.size === columns) return;
  throw wrongSize(param, `one value, or one for each of its ${columns} input columns`);
}

function wrongSize(param: Param, expected: string): CovaryError {
  return new CovaryError('INVALID_ARGUMENT', `${param.path} must have ${expected}; it has ${param.size}.`);
}

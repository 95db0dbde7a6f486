import { isArrayLike } from '../core/arrays.js';
import { checkBoolean, checkInteger, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { exponent, Param, type ParamValues } from '../params/index.js';
import { Kernel, type KernelStructure, type KernelTraits } from './kernel.js';

export interface KernelOptions {
  /** The input columns that the kernel sees, counted from 0. Default: all. */
  columns?: readonly number[];
  /** Its name in a sum's or product's parameter paths. Default: its type. */
  name?: string;
}

export interface PerColumnOptions extends KernelOptions {
  /** Learn one value for all columns, where an unset parameter would have one for each. */
  isotropic?: boolean;
}

/** A kernel that is not a sum or a product. */
export abstract class LeafKernel extends Kernel {
  protected readonly isotropic: boolean;
  private readonly columns: number[] | undefined;

  constructor(type: string, options: PerColumnOptions, ownOptions: readonly string[]) {
    checkOptions(type, options, [...ownOptions, 'columns', 'name']);
    super(type, options.name);
    this.isotropic = checkBoolean('isotropic', options.isotropic ?? false);
    this.columns = options.columns === undefined ? undefined : checkColumns(options.columns);
  }

  get formula(): string {
    return this.columns ? `${this.type}(columns=[${this.columns.join(', ')}])` : this.type;
  }

  structure(): KernelStructure {
    return {
      type: this.type,
      name: this.name,
      columns: this.columns,
      isotropic: this.isotropic || undefined,
    };
  }

  traits(): KernelTraits {
    return { customLeaves: 0, isStationary: true, hasWhiteNoise: false, oscillates: false, labelColumns: [] };
  }

  relevance(spreads: Float64Array): Float64Array {
    const relevance = new Float64Array(spreads.length);
    for (const column of this.activeColumns(spreads.length)) relevance[column] = 1;
    return relevance;
  }

  /** The columns that the kernel sees, of data with this many. */
  activeColumns(inputColumns: number): readonly number[] {
    // This runs for every evaluation, and Array.from is slower.
    if (!this.columns) return new Array<number>(inputColumns).fill(0).map((_, column) => column);
    const last = Math.max(...this.columns);
    if (last < inputColumns) return this.columns;
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `${this.type} is set to use column ${last}, but the inputs have only columns 0 to ${inputColumns - 1}.`,
    );
  }

  /** Links a positive parameter, which is optimised as its logarithm. */
  protected positive(name: string, values: ParamValues | undefined): Param {
    return this.link(new Param(name, values, { constraint: exponent(), resizable: true }));
  }

  /** The same, for one that holds a single number. */
  protected positiveNumber(name: string, value: number | undefined): Param {
    if (value !== undefined && typeof value !== 'number') {
      throw invalidArgument(`${this.type}'s ${name}`, 'a positive number', value);
    }
    return this.positive(name, value);
  }
}

export function checkColumns(columns: readonly number[]): number[] {
  if (!isArrayLike(columns) || columns.length === 0 || new Set(columns).size < columns.length) {
    throw invalidArgument('columns', 'a list of one or more different column numbers', columns);
  }
  return Array.from(columns, (column) => checkInteger('Each of columns', column, 0));
}

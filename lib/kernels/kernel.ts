import { compute } from '../addon/compute.js';
import { requireMemory } from '../addon/machine.js';
import { type MatrixLike, type NdArray, toMatrix } from '../core/arrays.js';
import { checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { Parameterized } from '../params/index.js';
import { KernelProgram } from './program.js';
import type { Start, StartContext } from './starts.js';
import { tabulate } from './tables.js';

/** The shape of a kernel tree, without its parameters' values. */
export interface KernelStructure {
  type: string;
  name: string;
  custom?: true;
  columns?: number[];
  isotropic?: boolean;
  components?: number;
  /** @internal */
  labels?: number[];
  /** @internal */
  groups?: number[];
  harmonics?: number;
  terms?: KernelStructure[];
}

/** What a method may need to know about a kernel tree. */
export interface KernelTraits {
  /** How many of its leaves come from `defineKernel`. */
  customLeaves: number;
  /** It depends only on the difference between two points. */
  isStationary: boolean;
  /** It tells apart two rows with the same inputs. */
  hasWhiteNoise: boolean;
  /** Distant points can be as alike as near ones. */
  oscillates: boolean;
  /** The input columns in which it sees only whether two values are equal. */
  labelColumns: readonly number[];
}

/** A covariance function. Get one from `rbf()`, `matern52()` and the rest, or from `defineKernel`. */
export abstract class Kernel extends Parameterized {
  /** Such as 'rbf' or 'sum'. */
  readonly type: string;

  /** @internal */
  constructor(type: string, name = type) {
    super(name);
    this.type = type;
  }

  /** The sum of copies of the two kernels. */
  plus(other: Kernel): Kernel {
    return new Combination('sum', [this, other]);
  }

  /** The product of copies of the two kernels. */
  times(other: Kernel): Kernel {
    return new Combination('product', [this, other]);
  }

  /** The covariances between the rows of X and those of `others`, or its own. Unset parameters count as 1. */
  async matrix(X: MatrixLike, others?: MatrixLike, options: { signal?: AbortSignal } = {}): Promise<NdArray> {
    checkOptions('matrix', options, ['signal']);
    const rows = toMatrix('X', X);
    const partners = others === undefined ? undefined : toMatrix('others', others);
    const [height, columns] = rows.shape;
    const [width, partnerColumns] = (partners ?? rows).shape;
    if (partnerColumns !== columns) {
      throw new CovaryError('INVALID_DATA', `X has ${columns} columns, but others has ${partnerColumns}.`);
    }
    const program = new KernelProgram(this, columns);
    const doubles = height * (3 * width + 2 * program.tabulated.length * (height + width));
    requireMemory(doubles, `A ${height} × ${width} covariance matrix`, 'Ask for it in parts.');

    const own = partners ? 'none' : 'all';
    const tables = await tabulate(program.tabulated, { rows, others: partners, own }, options.signal);
    const request = { ...program.fields, ...tables, inputs: rows.data, others: partners?.data, columns };
    const { matrix } = await compute('kernelMatrix', request, options.signal);
    return { data: matrix, shape: [height, width] };
  }

  /** The tree's shape as a formula, such as 'rbf + rbf * periodic'. */
  abstract get formula(): string;

  /** @internal */
  abstract emit(program: KernelProgram): void;

  /** @internal What the data suggest for each parameter. */
  abstract starts(context: StartContext): Start[];

  /** @internal */
  abstract traits(): KernelTraits;

  /** @internal For each column, how many of its shortest lengthscales fit into its spread; 0 if it is unused. */
  abstract relevance(spreads: Float64Array): Float64Array;

  /** @internal */
  abstract structure(): KernelStructure;
}

/** A sum or a product. */
export class Combination extends Kernel {
  declare readonly type: 'sum' | 'product';

  constructor(type: 'sum' | 'product', terms: readonly Kernel[], name?: string) {
    super(type, name);
    for (const term of terms) {
      if (!(term instanceof Kernel)) throw invalidArgument(`Each part of a ${type}`, 'a kernel', term);
      const copy = term.copy();
      // A model calls its kernel 'kernel', which says nothing inside another tree.
      if (copy.name === 'kernel') copy.name = copy.type;
      // Taking a like combination apart keeps paths short, but would cut any tie or remapping between its terms.
      const merges =
        copy instanceof Combination && copy.type === type && copy.name === type && !hasRelations(copy);
      for (const part of merges ? copy.terms.map((each) => copy.unlink(each)) : [copy]) this.link(part);
    }
  }

  get terms(): Kernel[] {
    return this.children.filter((child) => child instanceof Kernel);
  }

  get formula(): string {
    const parts = this.terms.map((term) => (term.type === 'sum' ? `(${term.formula})` : term.formula));
    return parts.join(this.type === 'sum' ? ' + ' : ' * ');
  }

  emit(program: KernelProgram): void {
    const { terms } = this;
    program.node(this.type, terms.length, []);
    for (const term of terms) term.emit(program);
  }

  starts(context: StartContext): Start[] {
    const { terms } = this;
    return terms.flatMap((term, i) => {
      if (this.type === 'product')
        return term.starts({ ...context, variance: i === 0 ? context.variance : 1 });
      // Twins that started alike would stay alike.
      const twins = terms.slice(0, i).filter((earlier) => earlier.formula === term.formula).length;
      return term.starts({
        ...context,
        variance: context.variance / terms.length,
        twins: context.twins + twins,
      });
    });
  }

  traits(): KernelTraits {
    return this.terms
      .map((term) => term.traits())
      .reduce((a, b) => ({
        customLeaves: a.customLeaves + b.customLeaves,
        isStationary: a.isStationary && b.isStationary,
        hasWhiteNoise: a.hasWhiteNoise || b.hasWhiteNoise,
        oscillates: a.oscillates || b.oscillates,
        labelColumns: [...a.labelColumns, ...b.labelColumns],
      }));
  }

  relevance(spreads: Float64Array): Float64Array {
    return this.terms
      .map((term) => term.relevance(spreads))
      .reduce((a, b) => a.map((value, column) => Math.max(value, b[column])));
  }

  structure(): KernelStructure {
    return { type: this.type, name: this.name, terms: this.terms.map((term) => term.structure()) };
  }
}

/** The kernels in a tree that are not sums or products. */
export function leavesOf(kernel: Kernel): Kernel[] {
  return kernel instanceof Combination ? kernel.terms.flatMap(leavesOf) : [kernel];
}

/** The terms of a sum. Any other kernel is its own only summand. */
export function summandsOf(kernel: Kernel): Kernel[] {
  return kernel instanceof Combination && kernel.type === 'sum' ? kernel.terms : [kernel];
}

function hasRelations(kernel: Kernel): boolean {
  return kernel
    .state()
    .params.some(({ rules }) => rules.some((rule) => rule.tie !== undefined || rule.remap));
}

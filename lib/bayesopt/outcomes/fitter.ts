import type { NdArray } from '../../core/arrays.js';
import { invalidArgument } from '../../core/errors.js';
import type { Settings } from '../settings.js';
import { rowsOf } from '../space/region.js';
import type { Entry } from '../trials.js';
import type { Hyperparameters, Surrogate, SurrogateModel, SurrogateRequest } from '../types.js';

export type Models = readonly SurrogateModel[];

/** Makes the models of one step, and frees them together. */
export class Fitter {
  private readonly made: SurrogateModel[] = [];

  constructor(
    readonly settings: Settings,
    private readonly seed: number,
    private readonly signal: AbortSignal | undefined,
  ) {}

  async fit(
    surrogate: Surrogate,
    request: Omit<SurrogateRequest, 'orderedColumns' | 'columnGroups' | 'factorial' | 'seed' | 'signal'>,
  ): Promise<Models> {
    const { seed, signal } = this;
    const { axes, isFactorial: factorial } = this.settings.domain;
    const orderedColumns = axes.filter((axis) => axis.isOrdered).map((axis) => axis.offset);
    const columnGroups = axes
      .flatMap(({ labels, width }) => {
        if (!labels || width === 0) return new Array<number>(width).fill(1);
        // A category's descriptors follow its labels' own columns. There may be hundreds, so they always share one.
        const own = factorial ? [labels.length] : new Array<number>(labels.length).fill(1);
        return width > labels.length ? [...own, width - labels.length] : own;
      })
      .flatMap((width, group) => new Array<number>(width).fill(group));
    const answer = await surrogate.fit({ ...request, orderedColumns, columnGroups, factorial, seed, signal });
    const models = [answer].flat();
    if (models.length === 0 || models.some((model) => typeof model?.predict !== 'function')) {
      throw invalidArgument(`What the surrogate '${surrogate.name}' fits`, 'a model with predict()', answer);
    }
    this.made.push(...models);
    return models;
  }

  rowsOf(entries: readonly Entry[]): NdArray {
    return rowsOf(
      this.settings.domain,
      entries.map(({ codes }) => codes),
    );
  }

  dispose(): void {
    for (const model of this.made.splice(0)) model.dispose?.();
  }
}

export function hyperparametersOf(models: Models): Hyperparameters[] {
  return models.map(({ hyperparameters = {} }) => structuredClone(hyperparameters));
}

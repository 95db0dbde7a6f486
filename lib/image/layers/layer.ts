import { type Lattice, sameLattice, wholeBox } from '../lattice.js';
import type { ImageMethod } from '../types.js';
import type { ImageSettings } from './settings.js';
import type { LayerFit } from './learn.js';
import { type CellMoments, modelPredictor, type Predictor } from './predictor.js';
import { refresh } from './refresh.js';
import { measuredCells, rowsAt } from './rows.js';
import { tilePredictor } from './tiles.js';

/** The prediction of a scalar image at fixed hyperparameters, kept up to date as its measurements change. */
export class Layer {
  /** The values that the predictor was given. */
  private known: { values: Float64Array; predictor: Predictor } | undefined;
  /** The latest prediction of the image's own pixels, and the cells that have changed since. */
  private cached: { moments: CellMoments; changed: Set<number> } | undefined;

  constructor(
    private readonly settings: ImageSettings,
    readonly method: ImageMethod,
    readonly fit: LayerFit,
  ) {}

  /** Keeps `values`. The result is the layer's own, and changes with its next prediction. */
  async predict(
    values: Float64Array,
    lattice: Lattice,
    signal: AbortSignal | undefined,
  ): Promise<CellMoments> {
    const predictor = await this.conditionOn(values, signal);
    if (!sameLattice(lattice, this.settings.pixels))
      return predictor.predict(lattice, wholeBox(lattice), signal);
    this.cached ??= {
      moments: await predictor.predict(lattice, wholeBox(lattice), signal),
      changed: new Set(),
    };
    await refresh(this.cached.moments, this.cached.changed, predictor, lattice, signal);
    this.cached.changed.clear();
    return this.cached.moments;
  }

  warnings(): string[] {
    return [...this.fit.model.summary().warnings, ...(this.known?.predictor.warnings() ?? [])];
  }

  dispose(): void {
    this.known?.predictor.dispose();
    this.known = this.cached = undefined;
  }

  private async conditionOn(values: Float64Array, signal: AbortSignal | undefined): Promise<Predictor> {
    const { settings, method, fit, known } = this;
    const changed: number[] = [];
    for (let cell = 0; known && cell < values.length; cell++) {
      if (!Object.is(values[cell], known.values[cell])) changed.push(cell);
    }
    if (known && changed.length === 0) return known.predictor;

    let predictor = known?.predictor;
    if (predictor?.extend && changed.every((cell) => Number.isNaN(known!.values[cell]))) {
      await predictor.extend(rowsAt(Int32Array.from(changed), values, settings.pixels), signal);
    } else {
      const data = rowsAt(measuredCells(values), values, settings.pixels);
      predictor = await (method === 'vecchia'
        ? tilePredictor(settings, fit.model, data, signal)
        : modelPredictor(settings, method, fit.model, data, signal));
      known?.predictor.dispose();
    }
    this.known = { values, predictor };
    // Only tiles are so local that most of a prediction outlives a measurement.
    if (method !== 'vecchia') this.cached = undefined;
    if (this.cached) for (const cell of changed) this.cached.changed.add(cell);
    return predictor;
  }
}

import { release } from '../../addon/compute.js';
import type { Handle } from '../../addon/operations.js';
import { pause } from '../../core/scheduling.js';
import { addCrystal } from '../adaptive/crystal/crystal.js';
import { holdPatches, mergePatches } from '../adaptive/local-kernels.js';
import { remainderOf } from '../adaptive/structure.js';
import { type Box, type Lattice, sameLattice, wholeBox } from '../lattice.js';
import type { ImageMethod } from '../types.js';
import type { LayerFit } from './learn.js';
import { modelPredictor, type NoisyMoments, type Predictor } from './predictor.js';
import { refresh } from './refresh.js';
import { rowsAt } from './rows.js';
import type { ImageSettings } from './settings.js';
import { tilePredictor } from './tiles.js';

/** Local kernels and a lattice are added to about this many cells at a time, which bounds their memory. */
const BAND_CELLS = 1 << 18;

/** A fit, conditioned on some values. */
interface Conditioned {
  readonly values: Float64Array;
  readonly predictor: Predictor;
  readonly patches: Handle | undefined;
}

/** The prediction of a scalar image from what training found, kept up to date as its measurements change. */
export class Layer {
  private known: Conditioned | undefined;
  /** The latest prediction of the image's own pixels, and the cells that have changed since. */
  private cached: { moments: NoisyMoments; changed: Set<number> } | undefined;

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
  ): Promise<NoisyMoments> {
    const known = await this.conditionOn(values, signal);
    const predict = (box: Box): Promise<NoisyMoments> => this.predictBox(known, lattice, box, signal);
    if (!sameLattice(lattice, this.settings.pixels)) return predict(wholeBox(lattice));
    this.cached ??= { moments: await predict(wholeBox(lattice)), changed: new Set() };
    await refresh(this.cached.moments, this.cached.changed, predict, lattice);
    this.cached.changed.clear();
    return this.cached.moments;
  }

  warnings(): string[] {
    return [...this.fit.warnings, ...(this.known?.predictor.warnings() ?? [])];
  }

  dispose(): void {
    this.known?.predictor.dispose();
    release(this.known?.patches);
    this.known = this.cached = undefined;
  }

  /** A cell's result is the same in any box. */
  private async predictBox(
    { predictor, patches }: Conditioned,
    lattice: Lattice,
    box: Box,
    signal: AbortSignal | undefined,
  ): Promise<NoisyMoments> {
    const {
      model,
      local,
      structure: { crystal, lines },
    } = this.fit;
    const { mean, variance } = await predictor.predict(lattice, box, signal);
    const moments = {
      mean,
      variance,
      noise: new Float64Array(mean.length).fill(model.param('noiseVariance').value),
    };
    const width = mean.length / (box.upper[0] - box.lower[0]);
    const height = Math.ceil(BAND_CELLS / width);
    for (let top = box.lower[0]; top < box.upper[0]; top += height) {
      const band = {
        lower: box.lower.with(0, top),
        upper: box.upper.with(0, Math.min(top + height, box.upper[0])),
      };
      const [from, to] = [band.lower[0], band.upper[0]].map((row) => (row - box.lower[0]) * width);
      const part = {
        mean: mean.subarray(from, to),
        variance: variance.subarray(from, to),
        noise: moments.noise.subarray(from, to),
      };
      if (patches) await mergePatches(part, patches, local!, lattice, band, signal);
      if (crystal) await addCrystal(part, crystal, lattice, band, this.settings.pixels, signal);
      await pause(signal);
    }
    for (let i = 0; lines && i < mean.length; i++) variance[i] += lines.errorVariance;
    return moments;
  }

  private async conditionOn(values: Float64Array, signal: AbortSignal | undefined): Promise<Conditioned> {
    const { settings, method, fit, known } = this;
    const { pixels } = settings;
    const changed: number[] = [];
    for (let cell = 0; known && cell < values.length; cell++) {
      if (!Object.is(values[cell], known.values[cell])) changed.push(cell);
    }
    if (known && changed.length === 0) return known;

    const rest = await remainderOf(values, fit.structure, pixels.shape, signal);
    const patches = fit.local && (await holdPatches(rest, fit.local, pixels, signal));
    let predictor = known?.predictor;
    try {
      if (predictor?.extend && changed.every((cell) => Number.isNaN(known!.values[cell]))) {
        await predictor.extend(rowsAt(Int32Array.from(changed), rest.image, pixels), signal);
      } else {
        await pause(signal);
        const data = rowsAt(rest.cells, rest.image, pixels);
        predictor = await (method === 'vecchia'
          ? tilePredictor(settings, fit.model, data, fit.structure.crystal !== undefined, signal)
          : modelPredictor(settings, method, fit.model, data, signal));
        known?.predictor.dispose();
      }
    } catch (error) {
      release(patches);
      throw error;
    }
    release(known?.patches);
    this.known = { values, predictor, patches };
    // Only tiles are so local that most of a prediction outlives a measurement.
    if (method !== 'vecchia') this.cached = undefined;
    if (this.cached) for (const cell of changed) this.cached.changed.add(cell);
    return this.known;
  }
}

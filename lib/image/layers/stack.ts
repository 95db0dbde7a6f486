import { requireMemory } from '../../addon/machine.js';
import type { NdArray } from '../../core/arrays.js';
import { counted } from '../../core/errors.js';
import { pause } from '../../core/scheduling.js';
import { latticeWaves } from '../adaptive/remarks.js';
import { type Lattice, wantedCells } from '../lattice.js';
import { measuredCounts, type Scan } from '../scan.js';
import type { Hyperparameters, ImageMethod, LatticeWave, TrainOptions } from '../types.js';
import type { ImageSettings } from './settings.js';
import { hyperparametersOf } from './hyperparameters.js';
import { Layer } from './layer.js';
import { learn } from './learn.js';
import {
  type Blend,
  chainBlend,
  chainOrder,
  hasWholePixels,
  layerValues,
  principalBlends,
  separateBlends,
} from './mixing.js';
import { emptyMoments, type NoisyMoments } from './predictor.js';

/** How the layers make up the components: one each, along principal axes, or each regressed on those before. */
type Mixing = 'separate' | 'principal' | 'chain';

const MIXING_REASONS = {
  separate: [],
  principal: ['The components are modelled along their principal axes, strongest first.'],
  chain: [
    'Some pixels lack components, so each component is regressed on those that were measured more often.',
  ],
};

/** The trained layers of an image: one for each component. */
export class Stack {
  private constructor(
    private readonly settings: ImageSettings,
    private readonly mixing: Mixing,
    private readonly blends: readonly Blend[],
    readonly layers: readonly Layer[],
    private readonly methodReasons: readonly string[],
  ) {}

  /** Leaves `earlier`, whose hyperparameters it starts from, as it is. */
  static async train(
    scan: Scan,
    settings: ImageSettings,
    isCorrelated: boolean,
    options: TrainOptions,
    earlier: Stack | undefined,
  ): Promise<Stack> {
    const counts = measuredCounts(scan);
    const { method, reasons } = predictionMethod(settings, Math.max(...counts));
    const mixing =
      !isCorrelated || scan.components === 1 ? 'separate' : hasWholePixels(scan) ? 'principal' : 'chain';
    const blends =
      mixing === 'principal'
        ? await principalBlends(scan, options.signal)
        : separateBlends(mixing === 'chain' ? chainOrder(scan) : Array.from(counts.keys()));

    const layers: Layer[] = [];
    const means: Float64Array[] = [];
    for (let component = 0; component < blends.length; component++) {
      if (mixing === 'chain') chainBlend(scan, blends, means);
      await pause(options.signal);
      const values = layerValues(scan, blends[component], means);
      const before = earlier?.mixing === mixing ? earlier.layers[component].fit : undefined;
      const layer = new Layer(
        settings,
        method,
        await learn(values, { settings, method, component, options, earlier: before }),
      );
      layers.push(layer);
      if (mixing === 'chain') means.push((await layer.predict(values, settings.pixels, options.signal)).mean);
    }
    return new Stack(settings, mixing, blends, layers, reasons);
  }

  /** Principal axes cannot take a pixel that lacks a component. */
  suits(scan: Scan): boolean {
    return this.mixing !== 'principal' || hasWholePixels(scan);
  }

  /** In new arrays, with a pixel's components together. */
  async predict(scan: Scan, lattice: Lattice, signal: AbortSignal | undefined): Promise<NoisyMoments> {
    const { components } = scan;
    const pixels = wantedCells(lattice);
    requireMemory(
      pixels * (3 * components + 6),
      `A prediction of ${lattice.shape.join(' × ')} pixels`,
      'Use a smaller upsample, or predict one region at a time.',
    );
    const total = { ...emptyMoments([pixels, components]), noise: new Float64Array(pixels * components) };
    const means: Float64Array[] = [];
    for (const [place, layer] of this.layers.entries()) {
      const { loadings, noiseLoadings } = this.blends[place];
      await pause(signal);
      const values = layerValues(scan, this.blends[place], means);
      if (this.mixing === 'chain')
        means.push((await layer.predict(values, this.settings.pixels, signal)).mean);
      const { mean, variance, noise } = await layer.predict(values, lattice, signal);
      await pause(signal);
      loadings.forEach((loading, component) => {
        for (let i = 0; loading !== 0 && i < pixels; i++) {
          total.mean[i * components + component] += loading * mean[i];
          total.variance[i * components + component] += loading * loading * variance[i];
          total.noise[i * components + component] += noiseLoadings[component] ** 2 * noise[i];
        }
      });
    }
    return total;
  }

  hyperparameters(): Hyperparameters[] {
    return this.layers.map(({ fit }) => hyperparametersOf(fit.model, this.settings.pixels));
  }

  lattice(): LatticeWave[] {
    return this.layers.flatMap(({ fit }, place) =>
      latticeWaves(fit.structure.crystal, this.settings.pixels, place),
    );
  }

  /** [rows] or [rows, components], if any were removed. */
  lineOffsets({ shape, components }: Scan): NdArray | undefined {
    if (this.layers.every(({ fit }) => !fit.structure.lines)) return undefined;
    const data = new Float64Array(shape[0] * components);
    this.layers.forEach(({ fit }, place) => {
      this.blends[place].noiseLoadings.forEach((loading, component) => {
        fit.structure.lines?.offsets.forEach(
          (offset, row) => (data[row * components + component] += loading * offset),
        );
      });
    });
    return { data, shape: [shape[0], ...shape.slice(2)] };
  }

  reasons(): string[] {
    return [...this.methodReasons, ...MIXING_REASONS[this.mixing], ...this.gather(({ fit }) => fit.reasons)];
  }

  warnings(): string[] {
    return this.gather((layer) => layer.warnings());
  }

  dispose(): void {
    for (const layer of this.layers) layer.dispose();
  }

  private gather(sentences: (layer: Layer) => readonly string[]): string[] {
    const label = (place: number): string => (this.layers.length > 1 ? `Component ${place}: ` : '');
    return this.layers.flatMap((layer, place) =>
      [...new Set(sentences(layer))].map((sentence) => label(place) + sentence),
    );
  }
}

function predictionMethod(settings: ImageSettings, rows: number): { method: ImageMethod; reasons: string[] } {
  if (settings.method !== 'auto') return { method: settings.method, reasons: [] };
  if (settings.needsExact)
    return { method: 'exact', reasons: ['Exact, because only that method takes a custom kernel.'] };
  if (rows <= settings.neighborsFor())
    return {
      method: 'exact',
      reasons: [`Exact, because ${counted(rows)} measurements are few enough for it.`],
    };
  return {
    method: 'vecchia',
    reasons: [
      `Neighbours, because they are far quicker than the exact method for ${counted(rows)} measurements.`,
    ],
  };
}

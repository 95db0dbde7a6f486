// The components of an image as combinations of independent scalar layers, each of which is a problem of one output.
import { compute } from '../../addon/compute.js';
import { dot, take } from '../../core/arrays.js';
import { pause } from '../../core/scheduling.js';
import { mean, meanSquare } from '../../core/statistics.js';
import { componentOf, measuredCounts, type Scan } from '../scan.js';
import { measuredCells } from './rows.js';

/** How one layer comes from the components, and goes back into them. */
export interface Blend {
  /** The layer is Σ weights·component, less Σ carries·(the predicted mean of an earlier layer). */
  readonly weights: Float64Array;
  readonly carries: readonly number[];
  /** What each component takes of the layer, and of its noise. */
  readonly loadings: Float64Array;
  readonly noiseLoadings: Float64Array;
}

/** A layer for each component, in the given order. */
export function separateBlends(order: readonly number[]): Blend[] {
  return order.map((component) => {
    const unit = (): Float64Array => new Float64Array(order.length).fill(1, component, component + 1);
    return { weights: unit(), carries: [], loadings: unit(), noiseLoadings: unit() };
  });
}

/** Whether each pixel has all of its components or none. */
export function hasWholePixels({ values, components }: Scan): boolean {
  for (let cell = 0; cell < values.length; cell++) {
    if (Number.isNaN(values[cell]) !== Number.isNaN(values[cell - (cell % components)])) return false;
  }
  return true;
}

/** The principal axes of the standardised components, strongest first. It needs whole pixels. */
export async function principalBlends(scan: Scan, signal: AbortSignal | undefined): Promise<Blend[]> {
  const size = scan.components;
  const cells = measuredCells(componentOf(scan, 0));
  const centred: Float64Array[] = [];
  for (let component = 0; component < size; component++) {
    await pause(signal);
    const values = take(componentOf(scan, component), cells);
    const level = mean(values);
    centred.push(values.map((value) => value - level));
  }
  await pause(signal);
  const variances = centred.map((values) => meanSquare(values, 0));
  // Components of one size keep their units.
  const scales = variances.map((variance) => Math.sqrt(variance / mean(variances)) || 1);
  const matrix = Float64Array.from(
    centred.flatMap((a, i) => centred.map((b, j) => dot(a, b) / scales[i] / scales[j])),
  );
  const { vectors } = await compute('eigen', { size, matrix }, signal);
  return centred.map((_, rank) => {
    const vector = vectors.slice((size - 1 - rank) * size, (size - rank) * size);
    const sign = Math.sign(
      vector.reduce((largest, entry) => (Math.abs(entry) > Math.abs(largest) ? entry : largest)),
    );
    const loadings = vector.map((entry, c) => sign * entry * scales[c]);
    return {
      weights: vector.map((entry, c) => (sign * entry) / scales[c]),
      carries: [],
      loadings,
      noiseLoadings: loadings,
    };
  });
}

/** The components, most measured first. */
export function chainOrder(scan: Scan): number[] {
  const counts = measuredCounts(scan);
  return Array.from(counts.keys()).sort((a, b) => counts[b] - counts[a]);
}

/**
 * Regresses a component on the layers before it, and leaves its own layer the rest. The regression is of
 * differences between successive measurements, which are far closer to independent than the values are.
 */
export function chainBlend(scan: Scan, blends: Blend[], earlierMeans: readonly Float64Array[]): void {
  const place = earlierMeans.length;
  const component = blends[place].weights.indexOf(1);
  const values = componentOf(scan, component);
  const cells = measuredCells(values);
  const differences = (field: Float64Array): Float64Array => {
    const known = take(field, cells);
    return known.subarray(1).map((value, i) => value - known[i]);
  };
  // The layers are close to uncorrelated, so one sweep of least squares will do.
  let rest = differences(values);
  const carries = earlierMeans.map((field, earlier) => {
    const steps = differences(field);
    const slope = dot(steps, rest) / (dot(steps, steps) || 1);
    rest = rest.map((value, i) => value - slope * steps[i]);
    return (blends[earlier].loadings[component] = slope);
  });
  blends[place] = { ...blends[place], carries };
}

/** A new array, which is NaN where a component that it needs is. */
export function layerValues(
  { values, components }: Scan,
  blend: Blend,
  earlierMeans: readonly Float64Array[],
): Float64Array {
  const layer = new Float64Array(values.length / components);
  blend.weights.forEach((weight, component) => {
    for (let i = 0; weight !== 0 && i < layer.length; i++)
      layer[i] += weight * values[i * components + component];
  });
  blend.carries.forEach((carry, earlier) => {
    for (let i = 0; i < layer.length; i++) layer[i] -= carry * earlierMeans[earlier][i];
  });
  return layer;
}

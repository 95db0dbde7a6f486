// The kernels that a patch of the image chooses among: Matérn kernels of several orders, directions and noise levels.
// Distances are in units of the spacing of the measurements.
import { Random } from '../../core/random.js';

/** k = (1 + linear·u + quadratic·u²)·exp(−u), where u² = rate·r², or for rbf u = rate·r². */
const ORDERS = {
  matern12: { rate: 1, linear: 0, quadratic: 0, isGaussian: 0 },
  matern32: { rate: 3, linear: 1, quadratic: 0, isGaussian: 0 },
  matern52: { rate: 5, linear: 1, quadratic: 1 / 3, isGaussian: 0 },
  rbf: { rate: 0.5, linear: 0, quadratic: 0, isGaussian: 1 },
};
export type Order = keyof typeof ORDERS;

/** The numbers that the addon reads for each: see Candidate in native/methods/tiles/patch.hpp. */
const FORM_TERMS = 10;

export interface Candidate {
  readonly order: Order;
  /** r² = differenceᵀ·metric·difference, in the units of the image's positions. */
  readonly metric: readonly (readonly number[])[];
  /** The noise variance, over the kernel's. */
  readonly nugget: number;
  /** The kernel's variance, or 0 if each patch is to find its own. */
  readonly variance: number;
  /** What that is unlikely to exceed, or 0. */
  readonly mostVariance: number;
  /** Candidates that differ only in direction share a number. */
  readonly family: number;
  readonly prior: number;
}

interface Family {
  order: Order;
  /** The geometric mean of the lengthscales along an edge and across it, and their ratio. */
  length: number;
  elongation: number;
  /** The noise variance, over half the mean square change of the function across one spacing. */
  noise: number;
}

const rounds = (order: Order, length: number, ...noises: number[]): Family[] =>
  noises.map((noise) => ({ order, length, elongation: 1, noise }));
const edges = (order: Order, length: number, noise: number): Family[] =>
  [2.5, 6].map((elongation) => ({ order, length, elongation, noise }));

const FAMILIES = [
  // Texture, and features hardly larger than the spacing, such as a defect.
  rounds('matern12', 4, 0.01),
  rounds('matern32', 1, 0.01),
  rounds('matern52', 1, 0.01),
  rounds('matern52', 1.5, 0.2),
  // Smooth shading, from clean to all noise.
  rounds('matern32', 4, 0.003, 0.1, 1, 10, 100),
  rounds('matern52', 4, 0.001, 0.1, 3),
  // Edges and ridges, from sharp to soft.
  edges('matern12', 4, 0.01),
  edges('matern32', 3, 0.01),
  edges('matern32', 3, 0.2),
  edges('matern32', 3, 2),
  edges('matern52', 3, 0.01),
].flat();
const DIRECTIONS = 12;
/** A family with less noise than this has it only to stay well conditioned. */
const LEAST_TRUE_NOISE = 0.1;

export function isOrder(type: string): type is Order {
  return Object.hasOwn(ORDERS, type);
}

/**
 * `units` is the spacing along each axis, and edges are sought among the first `turning` axes. Each observation is
 * the mean of about `perBin` measurements, whose noise variance is unlikely to exceed `mostNoise`.
 */
export function localCandidates(
  units: readonly number[],
  turning: number,
  perBin: number,
  mostNoise: number,
): Candidate[] {
  const normals = edgeNormals(turning, units.length);
  return FAMILIES.flatMap(({ order, length, elongation, noise }, family) => {
    const { rate, linear, quadratic } = ORDERS[order];
    const u = Math.sqrt(rate) / length;
    const nugget = perBin * noise * (1 - (1 + u * (linear + u * quadratic)) * Math.exp(-u));
    return (elongation > 1 ? normals : [units.map(() => 0)]).map((normal) => {
      const entry = (i: number, j: number): number =>
        (Number(i === j) + (elongation ** 2 - 1) * normal[i] * normal[j]) / (elongation * length ** 2);
      const metric = units.map((a, i) => units.map((b, j) => entry(i, j) / (a * b)));
      return {
        order,
        metric,
        nugget,
        variance: 0,
        mostVariance: noise >= LEAST_TRUE_NOISE ? mostNoise / nugget : 0,
        family,
        prior: 1,
      };
    });
  });
}

/** Roughly, a measurement's variance given all the others, over the kernel's. For order ν it goes as (1 / length)^2ν. */
export function leastSurprise({ order, nugget }: Candidate, lengthInPixels: number): number {
  const { rate, isGaussian } = ORDERS[order];
  return nugget + (isGaussian ? 0 : 0.5 / lengthInPixels ** rate);
}

export function encodeBank(bank: readonly Candidate[]): Float64Array {
  return Float64Array.from(
    bank.flatMap(({ order, metric, nugget, variance, mostVariance, prior }) => {
      const { rate, linear, quadratic, isGaussian } = ORDERS[order];
      const form = metric.flatMap((row, i) =>
        row.slice(0, i + 1).map((entry, j) => (i === j ? 1 : 2) * rate * entry),
      );
      const unused = new Array<number>(FORM_TERMS - form.length).fill(0);
      return [
        ...form,
        ...unused,
        linear,
        quadratic,
        isGaussian,
        nugget,
        variance,
        mostVariance,
        Math.log(prior),
      ];
    }),
  );
}

/** Evenly spaced in a plane. With more axes: the axes themselves, and then directions at random. */
function edgeNormals(turning: number, axes: number): number[][] {
  const random = new Random(0);
  return Array.from({ length: turning > 1 ? DIRECTIONS : 0 }, (_, k) => {
    const angle = (Math.PI * k) / DIRECTIONS;
    const direction =
      turning === 2
        ? [Math.cos(angle), Math.sin(angle)]
        : Array.from({ length: turning }, (_, axis) => (k < turning ? Number(axis === k) : random.normal()));
    return Array.from({ length: axes }, (_, axis) => (direction[axis] ?? 0) / Math.hypot(...direction));
  });
}

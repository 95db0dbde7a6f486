// Rugged, ill-conditioned and stepped functions on [−5, 5]ᵈ, after the definitions of the BBOB suite (Hansen, Finck,
// Ros and Auger, 2009). The seed draws the optimum and the rotations. Each has the minimum 0.
import { Random } from '../../dist/core/random.js';
import { mean, sum } from '../../dist/core/statistics.js';

/** @typedef {(x: number[]) => number[]} Map */
/** @typedef {(x: number[], rotate: Map, rotateAgain: Map) => number} Rugged of the offset from the optimum */

/** @type {(x: number[], term: (value: number, share: number, index: number) => number) => number[]} */
const each = (x, term) => x.map((value, i) => term(value, i / Math.max(x.length - 1, 1), i));
/** @type {(x: number[], term: (value: number, share: number, index: number) => number) => number} */
const total = (x, term) => sum(each(x, term));
/** @type {(x: number[], term: (value: number, next: number) => number) => number[]} */
const pairs = (x, term) => x.slice(1).map((next, i) => term(x[i], next));
/** @type {(x: number[], condition: number) => number[]} */
const stretch = (x, condition) => each(x, (value, share) => value * condition ** (share / 2));
/** @type {(x: number[], beta: number) => number[]} */
const skew = (x, beta) => each(x, (v, share) => (v > 0 ? v ** (1 + beta * share * Math.sqrt(v)) : v));

/** @param {number} value */
function wobble(value) {
  if (value === 0) return 0;
  const log = Math.log(Math.abs(value));
  const [a, b] = value > 0 ? [10, 7.9] : [5.5, 3.1];
  return value * Math.exp(0.049 * (Math.sin(a * log) + Math.sin(b * log)));
}

/** @type {(z: number[]) => number} */
const ellipsoid = (z) => total(z, (value, share) => 1e6 ** share * wobble(value) ** 2);
/** @type {(z: number[]) => number} */
const rastrigin = (z) => total(z, (value) => 10 - 10 * Math.cos(2 * Math.PI * value) + value * value);
/** @type {(x: number[]) => number[]} */
const valleys = (x) => pairs(x, (a, b) => 100 * ((a + 1) ** 2 - b - 1) ** 2 + a * a);
/** @type {(z: number) => number} */
const weierstrassSum = (z) =>
  sum(Array.from({ length: 12 }, (_, k) => Math.cos(2 * Math.PI * 3 ** k * (z + 0.5)) / 2 ** k));

/** @type {Record<string, Rugged>} */
export const ruggedFunctions = {
  Ellipsoid: (x) => ellipsoid(x),
  'Rotated ellipsoid': (x, R) => ellipsoid(R(x)),
  Discus: (x, R) => total(R(x), (value, _, i) => (i === 0 ? 1e6 : 1) * wobble(value) ** 2),
  'Bent cigar': (x, R) => total(R(skew(R(x), 0.5)), (value, _, i) => (i === 0 ? 1 : 1e6) * value ** 2),
  'Different powers': (x, R) => Math.sqrt(total(R(x), (value, share) => Math.abs(value) ** (2 + 4 * share))),
  Rosenbrock: (x) => sum(valleys(x)),
  'Attractive sector': (x, R, Q) =>
    wobble(total(Q(stretch(R(x), 10)), (v) => ((v > 0 ? 100 : 1) * v) ** 2)) ** 0.9,
  'Sharp ridge': (x, R, Q) => {
    const [along, ...across] = Q(stretch(R(x), 10));
    return along ** 2 + 100 * Math.hypot(...across);
  },
  'Step ellipsoid': (x, R, Q) => {
    const z = stretch(R(x), 10);
    const steps = Q(
      z.map((value) => (Math.abs(value) > 0.5 ? Math.round(value) : Math.round(10 * value) / 10)),
    );
    return (
      0.1 *
      Math.max(
        Math.abs(z[0]) / 1e4,
        total(steps, (value, share) => 100 ** share * value ** 2),
      )
    );
  },
  Rastrigin: (x, R, Q) => rastrigin(R(stretch(Q(skew(R(x).map(wobble), 0.2)), 10))),
  Weierstrass: (x, R, Q) =>
    10 * (mean(R(stretch(Q(R(x).map(wobble)), 0.01)).map(weierstrassSum)) - weierstrassSum(0)) ** 3,
  Schaffer: (x, R, Q) => {
    const radii = pairs(stretch(Q(skew(R(x), 0.5)), 10), Math.hypot);
    return mean(radii.map((radius) => Math.sqrt(radius) * (1 + Math.sin(50 * radius ** 0.2) ** 2))) ** 2;
  },
  'Griewank-Rosenbrock': (x, R) => 10 + 10 * mean(valleys(R(x)).map((s) => s / 4000 - Math.cos(s))),
};

/**
 * By Gram and Schmidt's method, on normal rows.
 * @param {number} size
 * @param {Random} random
 * @returns {Map}
 */
function rotation(size, random) {
  /** @type {number[][]} */
  const rows = [];
  while (rows.length < size) {
    let row = Array.from(random.normals(size));
    for (const other of rows) {
      const overlap = total(row, (value, _, j) => value * other[j]);
      row = row.map((value, j) => value - overlap * other[j]);
    }
    const length = Math.hypot(...row);
    rows.push(row.map((value) => value / length));
  }
  return (x) => rows.map((row) => total(row, (value, _, j) => value * x[j]));
}

/**
 * @param {string} name
 * @param {number} dimension
 * @param {number} seed
 * @returns {(x: number[]) => number}
 */
export function ruggedInstance(name, dimension, seed) {
  const random = new Random(seed, 1000 * dimension + Object.keys(ruggedFunctions).indexOf(name));
  const optimum = Array.from({ length: dimension }, () => random.uniform(-4, 4));
  const [first, second] = [rotation(dimension, random), rotation(dimension, random)];
  return (x) =>
    ruggedFunctions[name](
      x.map((value, j) => value - optimum[j]),
      first,
      second,
    );
}

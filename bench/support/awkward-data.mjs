// Seeded generators of the data on which a Gaussian process tends to go wrong.
import { Random } from '../../dist/core/random.js';

/**
 * @typedef {object} Generator
 * @property {number[]} sizes
 * @property {(random: Random) => Problem} make
 *
 * @typedef {object} Problem
 * @property {(row: number, rows: number) => number[]} input
 * @property {(x: number[]) => number} f
 * @property {(x: number[]) => number} noise
 * @property {() => number[]} [query] where it is tested, if not like the inputs
 * @property {number} [copies] the share of the rows that are given twice
 *
 * @typedef {{ X: number[][], y: number[], Xs: number[][], ys: number[], truth?: number[] }} Split
 */

const TEST_ROWS = 1000;

/** @type {(length: number, entry: (i: number) => number) => number[]} */
const list = (length, entry) => Array.from({ length }, (_, i) => entry(i));
/** @type {(random: Random, columns: number) => () => number[]} */
const cube = (random, columns) => () => list(columns, () => random.uniform());
/** @param {number[]} x */
const friedman = (x) => 10 * Math.sin(Math.PI * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4];
/** @param {number[]} x */
const hills = (x) => Math.sin(6 * x[0]) * Math.cos(4 * x[1]) + x[1];

/**
 * A draw of unit variance, with a lengthscale for each column. Heavier tails in the frequencies make it rougher.
 * @param {Random} random
 * @param {number[]} lengthscales
 * @param {number} freedom twice the Matérn order
 * @returns {(x: number[]) => number}
 */
function field(random, lengthscales, freedom = 50) {
  const waves = Array.from({ length: 200 }, () => {
    const stretch = Math.sqrt(freedom / random.normals(freedom).reduce((total, z) => total + z * z, 0));
    return {
      rates: lengthscales.map((length) => (stretch * random.normal()) / length),
      phase: random.uniform(0, 7),
    };
  });
  return (x) =>
    waves.reduce(
      (total, { rates, phase }) =>
        total + Math.cos(rates.reduce((angle, rate, c) => angle + rate * x[c], phase)),
      0,
    ) / 10;
}

/**
 * Uniform inputs and Gaussian noise, unless `more` says otherwise.
 * @param {number[]} sizes
 * @param {number} columns
 * @param {number} sd
 * @param {(random: Random) => Pick<Problem, 'f'> & Partial<Problem>} more
 * @returns {Generator}
 */
function generator(sizes, columns, sd, more) {
  return {
    sizes,
    make: (random) => ({ input: cube(random, columns), noise: () => sd * random.normal(), ...more(random) }),
  };
}

/** @type {(random: Random, count: number, columns: number, width: number) => Pick<Problem, 'input'>} */
function clusters(random, count, columns, width) {
  const centres = Array.from({ length: count }, cube(random, columns));
  return { input: () => centres[random.integer(count)].map((centre) => centre + width * random.normal()) };
}

/** @type {Record<string, Generator>} */
export const GENERATORS = {
  'smooth hills': generator([30, 300, 3000], 2, 0.1, () => ({ f: hills })),
  'no noise': generator([30, 300], 2, 0, () => ({ f: hills })),
  'faint signal': generator([600, 2500, 20_000], 2, 1, () => ({ f: (x) => 0.2 * Math.sin(5 * x[0]) })),
  'faint signal, five inputs': generator([1500, 15_000], 5, 1, () => ({
    f: (x) => 0.3 * Math.sin(4 * x[0]) + 0.4 * x[1],
  })),
  'pure noise': generator([30, 300, 3000], 1, 1, () => ({ f: () => 0 })),
  'pure noise, six inputs': generator([60, 400], 6, 1, () => ({ f: () => 0 })),
  'fast wave': generator([150, 1500], 1, 0.3, () => ({ f: (x) => Math.sin(120 * x[0]) })),
  'ripple on a trend': generator([200, 2000], 1, 0.05, () => ({
    f: (x) => 10 * x[0] ** 2 + 0.3 * Math.sin(90 * x[0]),
  })),
  'rough field': generator([200, 3000, 20_000], 2, 0.1, (random) => ({ f: field(random, [0.2, 0.2], 1) })),
  'fine field': generator([1000, 15_000], 2, 0.5, (random) => ({ f: field(random, [0.04, 0.04], 5) })),
  'diagonal field': generator([150, 3000], 2, 0.05, (random) => {
    const along = field(random, [0.5, 0.05]);
    return { f: ([a, b]) => along([(a + b) / Math.SQRT2, (a - b) / Math.SQRT2]) };
  }),
  'ridge in three inputs': generator([120, 1000], 3, 0.1, () => ({
    f: ([a, b, c]) => Math.sin(5 * (a + b - c)),
  })),
  'readings at few sites': generator([400, 20_000], 2, 1, (random) => ({
    f: hills,
    ...clusters(random, 80, 2, 0),
    query: cube(random, 2),
  })),
  'tight clusters': generator([500, 4000, 16_000], 2, 0.5, (random) => ({
    f: hills,
    ...clusters(random, 60, 2, 1e-3),
    query: cube(random, 2),
  })),
  'bursts with detail': generator([300, 3000], 1, 0.2, (random) => ({
    f: (x) => Math.sin(2e5 * x[0]),
    ...clusters(random, 6, 1, 2e-5),
  })),
  'clusters with detail': generator([500, 2500], 2, 0.2, (random) => ({
    f: field(random, [1e-3, 1e-3]),
    ...clusters(random, 8, 2, 1.5e-3),
  })),
  tracks: generator([600, 14_000], 2, 0.3, (random) => ({
    f: field(random, [0.2, 0.2], 5),
    input: () => [random.uniform(), (random.integer(12) + 0.5) / 12],
    query: cube(random, 2),
  })),
  'copied rows': generator([200, 1500], 2, 0.3, () => ({ f: hills, copies: 0.3 })),
  'a step': generator([60, 600], 1, 0.1, () => ({ f: (x) => Number(x[0] > 0.4) })),
  'a cliff in a plane': generator([400], 2, 0.1, () => ({ f: (x) => Number(x[0] + 0.3 * x[1] > 0.6) })),
  'a kink': generator([40, 1200], 1, 0.02, () => ({ f: (x) => Math.abs(x[0] - 0.3) })),
  'a narrow peak': generator([300], 1, 0.05, () => ({ f: (x) => Math.exp(-(((x[0] - 0.6) / 0.02) ** 2)) })),
  chirp: generator([400], 1, 0.2, () => ({ f: (x) => Math.sin(60 * x[0] ** 3) })),
  'heavy tails': generator([100, 1000], 2, 0, (random) => ({
    f: hills,
    noise: () =>
      (0.2 * random.normal()) / Math.sqrt(random.normals(3).reduce((total, z) => total + z * z, 0) / 3),
  })),
  'noise that grows': generator([300], 1, 0, (random) => ({
    f: (x) => Math.sin(8 * x[0]),
    noise: (x) => (0.05 + x[0]) * random.normal(),
  })),
  'rounded readings': generator([300], 2, 0, (random) => ({
    f: (x) => 3 * hills(x),
    noise: (x) => Math.round(3 * hills(x) + 0.5 * random.normal()) - 3 * hills(x),
  })),
  'tiny scales': generator([100], 2, 1e-13, (random) => ({
    f: (x) => 1e-12 * hills(x.map((each) => 1e9 * each)),
    input: () => list(2, () => 1e-9 * random.uniform()),
  })),
  'huge scales': generator([100], 2, 1e8, (random) => ({
    f: (x) => 1e13 + 1e9 * hills([(x[0] - 1.7e12) / 1e7, x[1]]),
    input: () => [1.7e12 + 1e7 * random.uniform(), random.uniform()],
  })),
  'skewed inputs': generator([300], 2, 0.1, (random) => ({
    f: (x) => Math.log(x[0]) + Math.sin(Math.log(x[1])),
    input: () => list(2, () => Math.exp(random.normal())),
  })),
  'useless columns': generator([80, 500, 3000], 15, 1, () => ({ f: friedman })),
  'one column of forty': generator([300, 1500], 40, 0.3, () => ({ f: (x) => Math.sin(6 * x[7]) })),
  'a plane in sixty inputs': generator([200, 1200], 60, 0.5, () => ({
    f: (x) => x.reduce((total, each, c) => total + each * Math.cos(c), 0),
  })),
  'a straight line': generator([30, 1000], 1, 1, () => ({ f: (x) => 5 * x[0] })),
  'twin columns': generator([200], 3, 0.1, (random) => ({
    f: hills,
    input: () => ((a) => [a, random.uniform(), a])(random.uniform()),
  })),
  'a gap': generator([100, 3000], 1, 0.1, (random) => ({
    f: field(random, [0.1], 5),
    input: () => [(0.6 + 0.85 * random.uniform()) % 1],
    query: cube(random, 1),
  })),
  'yes-or-no columns': generator([400], 6, 0.5, (random) => ({
    f: (x) => x[0] * x[1] + x[2] - x[3] * Math.sin(4 * x[5]),
    input: () => [...list(5, () => random.integer(2)), random.uniform()],
  })),
};

/**
 * @param {string} name
 * @param {number} rows
 * @param {number} seed
 * @returns {Split}
 */
export function generate(name, rows, seed) {
  const { input, f, noise, query, copies = 0 } = GENERATORS[name].make(new Random(seed, rows));
  const X = Array.from({ length: rows }, (_, row) => input(row, rows));
  const y = X.map((x) => f(x) + noise(x));
  const Xs = Array.from({ length: TEST_ROWS }, (_, row) => query?.() ?? input(row, TEST_ROWS));
  const truth = Xs.map(f);
  const twice = Math.round(copies * rows);
  return {
    X: [...X, ...X.slice(0, twice)],
    y: [...y, ...y.slice(0, twice)],
    Xs,
    truth,
    ys: Xs.map((x, i) => truth[i] + noise(x)),
  };
}

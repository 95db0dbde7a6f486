// The problems of the bayesopt suite. bench/peers/bayesopt_problems.py has the same functions.

/**
 * @typedef {{ type: 'continuous' | 'integer' | 'categorical', lower: number, upper: number }} Axis
 * @typedef {object} Problem
 * @property {string} name
 * @property {keyof typeof functions} function
 * @property {Axis[]} axes a categorical one has the labels `lower` to `upper`
 * @property {number} minimum
 * @property {number} noise the standard deviation added to each evaluation
 * @property {number} initial
 * @property {number} evaluations
 */

const HARTMANN_WEIGHTS = [1, 1.2, 3, 3.2];

/**
 * @param {number[][]} sharpness
 * @param {number[][]} centres in units of 1e-4
 * @returns {(x: number[]) => number}
 */
function hartmann(sharpness, centres) {
  return (x) =>
    -total(HARTMANN_WEIGHTS, (weight, k) => {
      return weight * Math.exp(-total(x, (value, j) => sharpness[k][j] * (value - centres[k][j] / 1e4) ** 2));
    });
}

/**
 * @param {number[]} values
 * @param {(value: number, index: number) => number} term
 */
function total(values, term) {
  return values.reduce((sum, value, index) => sum + term(value, index), 0);
}

/** @satisfies {Record<string, (x: number[]) => number>} */
export const functions = {
  branin: ([a, b]) =>
    (b - (5.1 * a * a) / (4 * Math.PI ** 2) + (5 * a) / Math.PI - 6) ** 2 +
    10 * (1 - 1 / (8 * Math.PI)) * Math.cos(a) +
    10,
  camel: ([a, b]) => (4 - 2.1 * a * a + a ** 4 / 3) * a * a + a * b + 4 * (b * b - 1) * b * b,
  // prettier-ignore
  hartmann3: hartmann(
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
  ),
  // prettier-ignore
  hartmann6: hartmann(
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
    [
      [1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991],
      [2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381],
    ],
  ),
  ackley: (x) =>
    20 +
    Math.E -
    20 * Math.exp(-0.2 * Math.sqrt(total(x, (value) => value * value) / x.length)) -
    Math.exp(total(x, (value) => Math.cos(2 * Math.PI * value)) / x.length),
  levy: (x) => {
    const w = x.map((value) => 1 + (value - 1) / 4);
    const last = w[w.length - 1];
    const chain = total(w.slice(0, -1), (v) => (v - 1) ** 2 * (1 + 10 * Math.sin(Math.PI * v + 1) ** 2));
    return Math.sin(Math.PI * w[0]) ** 2 + chain + (last - 1) ** 2 * (1 + Math.sin(2 * Math.PI * last) ** 2);
  },
  styblinskiTang: (x) => total(x, (value) => value ** 4 - 16 * value * value + 5 * value) / 2,
  // The category moves the bowl and its floor, and the best whole number depends on the first input.
  mixed: ([a, b, count, kind]) =>
    [0.6, 0, 1, 0.3][kind] +
    (a - [-1, 1.2, 0, 0.5][kind]) ** 2 +
    (1 - Math.cos(2 * (b + 0.7))) / 2 +
    0.2 * (b + 0.7) ** 2 +
    0.05 * (count - 7 - 2 * (a - 1.2)) ** 2,
};

/**
 * @param {number} lower
 * @param {number} upper
 * @param {number} [count]
 * @returns {Axis[]}
 */
function box(lower, upper, count = 1) {
  return Array.from({ length: count }, () => ({ type: 'continuous', lower, upper }));
}

/**
 * @param {string} name
 * @param {Problem['function']} key
 * @param {Axis[]} axes
 * @param {number} minimum
 * @param {number} evaluations
 * @returns {Problem}
 */
function problem(name, key, axes, minimum, evaluations, noise = 0) {
  return { name, function: key, axes, minimum, noise, initial: axes.length > 3 ? 10 : 5, evaluations };
}

/** @type {Axis[]} */
const mixedAxes = [
  ...box(-3, 3, 2),
  { type: 'integer', lower: 1, upper: 10 },
  { type: 'categorical', lower: 0, upper: 3 },
];

export const problems = [
  problem('Branin', 'branin', [...box(-5, 10), ...box(0, 15)], 0.39788735772973816, 40),
  problem('Six-hump camel', 'camel', [...box(-2, 2), ...box(-1, 1)], -1.0316284534898774, 40),
  problem('Hartmann-6', 'hartmann6', box(0, 1, 6), -3.3223680114155147, 70),
  problem('Ackley-3, off centre', 'ackley', box(-7, 16, 3), 0, 50),
  problem('Levy-4, off centre', 'levy', box(-10, 6, 4), 0, 50),
  problem('Styblinski-Tang-3', 'styblinskiTang', box(-5, 5, 3), 3 * -39.16616570377141, 50),
  problem('Hartmann-3, noise 0.1', 'hartmann3', box(0, 1, 3), -3.862779787332663, 50, 0.1),
  problem('Mixed', 'mixed', mixedAxes, 0, 50),
];

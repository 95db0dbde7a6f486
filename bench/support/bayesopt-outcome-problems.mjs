// Problems with several objectives, or constraints on outcomes. Each maps the unit cube to a list: the objectives, to
// be minimised, and then the constraints, which are met at 0 or less. Run as a program, this file evaluates a line of
// `[name, point]` at a time, so that the peer needs no copy of the functions.
import { createInterface } from 'node:readline';
import { sum } from '../../dist/core/statistics.js';
import { functions } from './bayesopt-problems.mjs';

/**
 * @typedef {object} OutcomeProblem
 * @property {string} name
 * @property {number} inputs
 * @property {number} objectives
 * @property {number} constraints
 * @property {number} evaluations
 * @property {number[]} [reference] the corner from which hypervolume is measured
 * @property {number} [minimum] of the one objective
 * @property {(x: number[]) => number[]} evaluate
 */

/** @type {(objectives: number) => (x: number[]) => number[]} */
const dtlz2 = (objectives) => (x) => {
  const radius = 1 + sum(x.slice(objectives - 1).map((value) => (value - 0.5) ** 2));
  const angles = x.slice(0, objectives - 1).map((value) => (value * Math.PI) / 2);
  return Array.from({ length: objectives }, (_, k) =>
    angles
      .slice(0, k)
      .reduce((product, angle) => product * Math.cos(angle), radius * Math.sin(angles[k] ?? Math.PI / 2)),
  );
};

/** @type {OutcomeProblem[]} */
export const outcomeProblems = [
  {
    name: 'Branin-Currin',
    inputs: 2,
    objectives: 2,
    constraints: 0,
    evaluations: 50,
    reference: [18, 6],
    evaluate: ([a, b]) => [
      functions.branin([15 * a - 5, 15 * b]),
      ((1 - Math.exp(-1 / (2 * b))) * (2300 * a ** 3 + 1900 * a * a + 2092 * a + 60)) /
        (100 * a ** 3 + 500 * a * a + 4 * a + 20),
    ],
  },
  {
    name: 'ZDT3',
    inputs: 4,
    objectives: 2,
    constraints: 0,
    evaluations: 50,
    reference: [1.1, 1.1],
    evaluate: ([a, ...rest]) => {
      const g = 1 + 3 * sum(rest);
      return [a, g - Math.sqrt(a * g) - a * Math.sin(10 * Math.PI * a)];
    },
  },
  {
    name: 'DTLZ2, 3 objectives',
    inputs: 5,
    objectives: 3,
    constraints: 0,
    evaluations: 50,
    reference: [1.1, 1.1, 1.1],
    evaluate: dtlz2(3),
  },
  {
    name: 'DTLZ2, 4 objectives',
    inputs: 5,
    objectives: 4,
    constraints: 0,
    evaluations: 40,
    reference: [1.1, 1.1, 1.1, 1.1],
    evaluate: dtlz2(4),
  },
  {
    name: 'Binh-Korn',
    inputs: 2,
    objectives: 2,
    constraints: 2,
    evaluations: 40,
    reference: [140, 50],
    evaluate: ([u, v]) => {
      const [a, b] = [5 * u, 3 * v];
      return [
        4 * (a * a + b * b),
        (a - 5) ** 2 + (b - 5) ** 2,
        (a - 5) ** 2 + b * b - 25,
        7.7 - (a - 8) ** 2 - (b + 3) ** 2,
      ];
    },
  },
  {
    name: 'Gramacy',
    inputs: 2,
    objectives: 1,
    constraints: 2,
    evaluations: 40,
    minimum: 0.599788,
    evaluate: ([a, b]) => [
      a + b,
      1.5 - a - 2 * b - Math.sin(2 * Math.PI * (a * a - 2 * b)) / 2,
      a * a + b * b - 1.5,
    ],
  },
  {
    name: 'Gardner, 2% feasible',
    inputs: 2,
    objectives: 1,
    constraints: 1,
    evaluations: 40,
    minimum: Math.asin(0.95) - 1,
    evaluate: ([u, v]) => [Math.sin(6 * u) + 6 * v, Math.sin(6 * u) * Math.sin(6 * v) + 0.95],
  },
  {
    name: 'Tension spring',
    inputs: 3,
    objectives: 1,
    constraints: 4,
    evaluations: 50,
    minimum: 0.012665,
    evaluate: ([u, v, w]) => {
      const [wire, coil, turns] = [0.05 + 0.15 * u, 0.25 + 1.05 * v, 2 + 13 * w];
      return [
        (turns + 2) * coil * wire ** 2,
        1 - (coil ** 3 * turns) / (71785 * wire ** 4),
        (4 * coil ** 2 - wire * coil) / (12566 * (coil * wire ** 3 - wire ** 4)) + 1 / (5108 * wire ** 2) - 1,
        1 - (140.45 * wire) / (coil ** 2 * turns),
        (wire + coil) / 1.5 - 1,
      ];
    },
  },
];

/**
 * The volume that the points dominate, by slices along the last objective.
 * @param {number[][]} points
 * @param {number[]} reference
 * @returns {number}
 */
export function hypervolume(points, reference) {
  const last = reference.length - 1;
  if (last < 0) return Math.min(points.length, 1);
  const sorted = points.filter((point) => point[last] < reference[last]).sort((a, b) => a[last] - b[last]);
  const slices = sorted.map((point, i) => {
    const depth = (sorted[i + 1] ?? reference)[last] - point[last];
    return depth * hypervolume(sorted.slice(0, i + 1), reference.slice(0, last));
  });
  return sum(slices);
}

if (process.argv[1] === import.meta.filename) {
  for await (const line of createInterface(process.stdin)) {
    const [name, point] = JSON.parse(line);
    console.log(JSON.stringify(outcomeProblems.find((problem) => problem.name === name)?.evaluate(point)));
  }
}

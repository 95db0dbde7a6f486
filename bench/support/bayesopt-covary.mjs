// covary's side of the bayesopt suite, in a process of its own. It answers as bench/peers/bayesopt_problems.py does.
import { text } from 'node:stream/consumers';
import { categorical, continuous, integer, minimize } from '../../dist/bayesopt/index.js';
import { Random } from '../../dist/core/random.js';
import { functions } from './bayesopt-problems.mjs';

/** Far from the streams that the optimiser takes from the same seed. */
const NOISE_STREAM = 1_000_000;

/** @param {import('./bayesopt-problems.mjs').Axis} axis */
function variableOf({ type, lower, upper }) {
  if (type === 'categorical')
    return categorical(Array.from({ length: upper - lower + 1 }, (_, k) => lower + k));
  return type === 'integer' ? integer(lower, upper) : continuous(lower, upper);
}

/**
 * @param {import('./bayesopt-peers.mjs').Run} run
 * @returns {Promise<import('./bayesopt-peers.mjs').TimedOutcome>}
 */
async function optimize({ problem, seed }) {
  const { axes, noise, initial, evaluations } = problem;
  const random = new Random(seed, NOISE_STREAM);
  /** @param {object} point */
  const exact = (point) => functions[problem.function](Object.values(point));
  /** @type {number[]} */
  const waits = [];
  let returnedAt = performance.now();
  /** @param {object} point */
  const objective = (point) => {
    waits.push(performance.now() - returnedAt);
    const value = exact(point) + noise * random.normal();
    returnedAt = performance.now();
    return value;
  };
  const space = Object.fromEntries(axes.map((axis, j) => [`x${j}`, variableOf(axis)]));
  const { best } = await minimize(objective, { space, initial, evaluations, seed });
  const point = Object.values(best.point).map(Number);
  return { point, value: exact(best.point), evaluations: waits.length, milliseconds: waits.slice(initial) };
}

const outcomes = [];
for (const run of JSON.parse(await text(process.stdin)).runs) outcomes.push(await optimize(run));
console.log(JSON.stringify(outcomes));

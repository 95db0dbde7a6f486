// covary's side of the parts of the bayesopt suite that go beyond one plain objective, in a process of its own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import {
  BayesianOptimizer,
  categorical,
  continuous,
  discrete,
  maximize,
  minimize,
  optimize,
} from '../../dist/bayesopt/index.js';
import { Random } from '../../dist/core/random.js';
import { readTable } from '../../dist/io/index.js';
import { outcomeProblems } from './bayesopt-outcome-problems.mjs';
import { functions } from './bayesopt-problems.mjs';
import { ruggedInstance } from './bayesopt-rugged.mjs';

/** @type {(count: number, prefix: string, entry: (index: number) => unknown, first?: number) => Record<string, never>} */
const numbered = (count, prefix, entry, first = 0) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, k) => [`${prefix}${first + k}`, /** @type {never} */ (entry(k))]),
  );
/** @type {(inputs: number, lower: number, upper: number) => Record<string, import('../../dist/bayesopt/index.js').RangeVariable>} */
const box = (inputs, lower, upper) => numbered(inputs, 'x', () => continuous(lower, upper));
/** @param {object} point */
const coordinates = (point) => Object.values(point).map(Number);

function cpuMilliseconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/**
 * Measured experiments, with the result in the last column.
 * @param {string} path
 */
async function readCampaign(path) {
  const { columns, rowCount } = await readTable(path);
  const results = Array.from(columns[columns.length - 1].values, Number);
  const inputs = columns.slice(0, -1);
  const candidates = Array.from({ length: rowCount }, (_, row) =>
    Object.fromEntries(inputs.map(({ name, values }) => [name, values[row]])),
  );
  const byPoint = new Map(candidates.map((point, row) => [Object.values(point).join(), results[row]]));
  /** @param {object} point */
  const objective = (point) => Number(byPoint.get(Object.values(point).join()));
  return { inputs, candidates, results, objective };
}

const kinds = {
  /** @param {{ problem: { name: string, initial: number }, seed: number }} run */
  async outcomes({ problem: { name, initial }, seed }) {
    const [{ inputs, objectives, constraints, evaluations, evaluate }] = outcomeProblems.filter(
      (each) => each.name === name,
    );
    /** @type {number[][]} */
    const results = [];
    /** @type {number[]} */
    const times = [];
    /** @param {object} point */
    const objective = (point) => {
      times.push(cpuMilliseconds());
      results.push(evaluate(coordinates(point)));
      return numbered(objectives + constraints, 'y', (k) => results[results.length - 1][k]);
    };
    await optimize(objective, {
      space: box(inputs, 0, 1),
      objectives: numbered(objectives, 'y', () => 'minimize'),
      outcomeConstraints: numbered(constraints, 'y', () => ({ max: 0 }), objectives),
      initial,
      evaluations,
      seed,
    });
    return { results, milliseconds: times.slice(initial).map((time, k) => time - times[initial + k - 1]) };
  },

  /** @param {{ name: string, inputs: number, evaluations: number, seed: number, refine: boolean }} run */
  async rugged({ name, inputs, ...options }) {
    const valueAt = ruggedInstance(name, inputs, options.seed);
    return (await minimize((point) => valueAt(coordinates(point)), { space: box(inputs, -5, 5), ...options }))
      .best.value;
  },

  /** @param {{ trials: number }} run */
  async history({ trials }) {
    const random = new Random(1);
    const optimizer = new BayesianOptimizer({ space: box(10, -5, 5) });
    const points = Array.from({ length: trials }, () => numbered(10, 'x', () => random.uniform(-5, 5)));
    await optimizer.tellAll(points.map((point) => ({ point, value: functions.levy(coordinates(point)) })));
    const started = performance.now();
    await optimizer.ask();
    return performance.now() - started;
  },

  /** @param {{ folder: string, name: string, sign: number, seed: number }} run */
  async campaign({ folder, name, sign, seed }) {
    const { candidates, results, objective } = await readCampaign(join(folder, `${name}.csv`));
    const target = results.sort((a, b) => sign * (a - b))[Math.ceil(results.length / 100) - 1];
    return (await (sign > 0 ? minimize : maximize)(objective, { candidates, target, evaluations: 200, seed }))
      .trials.length;
  },

  /** @param {{ folder: string, isDescribed: boolean, seed: number }} run */
  async arylation({ folder, isDescribed, seed }) {
    const { inputs, objective } = await readCampaign(join(folder, 'arylation.csv'));
    const described = JSON.parse(readFileSync(join(folder, 'arylation-descriptors.json'), 'utf8'));
    const variables = inputs.map((column) => {
      const { name } = column;
      const descriptors = isDescribed ? described[name[0].toUpperCase() + name.slice(1)] : undefined;
      return [
        name,
        column.kind === 'text'
          ? categorical([...new Set(column.values)], { descriptors })
          : discrete([...new Set(column.values)]),
      ];
    });
    return (
      await maximize(objective, {
        space: Object.fromEntries(variables),
        evaluations: 50,
        batchSize: 5,
        target: 99,
        seed,
      })
    ).best.value;
  },
};

/** @type {{ kind: keyof typeof kinds, runs: never[] }} */
const { kind, runs } = JSON.parse(await text(process.stdin));
const answers = [];
for (const run of runs) answers.push(await kinds[kind](run));
console.log(JSON.stringify(answers));

import { expect, it } from 'vitest';
import {
  BayesianOptimizer,
  benchmarks,
  categorical,
  continuous,
  integer,
  minimize,
} from '../../lib/bayesopt/index.js';
import {
  plotAcquisition,
  plotBenchmark,
  plotConvergence,
  plotImportance,
  plotPareto,
} from '../../lib/plot/index.js';
import { proseOf, readPanels, renderedColors } from './support.js';

const near = (rows, digits = 1) => rows.map((row) => row.map((value) => expect.closeTo(value, digits)));

async function told(xs, valueAt, options = {}) {
  const optimizer = new BayesianOptimizer({ space: { x: continuous(0, 10) }, ...options });
  for (const [i, x] of xs.entries()) await optimizer.tell({ x }, valueAt(x, i));
  return optimizer;
}

it('draws the trials, the mean and the acquisition, and leaves the optimiser as it was', async () => {
  const xs = [0.5, 2, 4, 7, 9.5];
  const optimizer = await told(xs, Math.sin, { acquisition: 'cb' });
  const [belief, worth] = readPanels(await plotAcquisition(optimizer));
  expect(belief.points).toEqual(near(xs.map((x) => [x, Math.sin(x)])));
  const inside = ({ vertices }) => vertices.slice(5, -5);
  const curve = inside(belief.paths.find(({ vertices, stroke }) => stroke && vertices.length > 100));
  const { mean } = await optimizer.predict(curve.map(([x]) => ({ x })));
  expect(curve).toEqual(near(curve.map(([x], i) => [x, mean[i]])));
  const bound = inside(worth.paths[0]);
  const scores = await optimizer.acquisition(bound.map(([x]) => ({ x })));
  expect(bound).toEqual(near(bound.map(([x], i) => [x, scores[i]])));
  expect(optimizer.trials).toHaveLength(5);
});

it('slices a larger space where it is told to, and names what it holds', async () => {
  const space = {
    rate: continuous(1e-4, 1, { log: true }),
    depth: integer(1, 8),
    kind: categorical(['a', 'b']),
  };
  const objective = ({ rate, depth }) => (Math.log10(rate) + 2) ** 2 + depth;
  const result = await minimize(objective, { space, constraints: ['rate * depth <= 2'], evaluations: 8 });
  expect(proseOf(await plotAcquisition(result, { at: { kind: 'b' } }))).toMatch(
    /Standard deviation.*slice at kind = b\..*constraint is broken/,
  );
  expect(proseOf(await plotAcquisition(result, { variables: ['depth'] }))).toMatch(/slice at rate = /);
  await expect(plotAcquisition(result, { variables: ['kind'] })).rejects.toThrow(/one of 'rate', 'depth'/);
});

it('follows the best value when maximising, and the distance between trials', async () => {
  const values = [2, NaN, 9, 4];
  const figure = await plotConvergence(
    await told([1, 3, 8, 7], (_, i) => values[i], { direction: 'maximize' }),
  );
  const [progress, distances] = readPanels(figure);
  expect(progress.points).toEqual(
    near([
      [1, 2],
      [3, 9],
      [4, 4],
    ]),
  );
  expect(progress.paths.at(-1).vertices.slice(-2)).toEqual(
    near([
      [4, 9],
      [4, 9],
    ]),
  );
  expect(distances.points).toEqual(
    near([
      [2, 0.2],
      [3, 0.5],
      [4, 0.1],
    ]),
  );
  expect(proseOf(figure)).toMatch(/Failed.*Best value: 9\./);
});

it('draws a test function the right way up, with its minima', async () => {
  const branin = benchmarks.branin();
  const figure = await plotBenchmark(branin);
  const [{ points, pixelAt }] = readPanels(figure);
  expect(points).toEqual(near(branin.minimizers));
  const colorAt = await renderedColors(figure);
  const greenAt = (x, y) => parseInt(colorAt(pixelAt(x, y)).slice(3, 5), 16);
  // Branin is 300 in its lower left corner, and near 10 in the two beside it.
  expect(greenAt(-4.9, 0.1)).toBeGreaterThan(200);
  expect(Math.max(greenAt(-4.5, 14.5), greenAt(9.5, 0.5))).toBeLessThan(50);
  expect(readPanels(await plotBenchmark(benchmarks.forrester()))[0].points).toEqual(near([[0.757, -6.02]]));
});

it('refuses what it cannot draw', async () => {
  await expect(plotBenchmark(benchmarks.hartmann6())).rejects.toThrow(/one or two inputs/);
  await expect(plotConvergence({})).rejects.toThrow(/a BayesianOptimizer/);
  await expect(plotConvergence(await told([], Math.sin))).rejects.toThrow(/no trial has a value/);
  await expect(plotAcquisition(await told([1], Math.sin))).rejects.toThrow(/needs 2 values/);
});

it('draws a front among the trials that it beats, and the share of each variable', async () => {
  const optimizer = new BayesianOptimizer({
    space: { x: continuous(0, 10) },
    objectives: { a: 'minimize', b: 'maximize' },
  });
  for (const [x, [a, b]] of [
    [1, 1],
    [3, 2],
    [2, 4],
    [5, 6],
  ].entries())
    await optimizer.tell({ x }, { a, b });
  const figure = await plotPareto(optimizer);
  expect(readPanels(figure)[0].points).toEqual(
    near([
      [3, 2],
      [1, 1],
      [2, 4],
      [5, 6],
    ]),
  );
  expect(proseOf(figure)).toContain('3 of 4 trials are on the front');
  expect(proseOf(await plotImportance(optimizer))).toContain('Share of what moves');
  await expect(plotConvergence(optimizer)).rejects.toThrow('Use plotPareto');
});

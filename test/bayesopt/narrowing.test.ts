import { expect, it } from 'vitest';
import { BayesianOptimizer, continuous, discrete, integer, minimize } from '../../lib/bayesopt/index.js';
import { askRounded, optimizerAfter } from '../../lib/bayesopt/project/suggestions.js';
import { plotAcquisition, plotConvergence } from '../../lib/plot/index.js';

const space = { x: continuous(0, 1) };
const dataOf = (objective) =>
  [-0.3, -0.15, -0.05, 1.05, 1.15, 1.3].map((x) => ({ point: { x }, value: objective({ x }) }));

it('learns from trials beyond the bounds, also after loading', async () => {
  const optimizer = await optimizerAfter(
    { space, initial: 0 },
    dataOf(({ x }) => (x - 0.3) ** 2),
    6,
  );
  const loaded = await BayesianOptimizer.load(await optimizer.toBytes(), { design: 'sobol' });
  expect(optimizer.best).toBeUndefined();
  expect((await optimizer.predict([{ x: 0.95 }])).mean[0]).toBeCloseTo(0.65 ** 2, 1);
  const [{ point }] = await askRounded(optimizer, 1, 3, {});
  expect(Math.abs(point.x - 0.3)).toBeLessThan(0.15);
  await loaded.ask();
  expect(loaded.trials).toEqual(optimizer.trials);
});

it.each(['sequential', 'thompson', 'local-penalization'])(
  'neither suggests nor prefers them: %s',
  async (batch) => {
    const slope = ({ x }) => x;
    const options = {
      space,
      batch,
      data: dataOf(slope),
      constraints: ['x <= 0.01'],
      cost: batch === 'thompson' ? undefined : ({ x }) => x + 0.1,
    };
    const result = await minimize(slope, { ...options, evaluations: 9, batchSize: 2 });
    const made = result.trials.slice(6);
    expect(made.filter(({ source }) => source === 'design')).toHaveLength(5);
    for (const { point } of [...made, result.best, result.bestPredicted])
      expect(point.x >= 0 && point.x <= 0.01).toBe(true);
  },
);

it('plots such a run', async () => {
  const result = await minimize(({ x }) => x, { space, data: dataOf(({ x }) => x), evaluations: 2 });
  for (const plot of [plotAcquisition, plotConvergence])
    await expect(plot(result)).resolves.toHaveProperty('save');
});

it.each([
  [continuous(1, 2, { log: true }), 0],
  [continuous(1, 2), 1e9],
  [continuous(1, 2), NaN],
  [integer(1, 3), 4.5],
  [integer(1, 1), 2],
  [discrete([1, 2]), 3],
])('refuses a value with no place on the scale of %j: %d', async (variable, x) => {
  await expect(new BayesianOptimizer({ space: { x: variable } }).tell({ x }, 1)).rejects.toThrow(
    'point.x must be',
  );
});

it('refuses them for an input warp', async () => {
  const optimizer = new BayesianOptimizer({ space, surrogate: 'input-warped-gp' });
  await expect(optimizer.tell({ x: 2 }, 1)).rejects.toThrow('cannot learn from x = 2');
});

// What users of other optimisers report going wrong.
import { describe, expect, it } from 'vitest';
import {
  BayesianOptimizer,
  continuous,
  integer,
  maximize,
  minimize,
  vector,
} from '../../lib/bayesopt/index.js';
import { Random } from '../../lib/core/random.js';
import { sum } from '../../lib/core/statistics.js';
import { failure } from '../support/helpers.js';
import { advance, bowl, leastGap, pointsOf, square } from './support.js';

describe('a small space', () => {
  const space = { a: integer(1, 3), b: integer(1, 3) };
  const objective = ({ a, b }) => (a - 2) ** 2 + b;

  it('is tried once over, and then said to be exhausted', async () => {
    const { trials, stopReason, best, optimizer } = await minimize(objective, { space, evaluations: 15 });
    expect(new Set(trials.map(({ point }) => `${point.a} ${point.b}`)).size).toBe(9);
    expect([trials.length, stopReason, best.point]).toEqual([9, 'exhausted', { a: 2, b: 1 }]);
    expect((await failure(optimizer.ask())).code).toBe('EXHAUSTED');
    await optimizer.tell({ a: 2, b: 1 }, 1.1);
    expect((await optimizer.bestPredicted()).point).toEqual({ a: 2, b: 1 });
  });

  it('gives a short batch when it runs out', async () => {
    expect(await new BayesianOptimizer({ space }).ask(12)).toHaveLength(9);
  });

  it('is revisited if repeats are allowed', async () => {
    const { trials } = await minimize(async (point) => objective(point), {
      space,
      evaluations: 15,
      allowRepeats: true,
      concurrency: 12,
    });
    expect(trials).toHaveLength(15);
  });
});

describe('failed trials', () => {
  const failures = {
    throws: () => {
      throw new Error('diverged');
    },
    'gives NaN': () => NaN,
    'gives −Infinity': () => -Infinity,
  };

  it.each(Object.keys(failures))('are recorded and avoided when the objective %s', async (name) => {
    const objective = (point) => (point.x > 0.6 ? failures[name]() : bowl(point));
    const { trials, best } = await minimize(objective, { space: square, evaluations: 30, seed: 2 });
    const failed = trials.filter(({ status }) => status === 'failed');
    expect(failed).toEqual(trials.filter(({ point }) => point.x > 0.6));
    expect(failed[0].error).toMatch(/diverged|The value was/);
    expect(failed.filter(({ source }) => source === 'model').length).toBeLessThan(5);
    expect(best.value).toBeLessThan(1e-4);
  });

  it('do not draw the search in when the trend leads to them', async () => {
    const objective = ({ x, y }) => (x > 0.6 ? NaN : (y - 0.5) ** 2 - x);
    const { trials, best } = await minimize(objective, { space: square, evaluations: 35, seed: 1 });
    expect(trials.filter(({ point }) => point.x > 0.7).length).toBeLessThan(9);
    expect(best.value).toBeLessThan(-0.57);
  });

  it('give the first error if there is nothing else', async () => {
    const error = await failure(minimize(failures.throws, { space: square, evaluations: 7 }));
    expect(error).toMatchObject({ code: 'NO_RESULT', cause: { message: 'diverged' } });
    expect(error.message).toMatch(/All 7 evaluations failed/);
  });
});

describe('pending trials', () => {
  it.each(['sequential', 'random', 'thompson', 'local-penalization'])(
    'are kept apart by the rule %s',
    async (batch) => {
      const optimizer = await advance(new BayesianOptimizer({ space: square, batch, seed: 1 }), bowl, 6);
      const trials = (await Promise.all([1, 1, 1, 1].map((count) => optimizer.ask(count)))).flat();
      expect(leastGap(trials)).toBeGreaterThan(0.03);
      for (const k of [2, 0, 3, 1]) await optimizer.tell(trials[k], k);
      expect(optimizer.trials.slice(6).map(({ value }) => value)).toEqual([0, 1, 2, 3]);
    },
  );
});

describe('constraints', () => {
  const space = { w: vector(continuous(0, 1), 10) };
  const objective = ({ w }) => sum(w.map((value, j) => (value - (j < 2 ? 0.5 : 0)) ** 2));

  it.each([['np.sum(x, axis=1) - 0.5'], [({ w }) => sum(w) - 0.5]])(
    'hold in a billionth of the box: %s',
    async (constraint) => {
      const { trials, best } = await minimize(objective, {
        space,
        constraints: [constraint],
        evaluations: 35,
        initial: 15,
        batchSize: 5,
      });
      expect(trials.every(({ point }) => sum(point.w) <= 0.5)).toBe(true);
      expect(leastGap(trials.slice(0, 15))).toBeGreaterThan(0.05);
      // The minimum, 0.125, is on the edge.
      expect(best.value).toBeLessThan(0.135);
    },
  );

  it.each([space, { n: integer(1, 5) }])(
    'that nothing meets are refused before any evaluation',
    async (space) => {
      let calls = 0;
      const constraints = [{ name: 'budget', constraint: 'x[:,0] + 1' }];
      await expect(minimize(() => calls++, { space, constraints, evaluations: 5 })).rejects.toThrow(
        /No point.*'budget'/,
      );
      expect(calls).toBe(0);
    },
  );

  it.each(['lbfgsb', 'direct', 'cmaes'])(
    'hold under the search %s, with a negative acquisition',
    async (search) => {
      const constraints = [({ x, y }) => x + y >= 1.2];
      const { trials, best } = await minimize(bowl, {
        space: square,
        constraints,
        search,
        acquisition: 'cb',
        evaluations: 16,
      });
      expect(trials.every(({ point }) => constraints[0](point))).toBe(true);
      expect(best.value).toBeLessThan(0.065);
    },
  );

  it('keep a told point that breaks them from being the best', async () => {
    const data = [{ point: { x: 0.3, y: 0.6 }, value: 0 }];
    const { best, bestPredicted } = await minimize(bowl, {
      space: square,
      constraints: ['x >= 0.5'],
      data,
      evaluations: 8,
    });
    expect(Math.min(best.point.x, bestPredicted.point.x)).toBeGreaterThanOrEqual(0.5);
  });
});

it.each([
  [minimize, 1e-5],
  [maximize, 0.1],
])('a log scale reaches its end and never passes it', async (optimize, end) => {
  const space = { rate: continuous(1e-5, 0.1, { log: true }) };
  const { trials, best } = await optimize(({ rate }) => Math.log(rate), { space, evaluations: 12 });
  expect(best.point.rate).toBe(end);
  expect(trials.every(({ point }) => point.rate >= 1e-5 && point.rate <= 0.1)).toBe(true);
});

describe('the best', () => {
  const space = { x: continuous(0, 1) };

  it('keeps its sign when maximising', async () => {
    const data = [2, 9, 4].map((value, k) => ({ point: { x: k / 2 }, value }));
    const { best, bestPredicted, optimizer } = await maximize(() => 0, {
      space,
      data,
      evaluations: 0,
      exact: true,
    });
    expect([best.value, optimizer.best.value, bestPredicted.point.x]).toEqual([9, 9, 0.5]);
    expect(bestPredicted.mean).toBeCloseTo(9, 5);
    expect((await BayesianOptimizer.load(await optimizer.toBytes())).best.value).toBe(9);
  });

  it('is predicted without being fooled by one lucky draw', async () => {
    const random = new Random(1);
    const optimizer = new BayesianOptimizer({ space });
    for (let k = 0; k <= 60; k++)
      await optimizer.tell({ x: k / 60 }, 4 * (k / 60 - 0.3) ** 2 + 0.2 * random.normal());
    await optimizer.tell({ x: 0.8 }, -0.7);
    expect(optimizer.best.point.x).toBe(0.8);
    expect(Math.abs((await optimizer.bestPredicted()).point.x - 0.3)).toBeLessThan(0.15);
  });
});

it('the acquisition still has a slope where EI has underflowed', async () => {
  const { optimizer, best, trials } = await minimize(bowl, { space: square, evaluations: 60, exact: true });
  const logs = await optimizer.acquisition(pointsOf(trials.slice(0, 3)));
  expect(logs.map(Math.exp)).toEqual(Float64Array.of(0, 0, 0));
  expect(new Set(logs.filter(Number.isFinite)).size).toBe(3);
  expect(best.value).toBeLessThan(1e-7);
  expect(leastGap(trials)).toBeGreaterThan(0);
});

it.each([
  {},
  { surrogate: 'gp-mcmc', updateInterval: 3 },
  { surrogate: 'random-forest', batch: 'thompson' },
  { surrogate: 'sparse-gp', batch: 'local-penalization', design: 'latin', initial: 10 },
  { surrogate: 'input-warped-gp', constraints: ['x + y <= 1'] },
])('a resumed run matches an unbroken one: %j', async (options) => {
  const objective = (point) => (point.x > 0.8 ? NaN : bowl(point));
  const unbroken = await advance(new BayesianOptimizer({ space: square, seed: 5, ...options }), objective, 8);
  const [pending] = await unbroken.ask();
  const resumed = await BayesianOptimizer.load(await unbroken.toBytes());
  expect(resumed.trials).toEqual(unbroken.trials);
  expect(resumed.steps).toEqual(unbroken.steps);
  for (const optimizer of [unbroken, resumed]) {
    await advance(optimizer, objective, 3);
    await optimizer.tell(pending, objective(pending.point));
    await advance(optimizer, objective, 4);
  }
  expect(pointsOf(resumed.trials)).toEqual(pointsOf(unbroken.trials));
});

import { describe, expect, it } from 'vitest';
import {
  bandit,
  BayesianOptimizer,
  categorical,
  confidenceBound,
  continuous,
  discrete,
  forestSurrogate,
  gpSurrogate,
  integer,
  maximize,
  mcmcSurrogate,
  minimize,
  sparseSurrogate,
  vector,
} from '../../lib/bayesopt/index.js';
import { mean } from '../../lib/core/statistics.js';
import { GaussianProcess, rbf } from '../../lib/index.js';
import { expectClose, failure } from '../support/helpers.js';
import { advance, bowl, pointsOf, square } from './support.js';

const started = (options = {}, count = 7) =>
  advance(new BayesianOptimizer({ space: square, ...options }), bowl, count);

describe('finds the minimum', () => {
  // Twenty random points come within 0.001 one time in twenty-three.
  it.each([
    {},
    { exact: true },
    { noiseVariance: 1e-8 },
    { updateInterval: 4 },
    { initial: 0 },
    { acquisition: 'ei' },
    { acquisition: 'pi' },
    { acquisition: confidenceBound({ weight: 1 }) },
    { search: 'direct' },
    { search: 'cmaes' },
    { surrogate: gpSurrogate({ kernel: 'rbf + linear', restarts: 1 }) },
    { surrogate: mcmcSurrogate({ samples: 4, warmup: 15 }) },
    { surrogate: sparseSurrogate({ inducing: 14 }) },
    { surrogate: 'warped-gp' },
    { surrogate: 'input-warped-gp' },
    { batch: 'sequential', batchSize: 3 },
    { batch: 'thompson', batchSize: 3 },
    { batch: 'local-penalization', batchSize: 3 },
    { batch: 'random', batchSize: 2 },
  ])('with %j', async (options) => {
    const { best } = await minimize(bowl, { space: square, evaluations: 20, seed: 1, ...options });
    expect(best.value).toBeLessThan(1e-3);
  });

  it('of a mixed space', async () => {
    const space = {
      rate: continuous(1e-4, 1, { log: true }),
      layers: integer(1, 30),
      width: discrete([16, 32, 64, 128], { log: true }),
      kind: categorical(['relu', 'tanh', 'gelu']),
    };
    const objective = ({ rate, layers, width, kind }) =>
      (Math.log10(rate) + 3) ** 2 / 4 +
      ((layers - 21) / 10) ** 2 +
      Math.log2(width / 32) ** 2 / 4 +
      (kind === 'tanh' ? 0 : 1);
    const { best } = await minimize(objective, { space, evaluations: 40 });
    expect(best.point).toMatchObject({ layers: 21, width: 32, kind: 'tanh' });
    expect(best.value).toBeLessThan(1e-3);
  });

  it('of a large grid, without repeats', async () => {
    const objective = ({ n }) => (n[0] - 70) ** 2 + (n[1] - 13) ** 2 + (n[2] - 40) ** 2;
    const { best, trials } = await minimize(objective, {
      space: { n: vector(integer(0, 99), 3) },
      evaluations: 40,
    });
    expect(best.point.n).toEqual([70, 13, 40]);
    expect(new Set(trials.map(({ point }) => String(point.n))).size).toBe(40);
  });

  it('among arms', async () => {
    const arms = Array.from({ length: 400 }, (_, k) => [(k % 20) / 20, Math.floor(k / 20) / 20]);
    const { best } = await minimize(({ arm: [x, y] }) => bowl({ x, y }), {
      space: { arm: bandit(arms) },
      evaluations: 18,
    });
    expect(best.point.arm).toEqual([0.3, 0.6]);
  });

  it('of switches, with a forest', async () => {
    const space = { on: vector(categorical([false, true]), 12) };
    const objective = ({ on }) => on.filter((value, k) => value !== (k % 3 === 0)).length;
    const { best } = await minimize(objective, {
      space,
      surrogate: forestSurrogate({ trees: 30 }),
      evaluations: 40,
      initial: 10,
    });
    expect(best.value).toBe(0);
  });
});

describe('suggestions', () => {
  it("follow the seed, and not the objective's units or direction", async () => {
    const run = async (optimize, objective, seed) =>
      pointsOf((await optimize(objective, { space: square, evaluations: 8, seed })).trials);
    const plain = await run(minimize, bowl, 1);
    expect(await run(maximize, (point) => -bowl(point) * 2 ** 600, 1)).toEqual(plain);
    expect(await run(minimize, bowl, 2)).not.toEqual(plain);
  });

  it('spread out over a flat objective', async () => {
    const { trials } = await minimize(() => 3, { space: square, evaluations: 15 });
    expect(
      new Set(trials.map(({ point }) => `${point.x.toFixed(1)} ${point.y.toFixed(1)}`)).size,
    ).toBeGreaterThan(11);
  });

  it('hold a context exactly, and find the best within it', async () => {
    const space = { ...square, w: vector(continuous(1, 7, { log: true }), 2) };
    const context = { x: 0.9, w_2: 3.3 };
    const optimizer = await advance(new BayesianOptimizer({ space }), bowl, 12);
    await advance(optimizer, bowl, 8, { context });
    const held = pointsOf(optimizer.trials.slice(12));
    expect(held.every(({ x, w }) => x === 0.9 && w[1] === 3.3)).toBe(true);
    expect(Math.min(...held.map(({ y }) => Math.abs(y - 0.6)))).toBeLessThan(0.01);
  });

  it('avoid ignored points and those pending elsewhere, until cancelled', async () => {
    const optimizer = new BayesianOptimizer({ space: { n: integer(1, 4) } });
    await optimizer.ignore([{ n: 1 }, { n: 4 }]);
    const elsewhere = await optimizer.addPending({ n: 2 });
    expect(pointsOf(await optimizer.ask(4))).toEqual([{ n: 3 }]);
    await optimizer.cancel(elsewhere);
    expect(pointsOf(await optimizer.ask(4))).toEqual([{ n: 2 }]);
  });

  it('are not changed by looking, or by a call that failed', async () => {
    const [watched, alone] = [await started(), await started()];
    await watched.predict([{ x: 0, y: 0 }]);
    await watched.bestPredicted();
    expect((await failure(watched.ask(1, { signal: AbortSignal.abort() }))).code).toBe('ABORTED');
    expect(await watched.ask(2)).toEqual(await alone.ask(2));
  });

  it.each(['log-ei', 'ei', 'pi', 'cb'])('top the acquisition %s', async (acquisition) => {
    const optimizer = await started({ acquisition });
    const grid = Array.from({ length: 41 * 41 }, (_, k) => ({
      x: (k % 41) / 40,
      y: Math.floor(k / 41) / 40,
    }));
    const twin = await BayesianOptimizer.load(await optimizer.toBytes());
    const [chosen, ...others] = await optimizer.acquisition([...pointsOf(await twin.ask()), ...grid]);
    expect(chosen).toBeGreaterThan(Math.max(...others) - 0.01 * Math.abs(chosen));
  });

  it.each(['function', 'time', 'reported'])(
    'lean to the cheaper side, with a cost of kind %s',
    async (kind) => {
      const price = ({ y }) => Math.exp(5 * y);
      const optimizer = new BayesianOptimizer({
        space: square,
        cost: kind === 'function' ? price : kind,
        initial: 8,
      });
      for (let step = 0; step < 14; step++) {
        const [trial] = await optimizer.ask();
        const expense = { time: { seconds: price(trial.point) }, reported: { cost: price(trial.point) } }[
          kind
        ];
        const told = await optimizer.tell(trial, Math.sin(9 * trial.point.x), expense);
        expect(told.cost).toBe(price(trial.point));
      }
      expect(mean(optimizer.trials.slice(8).map(({ point }) => point.y))).toBeLessThan(0.2);
    },
  );
});

describe('the model', () => {
  it("predicts in the objective's units, as a process with the reported hyperparameters does", async () => {
    const optimizer = await started({ direction: 'maximize', compress: false }, 9);
    const found = await optimizer.predict([{ x: 0.4, y: 0.2 }]);
    await optimizer.ask();
    const values = optimizer.trials.slice(0, 9).map(({ value }) => value);
    const centre = mean(values);
    const variance = mean(values.map((value) => (value - centre) ** 2));
    const learnt = optimizer.steps[9].hyperparameters;
    const gp = new GaussianProcess({
      mean: centre - Math.sqrt(variance) * learnt['mean.constant'][0],
      noiseVariance: variance * learnt.noiseVariance[0],
    });
    gp.param('kernel.variance').set(variance * learnt['kernel.variance'][0]);
    gp.param('kernel.lengthscale').set(learnt['kernel.lengthscale']);
    await gp.fit(pointsOf(optimizer.trials.slice(0, 9)).map(Object.values), values, { optimize: false });
    const expected = await gp.predict([[0.4, 0.2]]);
    expectClose([found.mean, found.sd], [expected.mean, expected.sd], 1e-7);
  });

  it('learns at the update interval, and sees every value between', async () => {
    const optimizer = await started({ updateInterval: 3, exact: true }, 10);
    const learnt = optimizer.steps.map(({ hyperparameters }) => JSON.stringify(hyperparameters));
    expect(learnt.map((each) => learnt.indexOf(each))).toEqual([0, 0, 0, 0, 0, 5, 5, 5, 8, 8]);
    const { point, value } = optimizer.trials[9];
    expect((await optimizer.predict([point])).mean[0]).toBeCloseTo(value, 5);
  });

  it('keeps what the user fixed in a kernel', async () => {
    const kernel = rbf({ lengthscale: 0.4 });
    kernel.param('lengthscale').fix();
    const optimizer = await started({ surrogate: gpSurrogate({ kernel }) }, 8);
    expect(optimizer.steps[7].hyperparameters['kernel.lengthscale']).toEqual([0.4]);
  });

  it('as a forest, fits its data and is unsure between them', async () => {
    const X = { data: Float64Array.of(0, 0.2, 0.8, 1), shape: [4, 1] };
    const model = await forestSurrogate({ trees: 2000, bootstrap: false }).fit({
      X,
      y: Float64Array.of(0, 0, 1, 1),
      seed: 1,
    });
    const { mean, sd } = model.predict({ data: Float64Array.of(0.1, 0.35, 0.9), shape: [3, 1] });
    // The step is equally likely anywhere in the gap.
    expectClose([mean, sd], [0, 0.25, 1, 0, Math.sqrt(0.25 * 0.75), 0], 0.1);
  });
});

describe("parts of the user's own", () => {
  const parts = {
    surrogate: { name: 'plain', fit: ({ X, y }) => new GaussianProcess().fit(X, y) },
    acquisition: {
      name: 'greedy',
      scale: 'signed',
      utility: (m, s) => ({ value: s - m, byMean: -1, bySd: 1 }),
    },
    batch: { name: 'best', next: (request) => request.maximize() },
    search: { name: 'starts', maximize: ({ starts }) => starts },
  };

  it.each(Object.keys(parts))('replace the %s', async (option) => {
    const optimizer = await started({ [option]: parts[option] }, 18);
    expect(optimizer.best.value).toBeLessThan(1e-3);
    await expect(BayesianOptimizer.load(await optimizer.toBytes())).rejects.toThrow(
      `needs its ${option} again`,
    );
  });

  it.each([
    [{ surrogate: { name: 's', fit: () => ({}) } }, /a model with predict/],
    [{ surrogate: { name: 's', fit: () => ({ predict: () => ({ mean: [] }) }) } }, /each of length/],
    [{ acquisition: { ...parts.acquisition, utility: () => ({ value: NaN }) } }, /acquisition is NaN/],
    [{ batch: { name: 'b', next: () => [0.5] } }, /a row of length 2/],
    [{ batch: { name: 'b', next: () => [0.5, 0.5] } }, /already taken/],
    [{ search: { name: 's', maximize: () => [[1]] } }, /rows of length 2/],
  ])('are checked: %#', async (options, message) => await expect(started(options)).rejects.toThrow(message));
});

describe('misuse', () => {
  it.each([
    [{ acquisiton: 'ei' }, /Did you mean 'acquisition'/],
    [{ acquisition: 'EI' }, /must be one of 'log-ei', 'ei'/],
    [{ surrogate: gpSurrogate }, /an object with name and fit/],
    [{ seed: 0.5 }, /seed must be a whole number/],
    [{ exact: true, noiseVariance: 1 }, /exact objective has no noiseVariance/],
    [{ cost: 'time', acquisition: 'cb' }, /cannot be divided by a cost/],
    [{ constraints: 'x < 1' }, /constraints must be a list/],
  ])('of the options is refused: %j', (options, message) => {
    expect(() => new BayesianOptimizer({ space: square, ...options })).toThrow(message);
  });

  it('of tell is refused, and the trial can still be told', async () => {
    const optimizer = new BayesianOptimizer({ space: square, cost: 'time' });
    const [trial] = await optimizer.ask();
    await expect(optimizer.tell(trial, '1')).rejects.toThrow(/value must be a number/);
    await expect(optimizer.tell(trial, 1)).rejects.toThrow(/needs its seconds/);
    await expect(optimizer.tell(3, 1)).rejects.toThrow(/no trial 3/);
    await expect(optimizer.tell({ ...trial, point: { x: 0, y: 0 } }, 1)).rejects.toThrow(/at another point/);
    await expect(optimizer.tell({ x: 0 }, 1)).rejects.toThrow(/no value for 'y'/);
    expect((await failure(optimizer.predict([trial.point]))).code).toBe('NOT_FITTED');
    expect(await optimizer.tell(trial.point, 1, { seconds: 2 })).toMatchObject({ id: 0, status: 'complete' });
    await expect(optimizer.tell(trial, 1)).rejects.toThrow(/already complete/);
    expect(optimizer.trials).toHaveLength(1);
  });
});

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { BayesianOptimizer, minimize } from '../../dist/bayesopt/index.js';
import { scratchFolder } from '../io/support.js';
import { bowl, square } from './support.js';

const TRAIN = `export default ({ x, y }, { report }) => {
  const end = (x - 0.3) ** 2 + 2 * (y - 0.6) ** 2;
  for (let epoch = 1; epoch <= 10; epoch++) report(epoch, end + 1 / epoch - 0.1);
  return end;
};`;

function moduleOf(source) {
  const module = join(scratchFolder(), 'objective.mjs');
  writeFileSync(module, source);
  return { module };
}

describe('pruning', () => {
  function train(point, { report }) {
    for (let epoch = 1; epoch <= 10; epoch++) report(epoch, bowl(point) + 1 / epoch - 0.1);
    return bowl(point);
  }

  it('stops poor trials early, after the warm-up, and still finds the minimum', async () => {
    const { trials, best } = await minimize(train, { space: square, evaluations: 40, initial: 20 });
    const pruned = trials.filter(({ status }) => status === 'pruned');
    expect(pruned.length).toBeGreaterThan(3);
    expect(
      pruned.every(({ id, reports, value }) => id >= 5 && reports.length === 3 && value === undefined),
    ).toBe(true);
    expect(best.value).toBeLessThan(1e-4);
  });

  it('can be turned off, and works on a thread', async () => {
    const options = { space: square, evaluations: 9, initial: 9 };
    const statuses = async (objective, more) =>
      (await minimize(objective, { ...options, ...more })).trials.map(({ status }) => status);
    expect(await statuses(train, { pruning: false })).not.toContain('pruned');
    const onThread = await statuses(moduleOf(TRAIN));
    expect(onThread).toContain('pruned');
    expect(onThread).toEqual(await statuses(train));
  });

  it('is asked for and told by hand', async () => {
    const optimizer = new BayesianOptimizer({ space: square, pruning: { trials: 2, warmup: 0 } });
    for (const level of [1, 2]) {
      const [trial] = await optimizer.ask();
      for (const step of [1, 2]) expect(await optimizer.report(trial, step, level)).toBe(false);
      await optimizer.tell(trial, level);
    }
    const [good, poor] = await optimizer.ask(2);
    await expect(optimizer.prune(poor)).rejects.toThrow('reported no step');
    expect([await optimizer.report(good, 1, 1.5), await optimizer.report(poor, 1, 5)]).toEqual([false, true]);
    await optimizer.prune(poor);
    expect((await optimizer.predict([poor.point])).mean[0]).toBeGreaterThan(4);
    expect((await BayesianOptimizer.load(await optimizer.toBytes())).trials).toEqual(optimizer.trials);
  });
});

describe('a time limit', () => {
  it('fails the trial, and aborts its signal', async () => {
    const signals = [];
    const objective = (point, { id, signal }) => (
      signals.push(signal),
      id === 1 ? new Promise(() => undefined) : bowl(point)
    );
    const { trials } = await minimize(objective, { space: square, evaluations: 3, maxTrialSeconds: 0.02 });
    expect(trials.map(({ error }) => error)).toEqual([
      undefined,
      'The trial passed its time limit of 0.02 s.',
      undefined,
    ]);
    expect(signals.map(({ aborted }) => aborted)).toEqual([false, true, false]);
  });

  it('ends a thread that never yields', () =>
    expect(
      minimize(moduleOf('export default () => { for (;;); };'), {
        space: square,
        evaluations: 2,
        maxTrialSeconds: 0.2,
      }),
    ).rejects.toThrow(/All 2 .*time limit/));
});

it('a mistake in the objective stops the run, but an error of its own does not', async () => {
  const options = { space: square, evaluations: 30 };
  await expect(minimize(moduleOf('export default () => typo;'), options)).rejects.toThrow(
    /All 3 evaluations.*\nReferenceError.*\n.*objective\.mjs/,
  );
  const shy = (point, { id }) => (id < 15 ? Promise.reject(new Error('diverged')) : bowl(point));
  expect((await minimize(shy, options)).trials).toHaveLength(30);
});

it('a file of the second format opens whole, and goes on', async () => {
  const fixture = new URL('../fixtures/bayesopt/optimizer-2.covary', import.meta.url);
  const optimizer = await BayesianOptimizer.load(fixture);
  const { trials, pareto } = JSON.parse(readFileSync(new URL('optimizer-2.json', fixture), 'utf8'));
  expect([optimizer.trials, optimizer.pareto.map(({ id }) => id)]).toEqual([trials, pareto]);
  expect(await optimizer.ask()).toMatchObject([{ source: 'model' }]);
});

it('a plain run is still saved in the first format', async () => {
  const { optimizer } = await minimize(bowl, { space: square, evaluations: 12 });
  expect(Buffer.from(await optimizer.toBytes()).toString('latin1')).toContain('"version": 1');
});

import { describe, expect, test } from 'vitest';
import { Bundler } from '../../lib/batch/bundler.js';
import { Pace } from '../../lib/batch/queue/pace.js';
import { Slots } from '../../lib/batch/slots.js';
import { CovaryError } from '../../lib/core/errors.js';

describe('bundles', () => {
  const taskOf = (id, options = {}, rows = 10) => ({ id, options, y: { data: new Float64Array(rows) } });
  const ids = [...Array(120).keys()];

  /** Fits the tasks on a pool of two whose threads do `work` with a bundle's ids. */
  async function fitAll(tasks, work = (bundle) => bundle, signal = new AbortController().signal) {
    const slots = new Slots(2);
    const bundles = [];
    const fitBundle = (take) =>
      slots.use(async () => {
        const bundle = take().map(({ id }) => id);
        bundles.push(bundle);
        await new Promise(setImmediate);
        return work(bundle);
      }, signal);
    const bundler = new Bundler({
      size: 2,
      fitBundle,
      fit: async (task) => (await fitBundle(() => [task]))[0],
    });
    const outcomes = await Promise.all(
      tasks.map((task) => bundler.fit(task, signal).catch(({ code }) => code)),
    );
    return { outcomes, bundles };
  }

  test('grow, and every task gets its own outcome even if a thread hands some back', async () => {
    const tasks = ids.map((id) => taskOf(id));
    const quick = await fitAll(tasks);
    expect(quick.outcomes).toEqual(ids);
    expect(quick.bundles.length).toBeLessThan(40);
    const slow = await fitAll(tasks, (bundle) => bundle.slice(0, 2));
    expect(slow.outcomes).toEqual(ids);
    expect(Math.max(...slow.bundles.map(({ length }) => length))).toBe(3);
  });

  test('take no large task, and none with other options', async () => {
    const tasks = ids.map((id) => taskOf(id, id === 60 ? { restarts: 9 } : {}, id === 70 ? 400 : 10));
    expect((await fitAll(tasks)).bundles).toEqual(expect.arrayContaining([[60], [70]]));
  });

  test('fail only the task that ends its thread', async () => {
    const { outcomes } = await fitAll(
      ids.map((id) => taskOf(id)),
      (bundle) => {
        if (bundle.includes(60)) throw new CovaryError('WORKER_FAILURE', 'The thread died.');
        return bundle;
      },
    );
    expect(outcomes).toEqual(ids.with(60, 'WORKER_FAILURE'));
  });

  test('all end on an abort', async () => {
    const controller = new AbortController();
    const work = (bundle) => (controller.abort(), bundle);
    const { outcomes } = await fitAll(
      ids.map((id) => taskOf(id)),
      work,
      controller.signal,
    );
    expect(outcomes.slice(2)).toEqual(Array(118).fill('ABORTED'));
  });
});

test('a submitter hurries only when few tasks are under way, or they finish quickly', () => {
  const steadyPause = (awaited, millisecondsPerResult) => {
    const pace = new Pace();
    const start = performance.now();
    const visits = Array.from({ length: 20 }, (_, k) => start + k * millisecondsPerResult);
    return visits.map((now) => pace.pauseAfter({ collected: 1, sent: 1, awaited }, now)).at(-1);
  };
  expect(steadyPause(16, 50)).toBe(5);
  expect(steadyPause(256, 50)).toBe(100);
  expect(steadyPause(256, 0.5)).toBeCloseTo(14, 1);
});

// Results as they really come: with error bars, penalties and slips, from earlier runs, and in thousands.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import {
  BayesianOptimizer,
  categorical,
  continuous,
  discrete,
  gpSurrogate,
  minimize,
  optimize,
  saveTrials,
  vector,
  when,
} from '../../lib/bayesopt/index.js';
import { leastPenalty } from '../../lib/bayesopt/outcomes/penalties.js';
import { Random } from '../../lib/core/random.js';
import { median } from '../../lib/core/statistics.js';
import { readTable } from '../../lib/io/index.js';
import { scratchFolder } from '../io/support.js';
import { expectClose } from '../support/helpers.js';
import { advance, bowl, pointsOf, square } from './support.js';

const medianOverSeeds = async (run) => median([await run(1), await run(2), await run(3)]);

it.each([undefined, gpSurrogate({ kernel: 'matern52' })])(
  'a lucky result with a wide error bar is not rated best',
  async (surrogate) => {
    const optimizer = new BayesianOptimizer({ space: { x: continuous(0, 1) }, surrogate });
    for (let k = 0; k <= 6; k++)
      await optimizer.tell({ x: k / 6 }, (k / 6 - 0.5) ** 2, { noiseVariance: 1e-5 });
    await optimizer.tell({ x: 0.9 }, -2, { noiseVariance: 9 });
    const loaded = await BayesianOptimizer.load(await optimizer.toBytes());
    expect([loaded.best.noiseVariance, (await loaded.bestPredicted()).point.x]).toEqual([9, 0.5]);
  },
);

describe('a penalty', () => {
  it.each([
    [[0.3, 0.1, 1e9, 0.7], 1e9],
    [[0.3, 0.1, 0.7, 1e6, 1e12, 1e6 + 5], 1e6],
    [[0.3, 0.1, 0.7, 50, 50], 50],
    [[0.3, 0.1, 0.7, 50], Infinity],
    [[0, 1e-12, 2e-12, 1e-3, 0.1, 3, 9], Infinity],
    [[1, 10, 100, 1e3, 1e4, 1e5], Infinity],
  ])('among %j starts at %d', (values, least) => expect(leastPenalty(values)).toBe(least));

  it('costs little, and stays in the record', async () => {
    const objective = (point) => (point.x + point.y > 1.2 ? 1e9 : bowl(point));
    const regret = await medianOverSeeds(async (seed) => {
      const { best, trials } = await minimize(objective, { space: square, evaluations: 25, seed });
      expect(trials.some(({ status, value }) => status === 'complete' && value === 1e9)).toBe(true);
      return best.value;
    });
    expect(regret).toBeLessThan(1e-4);
  });
});

it.each([-2, 3])('a few readings that are off by %d cost little', async (error) => {
  const objective = (point, { id }) => bowl(point) + ([3, 12, 21].includes(id) ? error : 0);
  const regret = await medianOverSeeds(async (seed) =>
    bowl((await minimize(objective, { space: square, evaluations: 40, seed })).bestPredicted.point),
  );
  expect(regret).toBeLessThan(1e-4);
});

it('a run that has set a reading aside resumes exactly', async () => {
  const unbroken = await advance(new BayesianOptimizer({ space: square }), bowl, 16);
  await unbroken.tell({ x: 0.31, y: 0.62 }, -1);
  await advance(unbroken, bowl, 1);
  expect((await unbroken.bestPredicted()).trial.value).toBeGreaterThan(-1);
  const resumed = await BayesianOptimizer.load(await unbroken.toBytes());
  expect(pointsOf((await advance(resumed, bowl, 5)).trials)).toEqual(
    pointsOf((await advance(unbroken, bowl, 5)).trials),
  );
});

it('a narrow valley that runs aslant is followed far better by refining', async () => {
  const valley = ({ x, y }) => (x + y - 0.9) ** 2 + 1e5 * (0.8 * x - 0.6 * y + 0.1) ** 2;
  const regret = (refine) =>
    medianOverSeeds(
      async (seed) => (await minimize(valley, { space: square, evaluations: 50, seed, refine })).best.value,
    );
  expect(await regret(true)).toBeLessThan((await regret(false)) / 10);
});

it('after thousands of trials, the next is still better than all of them', async () => {
  const random = new Random(1);
  const objective = ({ w }) => w.reduce((total, value) => total + (value - 0.4) ** 2, 0);
  const optimizer = new BayesianOptimizer({ space: { w: vector(continuous(0, 1), 6) } });
  const points = Array.from({ length: 2001 }, () => ({
    w: Array.from({ length: 6 }, () => random.uniform()),
  }));
  await optimizer.tellAll(points.map((point) => ({ point, value: objective(point) })));
  expect(objective((await optimizer.ask())[0].point)).toBeLessThan(optimizer.best.value / 10);
});

it('importance is the share of the variance, for effects that add up', async () => {
  const space = {
    a: continuous(0, 1),
    b: continuous(0, 1),
    idle: continuous(0, 1),
    kind: categorical(['p', 'q']),
  };
  // The variances are 9/12, 1/12 and 1/4.
  const objective = ({ a, b, kind }) => 3 * a + b + (kind === 'p' ? 0 : 1);
  const found = await (
    await advance(new BayesianOptimizer({ space, initial: 30 }), objective, 30)
  ).importance();
  expect(found.map(({ variable }) => variable)).toEqual(['a', 'kind', 'b', 'idle']);
  expectClose(
    found.map(({ importance }) => importance),
    [9 / 13, 3 / 13, 1 / 13, 0],
    0.03,
    1,
  );
});

describe('earlier results', () => {
  const space = {
    x: continuous(0, 1),
    hours: discrete([1, 2, 24]),
    solvent: categorical(['water', 'ether']),
  };
  const records = [
    { x: 0.5, hours: 24.4, solvent: 'water', result: 1 },
    { x: 1.5, hours: 1, solvent: 'ether', result: 2 },
    { x: 0.5, hours: 12, solvent: 'water', result: 3 },
    { x: 0.5, hours: 2, solvent: 'benzene', result: 4 },
    { x: 0.2, hours: 2, solvent: 'ether', result: NaN },
  ];
  function written() {
    const path = join(scratchFolder(), 'earlier.csv');
    writeFileSync(
      path,
      ['x,hours,solvent,result', ...records.map((record) => Object.values(record).join())].join('\n'),
    );
    return path;
  }

  it.each([
    ['observations', () => records.map(({ result, ...point }) => ({ point, value: result }))],
    ['records', () => records],
    ['a path', written],
  ])('are taken from %s, after the space has changed', async (_, source) => {
    const optimizer = new BayesianOptimizer({ space });
    const notes = await optimizer.tellAll(source());
    expect(optimizer.trials.map(({ point, value }) => [point.hours, value])).toEqual([
      [24, 1],
      [1, 2],
      [2, undefined],
    ]);
    expect(notes.join('\n')).toMatch(/24\.4, which counts as 24[^]*Left out.*got 12[^]*Left out.*benzene/);
  });

  it('come back whole from the table of trials', async () => {
    const options = {
      space: { ...space, status: when({ solvent: 'water' }, vector(continuous(0, 1), 2)) },
      objectives: { mass: 'maximize', cost: 'minimize' },
    };
    const objective = ({ x, hours }, { id }) => ({
      mass: id === 2 ? NaN : x,
      cost: -hours,
      noiseVariance: { mass: 0.25 },
    });
    const { optimizer, trials } = await optimize(objective, { ...options, evaluations: 6 });
    const file = join(scratchFolder(), 'trials.csv');
    await saveTrials(optimizer, file);
    const facts = (list) =>
      list.map(({ point, status, values, noiseVariance }) => ({ point, status, values, noiseVariance }));
    for (const data of [file, await readTable(file), trials])
      expect(facts((await optimize(objective, { ...options, data, evaluations: 0 })).trials)).toEqual(
        facts(trials),
      );
  });
});

// Spaces that are no plain box: conditions, equalities, pools and described labels.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  BayesianOptimizer,
  categorical,
  continuous,
  discrete,
  integer,
  maximize,
  minimize,
  SearchSpace,
  vector,
  when,
} from '../../lib/bayesopt/index.js';
import { askRounded } from '../../lib/bayesopt/project/suggestions.js';
import { project } from '../../lib/bayesopt/space/projection.js';
import { dot } from '../../lib/core/arrays.js';
import { Random } from '../../lib/core/random.js';
import { mean, sum } from '../../lib/core/statistics.js';
import { readTable } from '../../lib/io/index.js';
import { expectClose } from '../support/helpers.js';
import { leastGap, pointsOf } from './support.js';

async function expectSameAfterLoading(optimizer) {
  const loaded = await BayesianOptimizer.load(await optimizer.toBytes());
  expect(loaded.trials).toEqual(optimizer.trials);
  expect(await loaded.ask(2)).toEqual(await optimizer.ask(2));
}

describe('conditional variables', () => {
  const space = {
    beta: when({ method: 'adam' }, continuous(0, 1)),
    solver: categorical(['tree', 'net', 'line']),
    depth: when({ solver: 'tree' }, integer(1, 20)),
    method: when({ solver: ['net', 'line'] }, categorical(['sgd', 'adam'])),
    cuts: when({ depth: { min: 10 } }, vector(continuous(0, 1), 2)),
  };

  it('are present exactly where their conditions hold, and the best branch is found', async () => {
    const objective = ({ solver, depth, beta = 0 }) =>
      solver === 'tree' ? 0.3 + depth / 40 : (solver === 'line' ? 0.2 : 0) + (beta - 0.7) ** 2;
    const { trials, best, optimizer } = await minimize(objective, {
      space,
      evaluations: 36,
      batchSize: 2,
      constraints: ['depth <= 18'],
    });
    for (const { point } of trials) {
      const isTree = point.solver === 'tree';
      expect(['beta', 'depth', 'method', 'cuts'].map((name) => name in point)).toEqual([
        point.method === 'adam',
        isTree,
        !isTree,
        point.depth >= 10,
      ]);
      expect(point.depth ?? 0).toBeLessThanOrEqual(18);
    }
    expect(new Set(trials.map(({ point }) => JSON.stringify(point))).size).toBe(36);
    expect(best.value).toBeLessThan(1e-3);
    await expectSameAfterLoading(optimizer);
  });

  it('count once in a finite space', () => {
    const { solver, depth, method } = space;
    expect(new SearchSpace({ solver, depth, method }).points()).toHaveLength(20 + 2 * 2);
  });

  it('are needed in a told point only where they are active', async () => {
    const optimizer = new BayesianOptimizer({ space });
    await expect(optimizer.tell({ solver: 'tree' }, 1)).rejects.toThrow("no value for 'depth'");
    expect((await optimizer.tell({ solver: 'tree', depth: 3, beta: 0.5 }, 1)).point).toEqual({
      solver: 'tree',
      depth: 3,
    });
  });

  it.each([
    [{ solvr: 'tree' }, /Did you mean 'solver'/],
    [{ solver: 'tre' }, /Did you mean 'tree'/],
    [{ beta: 0.5 }, /must be { min, max }/],
    [{ depth: { min: 30 } }, /can never hold/],
    [{ extra: 1 }, /depend on itself/],
  ])('refuse the condition %j', (condition, message) => {
    expect(() => new SearchSpace({ ...space, extra: when(condition, integer(0, 1)) })).toThrow(message);
  });
});

describe('linear equalities', () => {
  const goal = [40, 30, 20, 10];
  const distance = ({ w }) => Math.hypot(...w.map((share, j) => share - goal[j]));
  const mixture = { space: { w: vector(continuous(0, 100), 4) }, constraints: ['sum(w) == 100'] };

  it('are met by the nearest point of the cube', () => {
    const property = fc.property(fc.integer({ min: 1, max: 3 }), fc.nat(), (count, seed) => {
      const random = new Random(seed);
      const [start, known] = [0, 1].map(() => Array.from({ length: 6 }, () => random.uniform()));
      const A = Array.from({ length: count }, () => Array.from(random.normals(6)));
      const b = A.map((row) => dot(row, known));
      const x = project(start, A, b);
      expectClose(
        A.map((row) => dot(row, x)),
        b,
        1e-10,
        1,
      );
      // From the nearest point of a convex set, no other point of it lies towards the start.
      expect(sum(x.map((value, j) => (start[j] - value) * (known[j] - value)))).toBeLessThan(1e-9);
    });
    fc.assert(property, { seed: 1 });
  });

  it('spread the design of a mixture evenly', async () => {
    const shares = (await new BayesianOptimizer({ ...mixture, initial: 256 }).ask(256)).flatMap(
      ({ point }) => point.w,
    );
    // Of a uniform mixture of four, a share exceeds t with the chance (1 − t)³.
    for (const t of [0.02, 0.2, 0.5])
      expect(mean(shares.map((share) => Number(share > 100 * t)))).toBeCloseTo((1 - t) ** 3, 1);
  });

  it.each([
    ['sum(w) == 100', 1e-9, 1],
    ['abs(w_1 + w_2 + w_3 + w_4 - 100) <= 0.01', 0.01, 1],
    [({ w }) => Math.abs(sum(w) - 100) - 0.01, 0.01, 6],
  ])('hold in batches that stay apart: %s', async (constraint, margin, reach) => {
    const { trials, best } = await minimize(distance, {
      ...mixture,
      constraints: [constraint],
      evaluations: 32,
      batchSize: 4,
    });
    for (const { point } of trials) expect(Math.abs(sum(point.w) - 100)).toBeLessThanOrEqual(margin + 1e-12);
    expect(leastGap(trials.slice(0, 16))).toBeGreaterThan(0.2);
    expect(best.value).toBeLessThan(3 * reach);
  });

  it('hold for whole numbers, several at once, and in a context', async () => {
    const space = {
      w: vector(integer(0, 100), 4),
      u: continuous(0.1, 10, { log: true }),
      v: continuous(0, 5),
    };
    const constraints = ['sum(w) == 100', '2 * u == v / 2 + 1', 'w_1 - w_4 == 30'];
    const { trials, best, optimizer } = await minimize(distance, {
      space,
      constraints,
      evaluations: 18,
      context: { w_2: 30 },
    });
    for (const {
      point: { w, u, v },
    } of trials)
      expectClose([sum(w), 2 * u - v / 2, w[0] - w[3], w[1]], [100, 1, 30, 30], 1e-12);
    expect(best.value).toBeLessThan(3);
    await expectSameAfterLoading(optimizer);
  });

  it('hold after rounding, and admit a recipe that was weighed a little off', async () => {
    const optimizer = new BayesianOptimizer(mixture);
    for (const { point } of await askRounded(optimizer, 8, 2, {}))
      expect([point.w.every(Number.isInteger), sum(point.w)]).toEqual([true, 100]);
    await optimizer.tell({ w: [33.3, 33.3, 33.3, 0] }, 2);
    await optimizer.tell({ w: [30, 30, 30, 0] }, 1);
    expect(optimizer.best.value).toBe(2);
  });

  it('that the bounds rule out are refused', () =>
    expect(new BayesianOptimizer({ ...mixture, constraints: ['sum(w) == 500'] }).ask()).rejects.toThrow(
      /No point.*constraints\[0\]/,
    ));
});

it.each(['Temp (°C) + 2 * a-b <= 5', '`Temp (°C)` + 2 * `a-b` <= 5', '"Temp (°C)" + 2*a-b <= 5'])(
  'reads the names in %s',
  (text) => {
    const space = new SearchSpace({ 'Temp (°C)': continuous(0, 9), 'a-b': continuous(0, 9) }, [text]);
    expect([3, 3.1].map((heat) => space.contains({ 'Temp (°C)': heat, 'a-b': 1 }))).toEqual([true, false]);
  },
);

it('holds a variable whose bounds are equal', async () => {
  const { best } = await minimize(({ x }) => (x - 0.3) ** 2, {
    space: { x: continuous(0, 1), held: continuous(2, 2) },
    evaluations: 14,
  });
  expect(best.point).toEqual({ x: expect.closeTo(0.3, 2), held: 2 });
});

describe('a pool', () => {
  const random = new Random(1);
  const candidates = Array.from({ length: 300 }, (_, k) => ({
    name: `m${k}`,
    mass: random.uniform(50, 500),
    polarity: random.uniform(),
    ring: ['no', 'yes'][k % 2],
  }));
  const loss = ({ mass, polarity, ring }) =>
    (mass / 300 - 1) ** 2 + (polarity - 0.2) ** 2 + (ring === 'yes' ? 0 : 0.3);

  it('gives its own records, each once, and finds the best of them', async () => {
    const { trials, best, optimizer } = await minimize(loss, { candidates, evaluations: 26, batchSize: 2 });
    for (const { point } of trials) expect(point).toEqual(candidates[Number(point.name.slice(1))]);
    expect(new Set(trials.map(({ point }) => point.name)).size).toBe(26);
    expect(best.value).toBe(Math.min(...candidates.map(loss)));
    expect((await optimizer.importance()).map(({ variable }) => variable).sort()).toEqual([
      'mass',
      'polarity',
      'ring',
    ]);
    await expectSameAfterLoading(optimizer);
  });

  it('may be a table, knows a row without its name, and runs out', async () => {
    const optimizer = new BayesianOptimizer({
      candidates: await readTable(Buffer.from('id,size,tint\n7,1,red\n8,2,red\n9,2,blue\n')),
    });
    expect((await optimizer.tell({ size: 2, tint: 'red' }, 1)).point.id).toBe(8);
    expect(pointsOf(await optimizer.ask(5, { context: { tint: 'blue' } }))).toEqual([
      { id: 9, size: 2, tint: 'blue' },
    ]);
    expect(await optimizer.ask(5)).toHaveLength(1);
    await expect(optimizer.ask()).rejects.toThrow('exhausted');
  });

  it.each([
    [[], /at least one row/],
    [[{ a: 1, b: 1 }, { a: 2 }], /candidates\[1\] has no value for 'b'/],
    [[{ a: 1 }, { a: 'n/a' }], /candidates\[1\]\.a must be a number/],
  ])('refuses %j', (records, message) =>
    expect(() => new BayesianOptimizer({ candidates: records })).toThrow(message),
  );
});

it('descriptors carry what is learnt over to labels that were never tried', async () => {
  const labels = Array.from({ length: 20 }, (_, k) => `L${k}`);
  const size = (label) => (7 * Number(label.slice(1))) % 20;
  const descriptors = Object.fromEntries(labels.map((label) => [label, [size(label)]]));
  const optimizer = new BayesianOptimizer({ space: { label: categorical(labels, { descriptors }) } });
  for (const label of labels.slice(0, 12)) await optimizer.tell({ label }, size(label));
  const { mean: found } = await optimizer.predict(labels.slice(12).map((label) => ({ label })));
  expectClose(found, labels.slice(12).map(size), 0.1);
  expect(() => categorical(['a', 'b'], { descriptors: { a: [1] } })).toThrow(/descriptors\.b/);
});

it('a factorial search finds the best of 1,200 combinations, whose effects add up, in 35 trials', async () => {
  const effects = [10, 6, 5].map((levels, k) => new Random(k).normals(levels));
  const space = {
    ...Object.fromEntries(effects.map((each, k) => [`f${k}`, categorical([...each.keys()])])),
    heat: discrete([20, 40, 60, 80]),
  };
  const objective = (point) => sum(effects.map((each, k) => each[point[`f${k}`]])) + point.heat / 50;
  const { best } = await maximize(objective, { space, evaluations: 35 });
  expect(best.value).toBeCloseTo(sum(effects.map((each) => Math.max(...each))) + 1.6, 9);
});

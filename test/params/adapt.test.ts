import { expect, it } from 'vitest';
import { exponent, negativeExponent, normalPrior, Param } from '../../lib/params/index.js';
import { Bowl, expectClose, expectRefused } from './models.js';

const unset = (name = 'a') => new Param(name, undefined, { constraint: exponent() });

it('holds an allowed placeholder until it is adapted', () => {
  const param = new Param('a', undefined, { constraint: negativeExponent() });
  expect([param.isSet, param.isGiven, param.value]).toEqual([false, false, -1]);
  param.adapt({ values: -2, shape: [2, 2] });
  expect([param.isSet, param.isGiven, param.shape, [...param.values]]).toEqual([
    true,
    false,
    [2, 2],
    [-2, -2, -2, -2],
  ]);
});

it("replaces what was learnt, unless told to keep it, and never the user's", async () => {
  const param = unset().adapt({ values: [1, 1] });
  await new Bowl([4, 5], param).optimize();
  expectClose(param.adapt({ values: [2, 2], keepLearnt: true }).values, [4, 5], 1e-4);
  expect([...param.adapt({ values: [2, 2, 2], keepLearnt: true }).values]).toEqual([2, 2, 2]);
  param.at(0).set(7);
  param.at(1).fix();
  expect([...param.adapt({ values: [3, 3, 3] }).values]).toEqual([7, 2, 3]);
  expect([...param.unfix().adapt({ values: [3, 3, 3] }).values]).toEqual([7, 3, 3]);
  expect(() => param.adapt({ values: [1, 1] })).toThrow(/needs 3 values/);
});

it('spreads the rules of an unset Param over its new elements', async () => {
  const [fixed, bounded] = [unset('fixed').fix(), unset('bounded').bound(2, 3).setPrior(normalPrior(0, 1))];
  const model = new Bowl([], fixed.adapt({ values: [5, 6] }), bounded.adapt({ values: [1, 2.5, 9] }));
  expect([...model.params().values]).toEqual([5, 6, 2, 2.5, 3]);
  expectClose((await model.objective()).gradient, [12, 18.75, 27], 1e-12);
  expect([...fixed.adapt({ values: [8] }).values]).toEqual([8]);
});

it('lets set resize only an adaptable Param whose elements are alike', () => {
  const model = new Bowl([], unset(), new Param('b', 1), new Param('c', 1, { resizable: true }));
  const stale = model.params();
  expect(model.param('a').set([2, 3]).size).toBe(2);
  expect(model.param('c').set([2, 3]).size).toBe(2);
  expect(() => stale.values).toThrow(/changed size/);
  expectRefused(model, () => model.param('b').set([2, 3]), /has shape \[1\]/);
  expectRefused(model, () => model.param('a').set([1, 1, -1]), /above 0/);
  model.param('a').at(0).fix();
  expectRefused(model, () => model.param('a').set([1, 2, 3]), /elements differ/);
});

it('resizes tied Params together', () => {
  const model = new Bowl([], unset('a'), unset('b'), unset('c'));
  const [a, b, c] = model.leaves();
  b.tieTo(a);
  c.tie();
  for (const param of [a, b, c]) param.adapt({ values: [1, 2, 3] });
  a.at(1).set(9);
  expect([...b.values]).toEqual([1, 9, 3]);
  expect(model.freeLabels()).toEqual(['a[0]', 'a[1]', 'a[2]', 'c[0]']);
});

it("applies default bounds only in the absence of the user's, widened to hold the start", async () => {
  const params = [
    unset('plain'),
    unset('wide').set(20),
    unset('bounded').bound(0, 50),
    unset('logistic').constrainBounded(0, 200),
  ];
  for (const param of params) param.adapt({ values: 1, lower: 0.1, upper: 10 });
  const model = new Bowl([100, 100, 100, 100], ...params);
  const { boundsHit } = await model.optimize();
  expectClose(model.params().values, [10, 20, 50, 100], 1e-2);
  expect(boundsHit.map(({ path, bound }) => [path, bound])).toEqual([
    ['plain', 10],
    ['wide', 20],
    ['bounded', 50],
  ]);
});

it('optimises from the edge of the domain', async () => {
  const withDefaults = unset('a').fix(0).adapt({ values: 1, lower: 0.01, upper: 10 }).unfix();
  const model = new Bowl(
    [2, 2, 2],
    withDefaults,
    unset('b').fix(0).unfix(),
    unset('c').constrainBounded(0, 5).set(5),
  );
  const { trace } = await model.optimize({ tracePoints: true });
  expect(trace[0].x![0]).toBe(Math.log(0.01));
  expectClose(model.params().values, [2, 2, 2], 1e-4);
});

it('optimises an unconstrained element in units of its scale', async () => {
  const model = new Bowl([0, 0], new Param('a').adapt({ values: [3e6, 4], scale: [1e6, 2] }));
  expect([...model.freeValues()]).toEqual([3, 2]);
  expect([...(await model.objective()).gradient]).toEqual([6e12, 16]);
});

it('draws restarts from the prior, or else uniformly in x over the restart range', () => {
  const restartRange = { lower: 1e2, upper: 1e6 };
  const withPrior = unset('b').setPrior(normalPrior(7, 0.01));
  const model = new Bowl(
    [],
    unset().adapt({ values: 1, restartRange }),
    withPrior.adapt({ values: 1, restartRange }),
  );
  const draws = Array.from({ length: 400 }, (_, seed) => model.randomize({ seed }).params().values);
  expect(draws.every(([a, b]) => a >= 1e2 && a <= 1e6 && Math.abs(b - 7) < 0.06)).toBe(true);
  expect(Math.abs(draws.filter(([a]) => a < 1e4).length - 200)).toBeLessThan(40);
});

it('refuses bad defaults', () => {
  const model = new Bowl([], unset());
  const adapting = (adaptation) => () => model.param('a').adapt({ values: [1, 2], ...adaptation });
  expectRefused(model, adapting({ lower: [1, 2, 3] }), /lower of a must be a number, or 2/);
  expectRefused(model, adapting({ lower: 2, upper: 1 }), /above upper/);
  expectRefused(model, adapting({ scale: 0 }), /positive/);
  expectRefused(model, adapting({ restartRange: { lower: 1, upper: Infinity } }), /finite/);
});

import { describe, expect, it } from 'vitest';
import {
  affine,
  exponent,
  type Mapping,
  normalPrior,
  Param,
  select,
  softmax,
} from '../../lib/params/index.js';
import { Bowl, expectClose, expectRefused, group, throughJson } from './models.js';

const build = () =>
  new Bowl([1, 2, 3, 6], new Param('a', [1, 1]), group('g', new Param('b', 4), new Param('c', 5)));

describe('ties', () => {
  it('share a variable and sum their gradients, also after copying and loading', async () => {
    const model = build();
    model.param('a').at(1).tieTo(model.param('g.b'));
    model.param('g.c').tieTo(model.param('a').at(1));
    for (const each of [model.copy(), build().restore(throughJson(model.state())), model]) {
      expect([...each.params().values]).toEqual([1, 4, 4, 4]);
      expect([...(await each.objective()).gradient]).toEqual([0, 4 + 2 - 4]);
      await each.optimize();
      expectClose(each.params().values, [1, 11 / 3, 11 / 3, 11 / 3]);
    }
  });

  it('pass on assignments, fixes and constraints, and count a prior once', async () => {
    const model = build();
    const [, b, c] = model.leaves();
    c.constrainPositive().tieTo(b);
    expectRefused(model, () => b.set(-1), /above 0/);
    expectRefused(model, () => select(b, c).set([1, 2]), /tied to an element set to 1/);
    expect([b.fix(2).value, c.value, c.isFixed]).toEqual([2, 2, true]);
    const before = (await model.objective()).value;
    c.unfix().setPrior(normalPrior(0, 1));
    expect((await model.objective()).value - before).toBeCloseTo(2 + Math.log(2 * Math.PI) / 2, 12);
  });

  it('merge groups that meet within one call', () => {
    const model = new Bowl([], new Param('a', [1, 2, 3, 4]));
    const a = model.param('a');
    a.slice(1).tieTo(a.slice(0, 3));
    expect([[...a.values], model.freeValues().length]).toEqual([[1, 1, 1, 1], 1]);
  });

  it('do not join a copy to its original', () => {
    const model = build();
    model.params('g').tie();
    model.link(model.group('g').copy());
    model.param('g_1.c').set(9);
    expect([...model.params(/^g/).values]).toEqual([4, 4, 9, 9]);
  });

  it('end on untie, and across an unlink', () => {
    const model = build();
    model.params().tie();
    model.param('a').at(0).untie().set(7);
    const detached = model.unlink(model.group('g'));
    detached.param('b').set(3);
    model.link(detached);
    expect([...model.params().values]).toEqual([7, 1, 3, 3]);
    expect(model.freeLabels()).toEqual(['a[0]', 'a[1]', 'g.b']);
  });

  it('refuse what cannot hold', () => {
    const model = build();
    const [a, b, c] = model.leaves();
    expectRefused(model, () => b.tieTo(new Param('stranger', 1)), /different trees/);
    expectRefused(model, () => b.tieTo(a), /1 elements cannot be tied to 2/);
    b.constrainNegative();
    c.constrainPositive();
    expectRefused(model, () => c.tieTo(b), /softplus conflicts with negativeSoftplus/);
    a.set(-1);
    expectRefused(model, () => c.tieTo(a.at(0)), /above 0/);
    b.fix();
    expectRefused(model, () => b.tieTo(a.at(0)), /unfix/);
  });
});

describe('remappings', () => {
  const product: Mapping = {
    name: 'product',
    values: ([p, q]) => [p * q],
    gradient: ([p, q], [slope]) => [slope * q, slope * p],
  };

  it('follow their inputs and pass gradients back along a chain', async () => {
    const model = build();
    const [a, b, c] = model.leaves();
    b.remap(c, affine(2, 1)).setPrior(normalPrior(0, 3));
    c.remap(a, product);
    a.set([2, 3]).constrain(exponent());
    const loaded = build().restore(throughJson(model.state()), { custom: [product] });
    for (const each of [model, model.copy(), loaded]) {
      expect([...each.params().values]).toEqual([2, 3, 13, 6]);
      expect((await each.checkGradient()).entries.map(({ passed }) => passed)).toEqual([true, true]);
      each.param('a').set(1);
      expect(each.param('g.b').value).toBe(3);
    }
    expect(() => build().restore(model.state())).toThrow(/product is not built in/);
  });

  it('project onto the simplex through softmax', async () => {
    const [shares, logits] = [new Param('shares', [0, 0, 0]), new Param('logits', [0, 0, 0])];
    class Shares extends Bowl {
      protected override evaluate(options) {
        const own = logits.view.reduce((total, value) => total + value ** 2, 0);
        const total = (super.evaluate(options) as number) - own;
        logits.gradient.fill(0);
        return total;
      }
    }
    const model = new Shares([0.3, 0.4, 0.6], shares, logits);
    shares.remap(logits, softmax());
    await model.optimize();
    expectClose(shares.values, [0.2, 0.3, 0.5], 1e-4);
  });

  it('count a value that the target cannot take as an infinite objective', async () => {
    const model = new Bowl([-5, -5], new Param('a', 3), new Param('b', 1, { constraint: exponent() }));
    const [a, b] = model.leaves();
    b.remap(a, affine(1));
    expectRefused(model, () => a.set(-1), /b must be at least 0; affine\(1, 0\) gave -1/);
    await model.optimize();
    expect(b.value).toBeGreaterThanOrEqual(0);
    expect([b.value < 1, a.value]).toEqual([true, b.value]);
  });

  it('refuse cycles, assignments and wrong sizes, and end with the values in place', () => {
    const model = build();
    const [a, b, c] = model.leaves();
    b.remap(c, affine(2));
    expectRefused(model, () => c.remap(b, affine(1)), /computed from itself/);
    expectRefused(model, () => b.set(1), /Set its inputs/);
    expectRefused(model, () => b.fix(), /is remapped/);
    expectRefused(model, () => c.remap(a, affine(1)), /must give 1/);
    expect(model.fix().freeValues().length).toBe(0);
    b.untie();
    c.set(1);
    expect([b.value, model.freeLabels()]).toEqual([10, ['g.b']]);
  });
});

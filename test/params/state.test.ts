import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  affine,
  CovaryError,
  exponent,
  gammaPrior,
  Param,
  softplus,
  uniformPrior,
} from '../../lib/params/index.js';
import { Bowl, expectRefused, group, throughJson } from './models.js';

const build = () => new Bowl([], new Param('a', [1, 2, 3]), group('g', new Param('b'), new Param('c')));

it('keeps exact values, infinities, defaults and flags through JSON', () => {
  const model = build();
  model
    .param('a')
    .set([-0, 0.1 + 0.2, 5e-324])
    .at(1)
    .bound(0, Infinity);
  model.param('g.b').adapt({
    values: [[1, 2]],
    lower: -Infinity,
    upper: [5, 6],
    scale: 2,
    restartRange: { lower: 0, upper: 1 },
  });
  const loaded = build().restore(throughJson(model.state()));
  expect([...loaded.param('a').values]).toEqual([-0, 0.1 + 0.2, 5e-324]);
  expect(loaded.leaves().map(({ isSet, isGiven, shape }) => [isSet, isGiven, shape])).toEqual([
    [true, true, [3]],
    [true, false, [1, 2]],
    [false, false, [1]],
  ]);
  expect(loaded.freeValues()).toEqual(model.freeValues());
  expect(loaded.randomize().freeValues()).toEqual(model.randomize().freeValues());
  expect(() => loaded.param('a').at(1).set(-1)).toThrow(/its bounds/);
});

it('finds a custom transformation in the tree, and never takes a namesake for a built-in', () => {
  const custom = { ...softplus(), name: 'exponent' };
  const model = build();
  model.param('a').constrain(custom);
  const state = throughJson(model.state());
  expect(() => build().restore(state)).toThrow(/not built in/);
  expect(model.copy().restore(state).freeValues()).toEqual(model.freeValues());
});

it.each([
  [(state) => (state.format = '1'), /format must be 1/],
  [(state) => state.params.pop(), /lacks 'g.c'/],
  [(state) => (state.params[2].path = 'g.d'), /holds 'g.d', which the tree lacks/],
  [(state) => (state.params[2].values = [null]), /must be a number; got null/],
  [(state) => (state.params[2].values = [1, 2]), /needs 1 values/],
  [(state) => Object.assign(state.params[0], { values: [1], shape: [1] }), /a has shape \[3\]/],
  [(state) => (state.params[2].rules = []), /fewer rules/],
  [(state) => (state.params[2].rules[0].constraint = { name: 'constructor' }), /'constructor' is unknown/],
  [(state) => (state.params[2].rules[0].constraint = { name: 'negativeExponent' }), /must be below 0/],
  [
    (state) => (state.params[2].rules[0].prior = { name: 'gamma', args: [-1, 1] }),
    /shape must be a positive/,
  ],
  [(state) => (state.params[0].rules[0].tie = 0), /to which it is tied/],
])('refuses a damaged state whole: %s', (damage, message) => {
  const state = build().state();
  damage(state);
  const model = build();
  model.params().set(9).tie();
  expectRefused(model, () => model.restore(state), message);
});

const EDITS = [
  (one, _, value) => one.set(value),
  (one, _, value) => one.fix(value),
  (one) => one.unfix(),
  (one) => one.constrain(exponent()),
  (one, _, value) => one.constrainBounded(value, value + 2),
  (one) => one.unconstrain(),
  (one, _, value) => one.bound(value, Infinity),
  (one) => one.setPrior(gammaPrior(2, 1)),
  (one, _, value) => one.setPrior(uniformPrior(value, value + 3)),
  (one, other) => one.tieTo(other),
  (one, other, value) => one.remap(other, affine(value)),
  (one) => one.untie(),
  (one, _, value, model) => model.param('g.b').adapt({ values: new Array(1 + Math.abs(value)).fill(2) }),
  (one, _, value, model) => model.param('g.c').tieTo(model.param('g.b')),
];

it('after any edits: a refusal changes nothing, and copy, restore and checkpoint are faithful', async () => {
  const step = fc.tuple(fc.nat(EDITS.length - 1), fc.nat(9), fc.nat(9), fc.integer({ min: -2, max: 3 }));
  const property = fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 14 }), async (steps) => {
    const model = build();
    const rollBack = model.checkpoint();
    for (const [edit, i, j, value] of steps) {
      const all = model.params();
      const before = model.state();
      try {
        EDITS[edit](all.at(i % all.size), all.at(j % all.size), value, model);
      } catch (error) {
        if (!(error instanceof CovaryError)) throw error;
        expect(model.state()).toEqual(before);
      }
    }
    for (const twin of [model.copy(), build().restore(throughJson(model.state()))]) {
      expect(twin.state()).toEqual(model.state());
      expect(await twin.objective()).toEqual(await model.objective());
    }
    rollBack();
    expect(model.state()).toEqual(build().state());
  });
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

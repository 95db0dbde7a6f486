import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  bandit,
  BayesianOptimizer,
  categorical,
  continuous,
  discrete,
  integer,
  SearchSpace,
  vector,
} from '../../lib/bayesopt/index.js';
import { Domain } from '../../lib/bayesopt/space/domain.js';
import { Region } from '../../lib/bayesopt/space/region.js';
import { expectClose, reference } from '../support/helpers.js';

const { cases, invalid } = reference('space');

describe.each(cases)("GPyOpt's space: $name", (example) => {
  const domain = new Domain(example.space, example.constraints);
  const region = new Region(domain);
  const toUnit = (row) =>
    Float64Array.from(row, (value, j) => {
      const [lower, upper] = example.modelBounds[j];
      return (value - lower) / (upper - lower);
    });
  const codesOf = (numbers) =>
    domain.axes.map((axis, k) => axis.codeOf(example.name === 'bandit' ? numbers : numbers[k], 'value'));

  it('has the same names and columns', () => {
    expect(domain.axes.map(({ name }) => name)).toEqual(example.expandedNames);
    expect(domain.width).toBe(example.modelDimension);
  });

  it('encodes and rounds alike', () => {
    for (const { objective, model } of example.encode)
      expectClose(domain.rowOf(codesOf(objective)), toUnit(model), 1e-14);
    for (const { input, objective } of example.round) {
      expectClose(domain.numbersOf(region.round(toUnit(input))), objective, 1e-14, 1);
    }
  });

  if (example.feasibility)
    it('evaluates the constraints alike', () => {
      for (const { objective, values, feasible } of example.feasibility) {
        domain.excesses(codesOf(objective)).forEach((excess, k) => {
          if (values[k] === 'NaN') expect(excess).toBeNaN();
          else expect(excess).toBeCloseTo(values[k], 13);
        });
        expect(domain.isFeasible(codesOf(objective))).toBe(feasible);
      }
    });

  if (example.context)
    it('pins the same columns for a context', () => {
      for (const { context, freeModelColumns, model } of example.context) {
        const { lower, upper } = new Region(domain, domain.someCodesOf(context, 'context'));
        expect([...lower.keys()].filter((j) => lower[j] < upper[j])).toEqual(freeModelColumns);
        toUnit(model).forEach(
          (value, j) => freeModelColumns.includes(j) || expect(lower[j]).toBeCloseTo(value, 14),
        );
      }
    });

  if (example.discreteGrid)
    it('lists the same grid', () => {
      const free = new Domain(example.space);
      const listed = new Region(free).enumerate().map((codes) => free.numbersOf(codes).join());
      expect(listed.sort()).toEqual(example.discreteGrid.map(String).sort());
    });
});

describe('a malformed space', () => {
  it.each(invalid.filter(({ why }) => why !== 'bandit mixed with another type'))(
    'is refused: $why',
    ({ space }) => {
      expect(() => new Domain(space)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
    },
  );

  it.each([
    [() => continuous(0, 1, { log: true }), /log scale, so its values must be above 0/],
    [() => continuous(0, Infinity), /continuous.upper must be a finite number/],
    [() => continuous(0, 1, { lg: true }), /Did you mean 'log'/],
    [() => integer(0.5, 3), /integer.lower must be a whole number/],
    [() => discrete([1, 2, 1]), /values\[2\] repeats/],
    [() => categorical([]), /not empty/],
    [() => bandit([[0, 1], [2]]), /arms\[1\] must be of length 2/],
    [() => vector(vector(continuous(0, 1), 2), 2), /cannot itself be a vector/],
    [() => new Domain({}), /one or more variables/],
    [() => new Domain({ rate: [0, 1] }), /space.rate must be a variable/],
    [() => new Domain({ rate: { type: 'continuous', lower: 0 } }), /space.rate.upper/],
    [() => new Domain([{ name: 'a', domain: [0, 1], dimensionalty: 2 }]), /Did you mean 'dimensionality'/],
    [() => new Domain({ w: vector(integer(0, 1), 2), w_2: integer(0, 1) }), /two variables named 'w_2'/],
  ])('names the field: %#', (make, message) => expect(make).toThrow(message));
});

describe('points', () => {
  const label = { depth: 3 };
  const space = {
    rate: continuous(1e-5, 0.1, { log: true }),
    size: integer(1, 1000, { log: true }),
    step: discrete([8, 1, 2]),
    kind: categorical(['a', null, label, Math.sin]),
    arm: bandit([
      [0, 5],
      [1, 5],
      [3, 5],
    ]),
    w: vector(integer(-1, 1), 2),
  };
  const domain = new Domain(space);
  const region = new Region(domain);

  it('are legal whatever row they come from, and come back from their own row', () => {
    const entries = fc.array(fc.double({ min: -1, max: 2, noNaN: true }), {
      minLength: domain.width,
      maxLength: domain.width,
    });
    const property = fc.property(entries, (row) => {
      const codes = region.round(Float64Array.from(row));
      expect(domain.codesOf(domain.pointOf(codes))).toEqual(codes);
      expectClose(region.round(domain.rowOf(codes)), codes, 1e-13);
    });
    fc.assert(property, { seed: 1 });
  });

  it('draw each whole number equally often', () => {
    const axis = new Domain({ n: integer(1, 3) }).axes[0];
    expect([0, 0.33, 0.34, 0.66, 0.67, 1].map(axis.quantile)).toEqual([1, 1, 2, 2, 3, 3]);
  });

  it('hold the labels themselves', async () => {
    const trials = await new BayesianOptimizer({ space, initial: 8 }).ask(8);
    for (const each of space.kind.labels) expect(trials.some(({ point }) => point.kind === each)).toBe(true);
  });

  it.each([
    [{ rate: 0.2 }, /point.rate must be a number from 0.00001 to 0.1; got 0.2/],
    [{ size: 2.5 }, /point.size must be a whole number/],
    [{ kind: 'b' }, /point.kind must be one of "a", null/],
    [{ arm: [0, 4] }, /got \[0, 4\]/],
    [{ w: [0] }, /point.w must be an array of length 2/],
    [{ w_1: 0 }, /gives 'w_1' twice/],
    [{ rte: 1 }, /Did you mean 'rate'/],
  ])('are checked: %j', (change, message) => {
    const point = { rate: 0.01, size: 2, step: 8, kind: { depth: 3 }, arm: [1, 5], w: [0, 1] };
    expect(domain.codesOf(point)).toEqual([0.01, 2, 0, 2, 1, 0, 1]);
    expect(() => domain.codesWithin({ ...point, ...change })).toThrow(message);
  });

  it('may come from a list of bounds', () => {
    expect(
      new Domain([
        [0, 1],
        [2, 3],
      ]).pointOf([0.5, 2]),
    ).toEqual({ var_1: 0.5, var_2: 2 });
  });
});

describe("a constraint's text", () => {
  const space = { a: continuous(-9, 9), w: vector(continuous(-9, 9), 2), size: categorical([16, 32]) };
  const excesses = (constraint) => new Domain(space, [constraint]).excesses([2, -3, 4, 1]);

  it.each([
    ['-a**2', [-4]],
    ['2**-1 * 2**3**2', [256]],
    ['a - 1 - 1 / 2 / 2', [0.75]],
    ['w_1 % 2 + w_1 // 2', [-1]],
    ['x[:,-1] + size', [64]],
    ['np.sum(x[:, :3], axis=1)', [3]],
    ['(w**2).sum(1) + np.linalg.norm(w, axis=1)', [30]],
    ['np.abs(x[:,1:3]) - a', [1, 2]],
    ['np.where((a > 1) & ~(w_2 < 0), np.maximum(a, 5), 0)', [5]],
    ['np.round(2.5) + math.cos(np.pi)', [1]],
    ['a + w_2 <= 5', [1]],
    ['a >= 5', [3]],
    ['a < 2', [Number.MIN_VALUE]],
    ['(a > 5) | (w_1 < 0)', [0]],
    ['a != 2', [1]],
  ])('%s', (text, expected) => expect(excesses(text)).toEqual(expected));

  it.each([
    ['a ^ 2', /character 3.*A power is written \*\*/],
    ['x[:,4]', /not among the space's 0 to 3/],
    ['x[0]', /expected ':'/],
    ['sze - 1', /Did you mean 'size'/],
    ['np.sqr(a)', /Did you mean 'sqrt'/],
    ['np.sum(w, axis=0)', /expected axis=1/],
    ['np.maximum(a)', /takes 2 arguments/],
    ['0 < a < 1', /cannot be chained/],
    ['a & 1', /applies to comparisons/],
    ['w + x', /different numbers of columns/],
    ['(a', /it ends where '\)' should follow/],
    ['', /it ends where/],
    ['process.exit(1)', /'process' is not a variable/],
    ['constructor(a)', /not a known function/],
    ['('.repeat(500), /nested too deeply/],
    [{ name: 'cap', constraint: 'a <= 1' }, /\('cap'\) is a comparison/],
    [{ name: 'cap' }, /must be a function or an expression/],
    [() => undefined, /must be a number, true or false/],
  ])('is refused: %#', (constraint, message) => expect(() => excesses(constraint)).toThrow(message));

  it("takes GPyOpt's older key", () => expect(excesses({ constrain: 'x[:,0] - 1' })).toEqual([1]));
});

it('reads a list that mixes bandits with other types as it does the object', async () => {
  const arms = [
    [-1, 1],
    [1, 0],
    [0, 1],
  ];
  const list = [
    { name: 'w', type: 'continuous', domain: [-3, 1], dimensionality: 2 },
    { name: 'a', type: 'bandit', domain: arms, dimensionality: 2 },
    { name: 'b', type: 'bandit', domain: arms },
    { name: 'n', type: 'discrete', domain: [0, 1, 2] },
  ];
  const object = {
    w: vector(continuous(-3, 1), 2),
    a: bandit(arms),
    b: bandit(arms),
    n: discrete([0, 1, 2]),
  };
  const ask = (space) => new BayesianOptimizer({ space, constraints: ['x[:,6] >= 1'] }).ask(5);
  const trials = await ask(list);
  expect(trials).toEqual(await ask(object));
  expect(trials.every(({ point }) => point.n >= 1)).toBe(true);
});

describe('SearchSpace', () => {
  const [mixed] = cases;
  const space = new SearchSpace(mixed.space, mixed.constraints);
  const pointOf = ([a, b, kind, n]) => ({ w: [a, b], kind, n });
  const toUnit = (row) =>
    row.map(
      (value, j) => (value - mixed.modelBounds[j][0]) / (mixed.modelBounds[j][1] - mixed.modelBounds[j][0]),
    );

  it("lists, encodes, rounds and tests points as GPyOpt's space does", () => {
    expect(space.variables.map(({ name }) => name)).toEqual(mixed.expandedNames);
    expect(space.variables[3]).toMatchObject({ type: 'discrete', values: [1, 2, 4, 8], column: 5, width: 1 });
    for (const { objective, model } of mixed.encode)
      expectClose(space.encode([pointOf(objective)]).data, toUnit(model), 1e-14);
    for (const { input, objective } of mixed.round) {
      const [{ w, kind, n }] = space.decode([toUnit(input)]);
      expectClose([...w, kind, n], objective, 1e-14, 1);
      expect(space.nearest(pointOf([input[0], input[1], kind, input[5]]))).toEqual(pointOf(objective));
    }
    for (const { objective, feasible } of mixed.feasibility)
      expect(space.contains(pointOf(objective))).toBe(feasible);
  });

  it('does not contain a number that no variable takes', () => {
    expect([4, 3].map((n) => space.contains({ w: [0, 0], kind: 0, n }))).toEqual([true, false]);
    const arms = new SearchSpace({
      arm: bandit([
        [0, 0],
        [1, 100],
      ]),
      k: integer(1, 3),
    });
    expect(arms.nearest({ arm: [0.9, 30], k: 7.2 })).toEqual({ arm: [0, 0], k: 3 });
    expect([0, 1].map((a) => arms.contains({ arm: [a, 100], k: 2 }))).toEqual([false, true]);
    expect(() => space.contains({ w: [0, 0], kind: 0 })).toThrow(/no value for 'n'/);
  });

  it('lists the feasible points in a context', () => {
    // With kind 1, n may only be 1 or 2.
    expect(space.points({ context: { w: [0, 0] } })).toHaveLength(3 * 4 - 2);
    expect(() => space.points()).toThrow(/'w_1' is continuous/);
  });
});

import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as params from '../../lib/params/index.js';
import { Bowl, expectClose, expectRefused, throughJson } from './models.js';

const { Param, select } = params;
const reference = JSON.parse(
  readFileSync(new URL('../reference/transformations.json', import.meta.url), 'utf8'),
);

const SCALARS = {
  Logexp: params.softplus,
  Exponent: params.exponent,
  NegativeLogexp: params.negativeSoftplus,
  LogexpNeg: params.negativeSoftplus,
  NegativeExponent: params.negativeExponent,
  Square: params.square,
  LogexpClipped: params.clippedSoftplus,
  Logistic: params.logistic,
};
const NORMALS = {
  NormalTheta: params.normalTheta,
  NormalEta: params.normalEta,
  NormalNaturalThroughTheta: params.normalNaturalThroughTheta,
  NormalNaturalThroughEta: params.normalNaturalThroughEta,
  NormalNaturalAntti: params.normalNaturalDiagonal,
  NormalNaturalWhooot: params.normalNaturalDirect,
};

function expectRelative(actual, expected, label: string, tolerance = 1e-12) {
  expect(actual.length).toBe(expected.length);
  expected.forEach((value, i) => {
    expect(Math.abs(actual[i] - value), `${label}[${i}]`).toBeLessThanOrEqual(tolerance * Math.abs(value));
  });
}

describe.each(reference.scalar)('$name $args', (entry) => {
  const t = SCALARS[entry.name](entry.args.lower, entry.args.upper);
  const over = (method: string, values: number[]) => values.map((value) => t[method](value));

  it('agrees with the exact values', () => {
    expectRelative(over('forward', entry.x), entry.f, 'forward');
    expectRelative(over('inverse', entry.theta), entry.finv, 'inverse');
    expectRelative(over('gradientFactor', entry.theta), entry.gradfactor, 'gradientFactor');
    expectRelative(over('logJacobian', entry.theta), entry.logJacobian, 'logJacobian');
    expectRelative(over('logJacobianGradient', entry.theta), entry.logJacobianGrad, 'logJacobianGradient');
    expectRelative(over('initialize', entry.initializeInput), entry.initialize, 'initialize');
  });

  it('is finite at extreme arguments and on the edges', () => {
    const thetas = over('forward', [-1e308, -1e4, -750, 0, 750, 1e4, 1e308]);
    thetas.push(...[t.lower, t.upper].filter(Number.isFinite));
    for (const method of ['inverse', 'gradientFactor', 'logJacobian', 'logJacobianGradient', 'initialize']) {
      expect(
        [...thetas, ...over(method, thetas)].filter((value) => !Number.isFinite(value)),
        method,
      ).toEqual([]);
    }
  });

  it('has the slope of forward as its gradient factor, on either side of zero', () => {
    const property = fc.property(fc.double({ min: -8, max: 8, noNaN: true }), (x) => {
      const slope = (t.forward(x + 1e-5) - t.forward(x - 1e-5)) / 2e-5;
      expect(Math.abs(t.gradientFactor(t.forward(x), x) - slope)).toBeLessThan(
        1e-6 * (Math.abs(slope) + 1e-3),
      );
    });
    fc.assert(property, { seed: 1 });
  });

  it('reaches a minimum, stops at a bound and survives saving', async () => {
    const [start, target, limit] = [0.3, 1.2, 0.8].map((x) => t.forward(entry.args.upper > 10 ? x - 14 : x));
    const build = () => new Bowl([target], new Param('a', start, { constraint: t }));
    const model = build();
    await model.optimize();
    expectClose(model.param('a').values, [target], 1e-4);

    const bounded = build();
    bounded.param('a').bound(limit < start ? limit : -Infinity, limit < start ? Infinity : limit);
    const loaded = new Bowl([target], new Param('a', 0)).restore(throughJson(bounded.state()));
    const { boundsHit } = await loaded.optimize({ restarts: 3 });
    expectClose(loaded.param('a').values, [limit], 1e-12);
    expect(boundsHit).toEqual([
      { path: 'a', index: 0, side: limit < start ? 'lower' : 'upper', bound: limit },
    ]);
  });
});

describe.each(reference.normal)('$name', (entry) => {
  const t = NORMALS[entry.name]();

  it('agrees with the exact values, and leaves its arguments alone', () => {
    for (const each of entry.cases) {
      const [theta, df, x] = [each.theta, each.df, each.x].map(Object.freeze);
      expectRelative(t.inverse(theta), each.finv, 'inverse');
      expectRelative(t.forward(x), each.f, 'forward');
      expectRelative(t.gradientFactor(theta, df), each.gradfactor, 'gradientFactor');
      expectRelative(t.trueGradient(theta, df), each.gradfactorNonNatural, 'trueGradient');
    }
    expectRelative(t.initialize(entry.initializeInput), entry.initialize, 'initialize');
  });

  it('has the log-determinant of its derivatives as its log-Jacobian', () => {
    const theta = [0.7, 1.9];
    const x = t.inverse(theta);
    const [a, b] = [0, 1].map((j) => {
      const [ahead, behind] = [1e-6, -1e-6].map((h) => t.forward(x.with(j, x[j] + h)));
      return ahead.map((value, i) => (value - behind[i]) / 2e-6);
    });
    expect(t.logJacobian(theta)).toBeCloseTo(Math.log(Math.abs(a[0] * b[1] - a[1] * b[0])), 6);
    const slope = (t.logJacobian([0.7, 1.9 + 1e-6]) - t.logJacobian([0.7, 1.9 - 1e-6])) / 2e-6;
    expectClose(t.logJacobianGradient(theta), [0, slope]);
  });

  it('is finite at extreme arguments', () => {
    for (const x of [
      [0, 0],
      [1e300, -1e-300],
      [-1e300, 1e300],
    ]) {
      const theta = t.forward(x);
      const all = [...theta, ...t.inverse(theta), t.logJacobian(theta), ...t.logJacobianGradient(theta)];
      expect(all.every(Number.isFinite)).toBe(true);
    }
  });

  it('drives a mean and a variance in a model, a copy and a loaded tree', async () => {
    const build = () =>
      new Bowl([1, -1, 2, 0.5], new Param('mean', [0.5, 0]), new Param('variance', [-1, 1]));
    const model = build();
    select(model.param('mean'), model.param('variance')).constrain(t);
    const expected = t.gradientFactor([0.5, 0, 1, 1], [-1, 2, -2, 1]);
    for (const each of [model, model.copy(), build().restore(throughJson(model.state()))]) {
      expectClose((await each.objective()).gradient, expected, 1e-12);
      expect((await each.checkGradient()).passed).toBe(true);
    }
  });
});

it.each([params.normalTheta, params.normalEta])('optimises through %o', async (create) => {
  const model = new Bowl([1, 0.2], new Param('pair', [0, 1], { constraint: create() }));
  const { runs } = await model.optimize({ restarts: 4 });
  expect(runs.every(({ status }) => status === 'finished')).toBe(true);
  expectClose(model.param('pair').values, [1, 0.2], 1e-3);
});

it('keeps the halves of a normal pair together', () => {
  const model = new Bowl([], new Param('pair', [0, 1], { constraint: params.normalTheta() }));
  const pair = model.param('pair');
  expectRefused(model, () => pair.at(0).fix(), /half of a pair/);
  expectRefused(model, () => pair.at(1).constrainPositive(), /half of a pair/);
  expectRefused(model, () => pair.at(1).set(-1), /above 0/);
  expectRefused(model, () => pair.bound(0, 2), /also be bounded/);
  expectRefused(model, () => pair.at(0).constrain(params.normalEta()), /k means and then k variances/);
});

it('refuses an empty interval', () => {
  expect(() => params.logistic(2, 2)).toThrow(/upper must be above lower/);
  expect(() => params.logistic(0, Infinity)).toThrow(/upper must be a finite number/);
});

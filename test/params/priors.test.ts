import { describe, expect, it } from 'vitest';
import { logGamma } from '../../lib/core/log-gamma.js';
import { Random } from '../../lib/core/random.js';
import { mean, meanSquare } from '../../lib/core/statistics.js';
import {
  affine,
  exponent,
  gammaPrior,
  logistic,
  logNormalPrior,
  Model,
  normalEta,
  normalPrior,
  normalTheta,
  Param,
  softplus,
  uniformPrior,
} from '../../lib/params/index.js';
import { Bowl, expectClose } from './models.js';

/** Twelve Poisson events in four intervals. Under a gamma(3, 2) prior the rate's posterior is gamma(15, 6). */
class Poisson extends Model {
  rate = this.link(new Param('rate', 1));

  protected evaluate() {
    this.rate.gradient[0] = 4 - 12 / this.rate.value;
    return 4 * this.rate.value - 12 * Math.log(this.rate.value);
  }
}

it('has log Γ right', () => {
  const exact = [Math.log(Math.PI) / 2, 0, Math.log(24), Math.log(121645100408832000)];
  expectClose([0.5, 1, 5, 20].map(logGamma), exact, 2e-14);
});

describe.each([
  [normalPrior(1, 2), 1, 4, -20, 22],
  [logNormalPrior(0, 0.5), Math.exp(0.125), Math.expm1(0.25) * Math.exp(0.25), 0, 40],
  [gammaPrior(2.5, 2), 1.25, 0.625, 0, 30],
  [uniformPrior(-1, 3), 1, 16 / 12, -1, 3],
])('%o', (prior, expectedMean, variance, from, to) => {
  it('integrates to one, with the right mean and slope', () => {
    const step = (to - from) / 20000;
    const grid = Array.from({ length: 20000 }, (_, i) => from + (i + 0.5) * step);
    const integral = (f) => grid.reduce((total, t) => total + f(t) * Math.exp(prior.logDensity(t)) * step, 0);
    expectClose([integral(() => 1), integral((t) => t)], [1, expectedMean]);
    const slope = (prior.logDensity(0.7 + 1e-6) - prior.logDensity(0.7 - 1e-6)) / 2e-6;
    expect(prior.logDensityGradient(0.7)).toBeCloseTo(slope, 6);
  });

  it('samples with the right moments', () => {
    const random = new Random(1);
    const draws = Array.from({ length: 40000 }, () => prior.sample(random));
    expectClose([mean(draws) / expectedMean, meanSquare(draws) / variance], [1, 1], 0.05);
  });
});

it('samples a gamma of shape below one', () => {
  const random = new Random(1);
  const draws = Array.from({ length: 40000 }, () => gammaPrior(0.4, 2).sample(random));
  expectClose([mean(draws), meanSquare(draws)], [0.2, 0.1], 0.006);
});

describe.each([exponent(), softplus(), logistic(0, 30), undefined])(
  'a gamma posterior under %o',
  (constraint) => {
    const build = () => {
      const model = new Poisson('poisson');
      if (constraint) model.rate.constrain(constraint);
      model.rate.setPrior(gammaPrior(3, 2));
      return model;
    };

    it('has its mode found', async () => {
      const model = build();
      expect((await model.checkGradient()).passed).toBe(true);
      await model.optimize();
      expect(model.rate.value).toBeCloseTo(14 / 6, 4);
    });

    it('has its mean and variance sampled, whatever the default bounds', async () => {
      const model = build();
      model.rate.adapt({ values: 1, lower: 0.5, upper: 2 });
      const { draws } = await model.samplePosterior({ samples: 4000, seed: 2 });
      expectClose([mean(draws.rate.data), meanSquare(draws.rate.data)], [15 / 6, 15 / 36], 0.05);
      expect(model.rate.value).toBe(1);
    });
  },
);

it('finds the mode in x when asked for the Jacobian', async () => {
  const model = new Poisson('poisson');
  model.rate.constrain(exponent()).setPrior(gammaPrior(3, 2));
  await model.optimize({ jacobian: true });
  expect(model.rate.value).toBeCloseTo(15 / 6, 4);
});

it('keeps within a uniform prior, from a start outside it', async () => {
  const model = new Poisson('poisson');
  model.rate.setPrior(uniformPrior(4, 5));
  expect((await model.optimize()).boundsHit).toEqual([{ path: 'rate', index: 0, side: 'lower', bound: 4 }]);
});

it('samples with a flat prior in θ, and reports tied and remapped Params', async () => {
  const model = new Poisson('poisson');
  model.link(new Param('twin', 1)).tieTo(model.rate.constrain(exponent()));
  model.link(new Param('double', 1)).remap(model.rate, affine(2));
  model.link(new Param('constant', 1, { fixed: true }));
  const { draws } = await model.samplePosterior({ samples: 4000, seed: 3 });
  expectClose([mean(draws.rate.data)], [13 / 4], 0.06);
  expect(Object.keys(draws)).toEqual(['rate', 'twin', 'double']);
  expect(draws.twin).toEqual(draws.rate);
  expect(draws.double.data).toEqual(draws.rate.data.map((rate) => 2 * rate));
});

it.each([normalTheta(), normalEta()])('samples through $name', async (constraint) => {
  const model = new Bowl([1, 6], new Param('pair', [1, 6], { constraint }));
  const { data } = (await model.samplePosterior({ samples: 3000, seed: 1 })).draws.pair;
  expectClose(
    [0, 1].map((j) => mean(data.filter((_, i) => i % 2 === j))),
    [1, 6],
    0.08,
  );
});

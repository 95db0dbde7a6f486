import { expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { GaussianProcess, matern12, matern52, rbf } from '../../lib/index.js';
import { expectClose } from '../support/helpers.js';

/** The relative error of each quick sd, at points among the rows and beyond them. */
async function errorsOf({ kernel, noiseVariance, rows = 301, columns = 3, seed = 1 }) {
  const random = new Random(seed);
  const draw = (count, reach) =>
    Array.from({ length: count }, () => Array.from({ length: columns }, () => random.uniform(0, reach)));
  const X = draw(rows, 1).sort((a, b) => a[0] - b[0]);
  const queries = [...draw(130, 1), ...draw(131, 1.5)];
  const model = await new GaussianProcess({ kernel, noiseVariance }).fit(
    X,
    X.map(() => random.normal()),
    { optimize: false },
  );
  const [exact, quick] = [await model.predict(queries), await model.predict(queries, { quick: true })];
  expectClose(quick.mean, exact.mean, 1e-6);
  return Array.from(exact.sd, (sd, i) => (quick.sd[i] === sd ? 0 : Math.abs(quick.sd[i] / sd - 1)));
}

it.each([1e-60, 1, 1e60])('works in floats for a variance of %d', async (variance) => {
  const errors = await errorsOf({
    kernel: matern52({ variance, lengthscale: 0.7 }),
    noiseVariance: 0.01 * variance,
  });
  expect(Math.max(...errors)).toBeLessThan(1e-4);
  expect(errors.filter((error) => error > 1e-10).length).toBeGreaterThan(200);
});

it('keeps within 1% however ill-conditioned the model is', async () => {
  const random = new Random(2);
  for (let seed = 0; seed < 40; seed++) {
    const errors = await errorsOf({
      kernel: [rbf, matern52, matern12][seed % 3]({
        variance: 1,
        lengthscale: 10 ** random.uniform(-1.5, 0.5),
      }),
      noiseVariance: [0, 1e-8, 1e-5, 1e-3][seed % 4],
      rows: 256 + random.integer(100),
      columns: 1 + random.integer(4),
      seed,
    });
    expect(Math.max(...errors)).toBeLessThan(0.01);
  }
});

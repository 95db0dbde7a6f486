import { describe, expect, it } from 'vitest';
import {
  BayesianOptimizer,
  continuous,
  gpSurrogate,
  mcmcSurrogate,
  minimize,
} from '../../lib/bayesopt/index.js';
import { ValueScale } from '../../lib/bayesopt/outcomes/value-scale.js';
import { toMatrix } from '../../lib/core/arrays.js';
import { Random } from '../../lib/core/random.js';
import { mean, meanSquare, sum } from '../../lib/core/statistics.js';
import { dataset, expectClose } from '../support/helpers.js';
import { bowl, square } from './support.js';

const data = dataset(30, 3);
const request = {
  X: toMatrix('X', data.X),
  y: Float64Array.from(data.y),
  noiseVariance: undefined,
  previous: [],
  learn: true,
  restart: false,
  orderedColumns: [0, 1, 2],
  seed: 1,
};

describe.each([undefined, 0.02])('the default surrogate, with noiseVariance %s,', (noiseVariance) => {
  const general = gpSurrogate({ kernel: 'matern52' });

  it('predicts as GaussianProcess does at the same hyperparameters', async () => {
    const direct = await gpSurrogate().fit({ ...request, noiseVariance });
    const twin = await general.fit({
      ...request,
      noiseVariance,
      learn: false,
      previous: [direct.hyperparameters],
    });
    const queries = toMatrix('queries', dataset(5, 3, { seed: 2 }).X);
    const [found, expected] = [
      await direct.predict(queries, { gradients: true }),
      await twin.predict(queries, { gradients: true }),
    ];
    for (const key of ['mean', 'sd', 'meanGradient', 'sdGradient'])
      expectClose(found[key], expected[key], 1e-8);
    expectClose(direct.logLikelihood, twin.logLikelihood, 1e-10);
  });

  it('learns the same hyperparameters', async () => {
    const [found, expected] = [
      await gpSurrogate().fit({ ...request, noiseVariance }),
      await general.fit({ ...request, noiseVariance }),
    ];
    expect(Object.keys(found.hyperparameters)).toEqual(Object.keys(expected.hyperparameters));
    expect(Math.abs(found.logLikelihood - expected.logLikelihood)).toBeLessThan(0.3);
    expectClose(
      found.hyperparameters['kernel.lengthscale'],
      expected.hyperparameters['kernel.lengthscale'],
      0.2,
    );
  });
});

it('draws of the hyperparameters differ, and cover the true noise', async () => {
  const models = await mcmcSurrogate({ samples: 30, warmup: 30, thin: 1 }).fit(request);
  const noises = models.map(({ hyperparameters }) => hyperparameters.noiseVariance[0]);
  expect(new Set(noises).size).toBeGreaterThan(15);
  expect(Math.min(...noises)).toBeLessThan(0.01);
  expect(Math.max(...noises)).toBeGreaterThan(0.01);
});

describe('compressed values', () => {
  const values = [3, -40, 2.5, -900, 1, -2];

  it.each([0, 1, 4])('come back in their own units, at compression %i', (compression) => {
    const scale = new ValueScale(values, -1, compression);
    expectClose(
      scale.y.map((y) => scale.moments(y, 0)[0]),
      values,
      1e-10,
    );
    const draws = new Random(1).normals(100_000).map((z) => scale.moments(0.5 + 0.2 * z, 0)[0]);
    expectClose(scale.moments(0.5, 0.2), [mean(draws), Math.sqrt(meanSquare(draws))], 0.02);
  });

  it('have the Jacobian of their map', () => {
    const logJacobian = (scale) =>
      -sum(
        scale.y.map((y) => Math.log((scale.moments(y + 1e-6, 0)[0] - scale.moments(y - 1e-6, 0)[0]) / 2e-6)),
      );
    const [plain, compressed] = [0, 3].map((compression) => new ValueScale(values, 1, compression));
    expectClose(
      compressed.logJacobian - plain.logJacobian,
      logJacobian(compressed) - logJacobian(plain),
      1e-6,
    );
  });

  it('find a minimum that huge values elsewhere would hide', async () => {
    const steep = (point) => Math.expm1(15 * bowl(point));
    const regret = async (compress) =>
      (await minimize(steep, { space: square, evaluations: 25, compress })).best.value;
    expect(await regret(true)).toBeLessThan((await regret(false)) / 10);
  });

  it("are predicted in the objective's units", async () => {
    const optimizer = new BayesianOptimizer({ space: { x: continuous(0, 1) }, direction: 'maximize' });
    const objective = (x) => -Math.exp(4 * Math.sin(7 * x));
    for (let k = 0; k <= 20; k++) await optimizer.tell({ x: k / 20 }, objective(k / 20));
    const xs = [0.125, 0.525, 0.725];
    expectClose((await optimizer.predict(xs.map((x) => ({ x })))).mean, xs.map(objective), 0.03);
  });
});

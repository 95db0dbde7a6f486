import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { compute } from '../../lib/addon/compute.js';
import { dot, toMatrix } from '../../lib/core/arrays.js';
import { Random } from '../../lib/core/random.js';
import { GaussianProcess, matern52, rbf, VecchiaGP } from '../../lib/index.js';
import { KernelProgram } from '../../lib/kernels/program.js';
import { newton } from '../../lib/optimize/local/newton.js';
import { BoxedQuadratic } from '../../lib/optimize/local/quadratic.js';
import { logNormalPrior, softplus } from '../../lib/params/index.js';
import { cholesky } from '../support/dense.js';
import { dataset, expectClose, onEachInstructionSet } from '../support/helpers.js';

function solveDense(matrix, vector) {
  const n = vector.length;
  const L = cholesky(matrix, n);
  const x = Float64Array.from(vector);
  for (let i = 0; i < n; i++)
    x[i] = (x[i] - dot(L.subarray(i * n, i * n + i), x.subarray(0, i))) / L[i * n + i];
  for (let i = n - 1; i >= 0; i--) {
    for (let j = i + 1; j < n; j++) x[i] -= L[j * n + i] * x[j];
    x[i] /= L[i * n + i];
  }
  return x;
}

const times = (matrix, vector) =>
  vector.map((_, i) => dot(matrix.subarray(i * vector.length, (i + 1) * vector.length), vector));

onEachInstructionSet(() => {
  it.each([21, 270])(
    'has the average information of dense algebra and differences, at %i rows',
    async (rows) => {
      const { X, y } = dataset(rows, 2);
      const build = ([variance, , first, second]) => matern52({ variance, lengthscale: [first, second] });
      const { fields } = new KernelProgram(build([1.3, 0, 0.4, 0.9]), 2);
      const basis = [new Float64Array(rows).fill(1), Float64Array.from(X, ([first]) => first)];
      const { information } = await compute('exactEvidence', {
        ...fields,
        inputs: toMatrix('X', X).data,
        columns: 2,
        targets: Float64Array.from(y),
        noise: new Float64Array(rows).fill(0.05),
        gradient: true,
        posterior: false,
        meanBasis: Float64Array.from(basis.flatMap((column) => [...column])),
      });

      const matrixAt = async (p, step) =>
        (await build(fields.parameters.map((value, k) => value + (k === p ? step : 0))).matrix(X)).data;
      const covariance = (await matrixAt(0, 0)).map((value, i) => value + (i % (rows + 1) === 0 ? 0.05 : 0));
      const alpha = solveDense(covariance, y).map((value) => value * Math.SQRT1_2);
      const directions = [];
      for (let p = 0; p < 4; p++) {
        const [ahead, behind] = [await matrixAt(p, 1e-5), await matrixAt(p, -1e-5)];
        directions.push(
          times(
            ahead.map((value, i) => (value - behind[i]) / 2e-5),
            alpha,
          ),
        );
      }
      directions.push(alpha, ...basis);
      const solved = directions.map((direction) => solveDense(covariance, direction));
      expectClose(
        information,
        directions.map((a) => solved.map((b) => dot(a, b))),
        1e-5,
        1e-2,
      );
    },
  );

  // Targets that are √n times each column of a square root of K have the second moments of the process.
  it('has the Fisher information on average, for a neighbour model that sees every row', async () => {
    const rows = 21;
    const { X } = dataset(rows, 2);
    const build = ([variance, , first, second]) => matern52({ variance, lengthscale: [first, second] });
    const { fields } = new KernelProgram(build([1.3, 0, 0.4, 0.9]), 2);
    const matrixAt = async (p, step) =>
      (await build(fields.parameters.map((value, k) => value + (k === p ? step : 0))).matrix(X)).data;
    const identity = new Float64Array(rows * rows).map((_, i) => (i % (rows + 1) === 0 ? 1 : 0));
    const covariance = (await matrixAt(0, 0)).map((value, i) => value + 0.05 * identity[i]);
    const slopes = [];
    for (let p = 0; p < 4; p++) {
      const [ahead, behind] = [await matrixAt(p, 1e-5), await matrixAt(p, -1e-5)];
      slopes.push(ahead.map((value, i) => (value - behind[i]) / 2e-5));
    }
    const solved = [...slopes, identity].map((slope) =>
      X.map((_, i) => solveDense(covariance, slope.subarray(i * rows, (i + 1) * rows))),
    );
    const halfTrace = (a, b) =>
      a.reduce(
        (total, row, i) =>
          total +
          dot(
            row,
            b.map((other) => other[i]),
          ),
        0,
      ) / 2;

    const thinned = await compute('neighborhoods', {
      inputs: toMatrix('X', X).data,
      columns: 2,
      metric: Float64Array.of(1, 1),
      neighbors: 3,
      thinning: 4,
    });
    const { neighborhoods } = await compute('neighborhoods', {
      orderOf: thinned.neighborhoods,
      neighbors: rows - 1,
      thinning: 1,
    });
    const root = cholesky(covariance, rows);
    const ones = new Float64Array(rows).fill(1);
    const average = new Float64Array(36);
    for (let j = 0; j < rows; j++) {
      const { information } = await compute('vecchiaEvidence', {
        ...fields,
        neighborhoods,
        targets: ones.map((_, i) => (i < j ? 0 : Math.sqrt(rows) * root[i * rows + j])),
        noise: ones.map(() => 0.05),
        gradient: true,
        posterior: false,
        predictionNeighbors: 1,
        meanBasis: ones,
      });
      information.forEach((value, i) => (average[i] += value / rows));
    }
    expectClose(
      solved.map((_, p) => [...average.subarray(6 * p, 6 * p + 5)]),
      solved.map((a) => solved.map((b) => halfTrace(a, b))),
      1e-5,
      1e-2,
    );
    expect(average[35]).toBeCloseTo(dot(ones, solveDense(covariance, ones)), 8);
  });
});

it('minimises a quadratic in a box to the Karush-Kuhn-Tucker conditions', () => {
  const property = fc.property(fc.integer({ min: 1, max: 9 }), fc.nat(), (size, seed) => {
    const random = new Random(seed);
    const roots = Array.from({ length: size }, () => random.normals(size + 1));
    const hessian = Float64Array.from(roots.flatMap((a) => roots.map((b) => dot(a, b))));
    const gradient = random.normals(size).map((value) => 3 * value);
    const quadratic = new BoxedQuadratic(size);
    quadratic.lower.set(random.normals(size).map((value) => Math.min(value - 0.5, 0)));
    quadratic.upper.set(random.normals(size).map((value) => Math.max(value + 0.5, 0)));
    const step = new Float64Array(size);
    expect(quadratic.minimize(hessian, gradient, step)).toBe(true);
    times(hessian, step).forEach((bend, i) => {
      const slope = gradient[i] + bend;
      const projected = Math.min(Math.max(step[i] - slope, quadratic.lower[i]), quadratic.upper[i]);
      expect(projected).toBeCloseTo(step[i], 7);
    });
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

it('does not call the edge of an undefined region a minimum', async () => {
  const objective = ([x], gradient) => {
    gradient[0] = 2 * (x - 5);
    return x > 2 ? Infinity : (x - 5) ** 2;
  };
  const result = await newton((_, hessian) => hessian.fill(2)).minimize(objective, [0.1], {
    absoluteTolerance: 1e-6,
  });
  expect(result.x[0]).toBeCloseTo(2, 4);
  expect(result.converged).toBe(false);
});

it('takes a neighbour model to the optimum of L-BFGS-B in fewer evaluations', async () => {
  const { X, y } = dataset(600, 3);
  const fits = [await new VecchiaGP().fit(X, y), await new VecchiaGP().fit(X, y, { optimizer: 'lbfgsb' })];
  const [own, other] = fits.map((model) => model.summary().optimization);
  expect(own.trace.at(-1)).toBeCloseTo(other.trace.at(-1), 2);
  expect(own.evaluations).toBeLessThan(0.8 * other.evaluations);
});

describe('a default exact fit', () => {
  const { X, y } = dataset(150, 3);
  const models = {
    plain: () => new GaussianProcess(),
    'with a linear mean': () => new GaussianProcess({ kernel: 'rbf', mean: 'linear' }),
    'with one lengthscale for all inputs': () => new GaussianProcess({ kernel: rbf({ lengthscale: 2 }) }),
    'with a prior and a bound that binds': () => {
      const model = new GaussianProcess();
      model.param('kernel.variance').setPrior(logNormalPrior(0, 0.05));
      model.param('noiseVariance').set(0.1).bound(0.05, 1);
      return model;
    },
  };

  it.each(Object.keys(models))('%s reaches the optimum of L-BFGS-B in fewer evaluations', async (name) => {
    const fits = [await models[name]().fit(X, y), await models[name]().fit(X, y, { optimizer: 'lbfgsb' })];
    const [own, other] = fits.map((model) => model.summary().optimization);
    expect(own.converged).toBe(true);
    expect(own.trace.at(-1)).toBeCloseTo(other.trace.at(-1), 4);
    expect(own.evaluations).toBeLessThan(0.8 * other.evaluations);
  });

  it('is left to L-BFGS-B when a variable has units', async () => {
    const large = y.map((value) => 1000 * value);
    const fitWith = async (options) => {
      const model = new GaussianProcess();
      model.param('kernel.variance').constrain(softplus());
      return (await model.fit(X, large, options)).summary().optimization.trace;
    };
    expect(await fitWith({})).toEqual(await fitWith({ optimizer: 'lbfgsb' }));
  });
});

// Three plain answers that `fit` should never be much worse than.
import { GaussianProcess, VecchiaGP, white } from 'covary';

/** @typedef {import('./awkward-data.mjs').Split} Split */

/** The exact model learns from restarts on the first of these, and is conditioned on the second. */
const LEARNING_ROWS = 800;
const EXACT_ROWS = 6000;
const RESTARTS = 6;

/**
 * Against the function itself where it is known.
 * @param {ArrayLike<number>} predicted
 * @param {Split} split
 */
export function errorOf(predicted, { truth, ys }) {
  const wanted = truth ?? ys;
  return Math.sqrt(
    wanted.reduce((total, value, i) => total + (predicted[i] - value) ** 2, 0) / wanted.length,
  );
}

/** @param {Split} split */
export async function yardsticks(split) {
  return {
    exact: errorOf(await exact(split), split),
    line: errorOf(await line(split), split),
    nearest: nearest(split),
  };
}

/** @param {Split} split */
async function exact({ X, y, Xs }) {
  const restarts = X[0].length > 30 ? 0 : RESTARTS;
  const model = await new GaussianProcess().fit(X.slice(0, LEARNING_ROWS), y.slice(0, LEARNING_ROWS), {
    restarts,
    absoluteTolerance: 0.01,
    maxIterations: 60,
  });
  if (X.length > LEARNING_ROWS)
    await model.update(X.slice(LEARNING_ROWS, EXACT_ROWS), y.slice(LEARNING_ROWS, EXACT_ROWS));
  const { mean } = await model.predict(Xs, { sd: false });
  model.dispose();
  return mean;
}

/**
 * Least squares: a learnt linear mean, beside a process too small to matter.
 * @param {Split} split
 */
async function line({ X, y, Xs }) {
  const model = new VecchiaGP({
    kernel: white({ variance: 1e-300 }),
    mean: 'linear',
    neighbors: 1,
    predictionNeighbors: 1,
  });
  return (await (await model.fit(X, y, { optimize: false })).predict(Xs, { sd: false })).mean;
}

/**
 * The error of the mean of the k nearest rows, for the k that turns out best.
 * @param {Split} split
 */
function nearest(split) {
  const { X, y, Xs } = split;
  const scales = X[0].map((_, c) => {
    const centre = X.reduce((total, x) => total + x[c], 0) / X.length;
    return 1 / (X.reduce((total, x) => total + (x[c] - centre) ** 2, 0) || 1);
  });
  const counts = [1, 3, 10, 30, 100].filter((count) => count <= X.length);
  const predictions = counts.map(() => new Float64Array(Xs.length));
  const distances = new Float64Array(X.length);
  Xs.forEach((query, point) => {
    for (let row = 0; row < X.length; row++) {
      distances[row] = 0;
      for (let c = 0; c < query.length; c++) distances[row] += scales[c] * (X[row][c] - query[c]) ** 2;
    }
    const sorted = distances.slice().sort();
    counts.forEach((count, k) => {
      const near = y.filter((_, row) => distances[row] <= sorted[count - 1]);
      predictions[k][point] = near.reduce((total, value) => total + value, 0) / near.length;
    });
  });
  return Math.min(...predictions.map((predicted) => errorOf(predicted, split)));
}

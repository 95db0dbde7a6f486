// A model of your own on covary/params. docs/parameters.md walks through it.
import { fileURLToPath } from 'node:url';
import { isMainThread } from 'node:worker_threads';
import { exponent, logNormalPrior, Model, Param } from 'covary/params';

/** @typedef {{ X: number[][], y: number[], penalty: number }} Problem */

/** Minimises (n/2) log σ² + (|y − Xw − b|² + λ|w|²) / (2σ²) over the weights w, intercept b and noise σ². */
export class RidgeRegression extends Model {
  /** @param {Problem} problem */
  constructor({ X, y, penalty }) {
    super('ridge');
    // Copies of the model share a frozen object, and clone anything else.
    this.data = Object.freeze({ X, y });
    this.weights = this.link(new Param('weights', new Array(X[0].length).fill(0)));
    this.intercept = this.link(new Param('intercept', 0));
    this.noise = this.link(new Param('noise', 1, { constraint: exponent() }));
    this.penalty = this.link(new Param('penalty', penalty, { constraint: exponent(), fixed: true }));
  }

  /** @param {number[]} row */
  predict(row) {
    const weights = this.weights.view;
    return row.reduce((total, value, j) => total + value * weights[j], this.intercept.value);
  }

  /** @param {{ gradient: boolean }} options */
  evaluate({ gradient }) {
    const { X, y } = this.data;
    const [weights, noise, penalty] = [this.weights.view, this.noise.value, this.penalty.value];
    const residuals = X.map((row, i) => this.predict(row) - y[i]);
    const size = weights.reduce((total, weight) => total + weight ** 2, 0);
    const loss = residuals.reduce((total, residual) => total + residual ** 2, penalty * size);

    if (gradient) {
      weights.forEach((weight, j) => {
        const slope = residuals.reduce((total, residual, i) => total + residual * X[i][j], penalty * weight);
        this.weights.gradient[j] = slope / noise;
      });
      this.intercept.gradient[0] = residuals.reduce((total, residual) => total + residual) / noise;
      this.noise.gradient[0] = (y.length - loss / noise) / (2 * noise);
      this.penalty.gradient[0] = size / (2 * noise);
    }
    return (y.length * Math.log(noise) + loss / noise) / 2;
  }
}

/**
 * Worker threads build their own model through the default export.
 * @param {Problem} problem
 */
export default function createModel(problem) {
  return new RidgeRegression(problem);
}

/** @returns {Problem} y = 2x₀ + 2x₁ − x₂ + 0.5, and a ripple for noise */
export function sampleProblem() {
  const X = Array.from({ length: 60 }, (_, i) => [Math.sin(i), Math.cos(2.3 * i), (i % 7) / 3 - 1]);
  const y = X.map(([a, b, c], i) => 2 * a + 2 * b - c + 0.5 + 0.3 * Math.sin(i * i));
  return { X, y, penalty: 0.1 };
}

async function main() {
  const problem = sampleProblem();
  const model = new RidgeRegression(problem);
  console.log(await model.checkGradient());

  const { stopReason, evaluations } = await model.optimize();
  console.log(`\nStopped by ${stopReason} after ${evaluations} evaluations.`);
  console.log(model);

  model.weights.at(1).tieTo(model.weights.at(0));
  model.weights.at(2).bound(-0.9, 0);
  model.noise.setPrior(logNormalPrior(-3, 1));
  const { runs, boundsHit } = await model.optimize({
    restarts: 3,
    seed: 1,
    parallel: { module: import.meta.url, data: problem },
  });
  console.log(`\nBest of ${runs.length} runs in worker threads. On a bound:`, boundsHit);
  console.log(model.params());

  const { draws } = await model.samplePosterior({ samples: 400, warmup: 200, seed: 1 });
  const noises = draws.noise.data.toSorted();
  console.log(`\n90% interval for the noise: ${noises[20].toFixed(3)} to ${noises[379].toFixed(3)}`);

  const saved = JSON.stringify(model.state());
  const loaded = new RidgeRegression(problem).restore(JSON.parse(saved));
  console.log(`Prediction at [1, 1, 1] after loading: ${loaded.predict([1, 1, 1]).toFixed(3)}`);
}

if (isMainThread && process.argv[1] === fileURLToPath(import.meta.url)) await main();

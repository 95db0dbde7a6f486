// covary's side of the regression workloads. bench/peers/regression.py is the peers' side.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fit, GaussianProcess, matern52, SparseGP, SparseSpectrumGP, VecchiaGP } from 'covary';
import { readArray } from 'covary/io';

/** @typedef {{ ms: number, answer: number[], note?: string }} Outcome */
/** @typedef {import('covary').Regressor} Regressor */

const request = JSON.parse(readFileSync(0, 'utf8'));
/** @param {string} name */
const load = (name) => readArray(join(request.folder, `${name}.npy`));
const [X, y, Xs, ys] = await Promise.all(['X', 'y', 'Xs', 'ys'].map(load));
const { lengthscales, noise } = request;
const fixed = () => ({
  kernel: matern52({ variance: 1, lengthscale: lengthscales }),
  noiseVariance: noise,
  mean: 0,
});

/**
 * The best of at least three runs, or two if they are long, and of as many more as fit in a second.
 * @param {() => Promise<unknown>} work
 * @returns {Promise<number>}
 */
async function bestTime(work) {
  let best = Infinity;
  for (let runs = 0, total = 0; runs < (total > 5000 ? 2 : 3) || total < 1000; runs++) {
    const { ms } = await timed(work);
    [best, total] = [Math.min(best, ms), total + ms];
  }
  return best;
}

/**
 * @template Result
 * @param {() => Promise<Result>} work
 * @returns {Promise<{ ms: number, result: Result }>}
 */
async function timed(work) {
  const start = performance.now();
  const result = await work();
  return { ms: performance.now() - start, result };
}

/**
 * The answer is the log likelihood, then its derivatives in the logs of the variance, lengthscales and noise.
 * @param {Regressor} model
 * @returns {Promise<Outcome>}
 */
async function objective(model) {
  await model.fit(X, y, { optimize: false });
  model.dispose();
  const ms = await bestTime(() => model.objective());
  const { value, gradient } = await model.objective();
  return { ms, answer: [value, ...gradient.subarray(0, X.shape[1] + 2)].map((each) => -each) };
}

/**
 * The answer is the held-out RMSE, MNLP, coverage and NMSE. The time includes predicting.
 * @param {() => Promise<Regressor>} train
 * @returns {Promise<Outcome>}
 */
async function heldOut(train) {
  const { ms, result } = await timed(async () => {
    const model = await train();
    return { summary: model.summary(), score: await model.score(Xs, ys) };
  });
  const { rmse, mnlp, coverage, nmse } = result.score;
  return {
    ms,
    answer: [rmse, mnlp, coverage, nmse],
    note: `${result.summary.method}, ${result.summary.kernel}`,
  };
}

/** @type {Record<string, () => Promise<Outcome>>} */
const workloads = {
  objective: () => objective(new GaussianProcess(fixed())),
  sparse: async () => objective(new SparseGP({ ...fixed(), inducing: await load('Z') })),
  spectrum: () => objective(new SparseSpectrumGP(request.options)),
  async predict() {
    const model = await new GaussianProcess(fixed()).fit(X, y, { optimize: false });
    const options = { sd: request.sd, quick: request.quick };
    const ms = request.once ? 0 : await bestTime(() => model.predict(Xs, options));
    const { mean, sd } = await model.predict(Xs, options);
    return { ms, answer: [...mean.subarray(0, 100), ...(sd?.subarray(0, 100) ?? [])] };
  },
  async whole() {
    const answer = [0, 0];
    const ms = await bestTime(async () => {
      const model = await new GaussianProcess({ kernel: request.kernel }).fit(X, y);
      const { logMarginalLikelihood = NaN, optimization } = model.summary();
      [answer[0], answer[1]] = [logMarginalLikelihood, optimization?.evaluations ?? NaN];
      model.dispose();
    });
    return { ms, answer };
  },
  async restarts() {
    const model = new GaussianProcess();
    const ms = await bestTime(() => model.fit(X, y, { restarts: 8, seed: 1 }));
    return { ms, answer: [await model.logMarginalLikelihood(), ...model.freeValues()] };
  },
  vecchia: () => heldOut(() => new VecchiaGP({ kernel: 'matern32', neighbors: 20 }).fit(X, y)),
  fit: () => heldOut(() => fit(X, y, request.options)),
};

const outcome = await workloads[request.workload]();
console.log(JSON.stringify({ ...outcome, megabytes: (process.resourceUsage().maxRSS * 1024) / 1e6 }));

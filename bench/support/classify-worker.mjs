// covary's side of bench/peers/classify.py, in a process of its own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fit } from 'covary';
import { readArray } from 'covary/io';

const { folder } = JSON.parse(readFileSync(0, 'utf8'));
const [X, y, Xs, ys] = await Promise.all(
  ['X', 'y', 'Xs', 'ys'].map((name) => readArray(join(folder, `${name}.npy`))),
);
const options = /** @type {const} */ ({ likelihood: 'bernoulli' });
await fit(
  { data: X.data.subarray(0, 40 * X.shape[1]), shape: [40, X.shape[1]] },
  y.data.subarray(0, 40),
  options,
);
const start = performance.now();
const model = await fit(X, y, options);
const { mean } = await model.predict(Xs);
const seconds = (performance.now() - start) / 1000;
const logLoss =
  -mean.reduce((total, chance, i) => total + Math.log(ys.data[i] ? chance : 1 - chance), 0) / mean.length;
console.log(
  JSON.stringify({
    seconds,
    logLoss,
    method: model.method,
    megabytes: process.resourceUsage().maxRSS / 1024,
  }),
);

// node numbers.mjs FILE
// Writes what a short job of every kind computes on fixed data, to compare one build of the addon with another.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import * as covary from 'covary';
import { continuous, minimize } from 'covary/bayesopt';
import { forecast } from 'covary/forecast';
import { reconstruct } from 'covary/image';
import { readTable } from 'covary/io';
import { fitTable } from 'covary/table';

// One observation has a closed form: the mean is k·y / (k(0) + noise).
const kernel = covary.rbf({ variance: 2, lengthscale: 1 });
const single = new covary.GaussianProcess({ kernel, noiseVariance: 0.5, mean: 0 });
await single.fit([0], [3], { optimize: false });
const { mean } = await single.predict([1]);
assert.ok(Math.abs(mean[0] - (2 * Math.exp(-0.5) * 3) / 2.5) < 1e-12, `The mean is ${mean[0]}.`);

const X = Array.from({ length: 300 }, (_, i) => [Math.sin(i), Math.cos(1.7 * i)]);
const y = X.map(([a, b], i) => a * b + 0.1 * Math.sin(37 * i));
const queries = [
  [0.1, 0.2],
  [-0.6, 0.4],
];
const jobs = {};
/** What stops at a tolerance of its own, as a search or an iterative solve does, is moved more by rounding. */
const [DIRECT, ITERATED] = [1e-7, 1e-3];
const record = (name, tolerance, ...parts) =>
  (jobs[name] = { tolerance, values: parts.flatMap((part) => [...part]) });

const MODELS = [
  'GaussianProcess',
  'SparseGP',
  'SparseSpectrumGP',
  'VecchiaGP',
  'GridInterpolationGP',
  'WarpedGP',
];
for (const name of MODELS) {
  const model = await new covary[name]().fit(X, y, { optimize: false });
  const { value } = await model.objective();
  const prediction = await (await covary.loadModel(await model.toBytes())).predict(queries);
  const draws = await model.sample(queries, { count: 1, seed: 1 });
  record(
    name,
    name === 'GridInterpolationGP' ? ITERATED : DIRECT,
    [value],
    prediction.mean,
    prediction.sd,
    draws.data,
  );
}

const fitted = await covary.fit(X.slice(0, 60), y.slice(0, 60), { kernel: 'matern52' });
record('fit', ITERATED, (await fitted.predict(queries)).mean);

const labels = y.slice(0, 60).map((value) => (value > 0 ? 'up' : 'down'));
for (const method of ['exact', 'vecchia']) {
  const classifier = await covary.fit(X.slice(0, 60), labels, {
    kernel: 'matern52',
    method,
    optimize: false,
  });
  record(`${method} classifier`, ITERATED, (await classifier.predict(queries)).probabilities.data);
}

const pairs = y.slice(0, 40).map((value, i) => [value, X[i][0] - value]);
const outputs = await new covary.MultiOutputGP().fit(X.slice(0, 40), pairs, { optimize: false });
record('MultiOutputGP', DIRECT, (await outputs.predict(queries)).mean.data);

const records = X.slice(0, 45).map(([a], i) => ({
  a,
  kind: 'xyz'[i % 3],
  y: a + (i % 3) + 0.1 * Math.sin(37 * i),
}));
const table = await fitTable(records, { target: 'y', likelihood: 'gaussian' });
const { mean: centre, lower, upper } = await table.predict({ a: 0.3, kind: 'y' });
record('table', ITERATED, [centre, lower, upper]);

// Enough text for the addon to read it.
const lines = Array.from({ length: 500 }, (_, i) => `${(i / 7).toFixed(15)},${'é'.repeat(40)}\r\n`).join('');
const { columns } = await readTable(Buffer.from(`a,b\r\n${lines.repeat(44)}`));
record('CSV', 0, columns[0].values.slice(-5));

const series = Array.from(
  { length: 32 },
  (_, t) => 10 + t / 8 + Math.sin((Math.PI * t) / 2) + 0.1 * Math.sin(37 * t),
);
const ahead = await forecast(series, { horizon: 3, seasons: [4] });
record('forecast', ITERATED, ahead.mean, ahead.upper);

const chain = await new covary.StateSpaceGP({ kernel: 'matern32' }).fit(
  series.map((_, t) => t),
  series,
  { optimize: false },
);
record('StateSpaceGP', DIRECT, (await chain.predict([3.5, 40])).mean);

// Its edge calls for local kernels.
const pixels = Float64Array.from({ length: 144 }, (_, i) =>
  i % 7 === 3 ? NaN : Number(i % 12 > 2 + i / 20) + i / 300 + 0.02 * Math.sin(37 * i),
);
for (const adaptive of [false, true]) {
  const { mean, sd, reasons } = await reconstruct(
    { data: pixels, shape: [12, 12] },
    { method: 'vecchia', adaptive },
  );
  assert.equal(/of its own/.test(reasons.join()), adaptive);
  // Rounding decides which of several equally distant pixels a patch takes.
  record(adaptive ? 'adaptive image' : 'image', adaptive ? 0.03 : ITERATED, mean.data, sd.data);
}

const { trials } = await minimize(({ x }) => Math.sin(3 * x) + x * x, {
  space: { x: continuous(-2, 2) },
  initial: 5,
  evaluations: 7,
  seed: 1,
});
record(
  'search',
  ITERATED,
  trials.map(({ point }) => point.x),
);

writeFileSync(process.argv[2], JSON.stringify({ engine: covary.engineInfo(), jobs }));

// Prints what each method computes on fixed data, to compare one build of the addon with another.
import assert from 'node:assert/strict';
import * as covary from 'covary';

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
const numbers = {};
for (const name of ['GaussianProcess', 'SparseGP', 'SparseSpectrumGP', 'VecchiaGP', 'GridInterpolationGP']) {
  const model = await new covary[name]().fit(X, y, { optimize: false });
  const { value } = await model.objective();
  const prediction = await model.predict(queries);
  const draws = await model.sample(queries, { count: 1, seed: 1 });
  numbers[name] = [value, ...prediction.mean, ...prediction.sd, ...draws.data];
}
console.log(JSON.stringify({ engine: covary.engineInfo(), numbers }));

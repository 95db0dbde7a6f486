// A user's ES module. It reaches all that the package finds by a path: the font, and the script of a worker thread.
import assert from 'node:assert/strict';
import { CovaryError, fit, loadModel } from 'covary';
import { fitMany } from 'covary/batch';
import { continuous, minimize } from 'covary/bayesopt';
import { reconstruct } from 'covary/image';
import { readArray } from 'covary/io';
import { plotFit } from 'covary/plot';

const X = Array.from({ length: 30 }, (_, i) => i / 4);
const y = X.map(Math.sin);
const model = await fit(X, y);
await model.save('sine.covary');
const { mean } = await (await loadModel('sine.covary')).predict([2.1]);
assert.ok(Math.abs(mean[0] - Math.sin(2.1)) < 0.01);

await (await plotFit(model)).save('sine.png');
assert.ok((await readArray('sine.png')).shape[0] > 100);
await assert.rejects(readArray('absent.npy'), CovaryError);

const results = [];
for await (const result of fitMany([{ id: 'sine', X, y, Xs: [2.1] }], { workers: 1 })) results.push(result);
assert.deepEqual(results[0].prediction.mean, mean);

const ramp = Float64Array.from({ length: 144 }, (_, i) => (i === 65 ? NaN : i % 12));
assert.ok(Math.abs((await reconstruct({ data: ramp, shape: [12, 12] })).mean.data[65] - 5) < 0.1);

const { best } = await minimize(({ x }) => (x - 1) ** 2, {
  space: { x: continuous(-3, 3) },
  evaluations: 12,
  seed: 1,
});
assert.ok(best.value < 0.05);

// A user's program that goes through a bundler. It reaches the addon and the archive's library.
import assert from 'node:assert/strict';
import { fit, loadModel } from 'covary';
import { continuous, minimize } from 'covary/bayesopt';

async function main() {
  const X = Array.from({ length: 30 }, (_, i) => i / 4);
  const model = await loadModel(await (await fit(X, X.map(Math.sin))).toBytes());
  assert.ok(Math.abs((await model.predict([2.1])).mean[0] - Math.sin(2.1)) < 0.01);
  const { best } = await minimize(({ x }) => (x - 1) ** 2, {
    space: { x: continuous(-3, 3) },
    evaluations: 12,
    seed: 1,
  });
  assert.ok(best.value < 0.05);
}

main();

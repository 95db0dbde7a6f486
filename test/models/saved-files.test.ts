// Saved files, which every later release must open. Never write them again.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { loadModel } from '../../lib/index.js';
import { MODEL_KINDS } from '../../lib/models/classes.js';
import { expectClose } from '../support/helpers.js';

const fixture = (name) => new URL(`../fixtures/models/${name}`, import.meta.url);
const { queries, models } = JSON.parse(readFileSync(fixture('expected.json'), 'utf8'));

it.each(MODEL_KINDS)('a saved %s model predicts what it did when it was saved', async (method) => {
  const model = await loadModel(fixture(`${method}.covary`));
  expect(model.summary()).toMatchObject({ method, rows: 48, inputs: 2 });
  const { mean, sdWithNoise } = await model.predict(queries);
  expectClose({ mean, sdWithNoise }, models[method], 1e-6);
});

it('keeps its fixes, priors and metadata', async () => {
  const model = await loadModel(fixture('exact.covary'));
  expect(model.metadata).toEqual({ site: 'north' });
  expect(model.summary().fixed).toContain('kernel.periodic.period');
  expect(`${model}`).toMatch(/noiseVariance.*logNormal\(-4, 1\)/);
});

const later = JSON.parse(readFileSync(fixture('version-2/expected.json'), 'utf8'));

it.each(Object.keys(later.models))('a saved model of version 2 does too: %s', async (name) => {
  const { mean, sdWithNoise } = await (
    await loadModel(fixture(`version-2/${name}.covary`))
  ).predict(later.queries);
  expectClose({ mean, sdWithNoise }, later.models[name], 1e-5);
});

it('writes a model of version 1 as version 1 again', async () => {
  const bytes = await (await loadModel(fixture('exact.covary'))).toBytes();
  expect(Buffer.from(bytes).toString('latin1')).toContain('"version": 1');
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { recipeOf } from '../../lib/bayesopt/catalogue.js';
import { minimize } from '../../lib/bayesopt/index.js';
import { readProject } from '../../lib/bayesopt/project/config.js';
import { parsePythonList } from '../../lib/bayesopt/project/python-literal.js';
import { readSpaceFile } from '../../lib/bayesopt/project/space-file.js';
import { CovaryError } from '../../lib/core/errors.js';
import { expectRefusal, scratchFolder } from '../io/support.js';
import kiln from '../reference/gpyopt-config.json' with { type: 'json' };

function saved(content) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'kiln.py'), '');
  const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
  writeFileSync(join(folder, 'config.json'), isRaw ? content : JSON.stringify(content));
  return join(folder, 'config.json');
}
const kilnWith = (changes) => readProject(saved({ ...kiln, ...changes }));
const rate = { type: 'continuous', lower: 0, upper: 1 };

it("reads GPyOpt's config", async () => {
  const project = await kilnWith({});
  expect(Object.fromEntries(project.settings.domain.variables)).toEqual({
    ramp: { type: 'vector', length: 2, element: { type: 'continuous', lower: 0.5, upper: 4 } },
    hours: { type: 'discrete', values: [1, 2, 4, 8] },
    glaze: { type: 'categorical', labels: [0, 1, 2] },
  });
  expect(project).toMatchObject({ iterations: 3, maxSeconds: Infinity, tolerance: 1e-6, notes: [] });
  expect(project.settings).toMatchObject({ initial: 6, exact: true, design: { name: 'random' } });
  expect(recipeOf(project.settings.acquisition)).toEqual({ name: 'ei', settings: { jitter: 0.05 } });
  expect(recipeOf(project.settings.surrogate)).toEqual({ name: 'gp', settings: { restarts: 0 } });
});

it("takes GPyOpt's defaults for its form of space, and covary's for the other", async () => {
  const theirs = await readProject(saved({ 'main-file': 'kiln.py', space: kiln.space }));
  expect(theirs).toMatchObject({ name: 'no-named-experiment', iterations: 20, cores: 1, tolerance: 1e-8 });
  expect(theirs.settings).toMatchObject({
    initial: 5,
    design: { name: 'random' },
    acquisition: { name: 'ei' },
  });
  const ours = await readProject(saved({ 'main-file': 'kiln.py', space: { rate } }));
  expect(ours.settings).toMatchObject({ design: { name: 'sobol' }, acquisition: { name: 'log-ei' } });
});

it('reads the time limit in minutes, and reports what has no effect', async () => {
  const project = await kilnWith({ resources: { 'max-run-time': 2 }, model: { ARD: true, n_estimators: 9 } });
  expect(project).toMatchObject({
    maxSeconds: 120,
    notes: ['model.n_estimators has no effect: it belongs to another model.type.'],
  });
});

it.each([
  [{ type: 'GP', sparse: true, num_inducing: 7 }, 'sparse-gp', { inducing: 7 }],
  [{ type: 'GP_MCMC', n_samples: 4, n_burnin: 9, num_inducing: 10 }, 'gp-mcmc', { samples: 4, warmup: 9 }],
  [{ type: 'warpGP', warping_terms: 2 }, 'warped-gp', { terms: 2 }],
  [{ type: 'input_warped_GP', max_iters: 5 }, 'input-warped-gp', { maxIterations: 5 }],
  [{ type: 'RF', n_estimators: 20, max_depth: null, max_features: 'auto' }, 'random-forest', { trees: 20 }],
  [{ type: 'GP', noise_var: 0.1 }, 'gp', { expectedNoise: 0.1 }],
  [
    { type: 'RF', criterion: 'mae', max_leaf_nodes: 8, min_weight_fraction_leaf: 0.1, max_features: 'sqrt' },
    'random-forest',
    { criterion: 'absolute-error', maxLeaves: 8, minLeafShare: 0.1, maxFeatures: 'sqrt' },
  ],
  [{ type: 'RF', oob_score: true, random_state: 7 }, 'random-forest', { outOfBag: true, seed: 7 }],
])('builds the model %j', async (model, name, settings) => {
  expect(recipeOf((await kilnWith({ model })).settings.surrogate)).toEqual({ name, settings });
});

const windowsText = JSON.stringify({ ...kiln, 'experiment-name': 'café' }, null, 2).replaceAll('\n', '\r\n');
it.each([
  ['a byte-order mark', Buffer.from(`\ufeff${windowsText}`)],
  ['UTF-16', Buffer.from(`\ufeff${windowsText}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${windowsText}`, 'utf16le').swap16()],
  ['Windows-1252', Buffer.from(windowsText, 'latin1')],
])('reads %s with Windows line ends', async (_, bytes) => {
  expect((await readProject(saved(bytes))).name).toBe('café');
  expect((await readSpaceFile(saved(bytes))).options.space).toHaveLength(3);
});

const asCommand = (command) => ({
  'main-file': undefined,
  space: { rate, size: rate },
  constraints: [],
  command,
});
it.each([
  [{ space: undefined }, /'space' is missing/],
  [{ space: [{ name: 'a', domain: '(5, 0)' }] }, /space\[0\]\.domain must have its lower/],
  [{ space: [{ name: 'a', domain: 'range(5)' }] }, /space\[0\]\.domain must be a tuple/],
  [{ space: [{ name: 'a', domain: '(0, 5)', dimensionality: 'two' }] }, /space\[0\]\.dimensionality/],
  [{ constraints: [{ name: 'c', constraint: 'x[:,9]' }] }, /constraints\[0\] \('c'\)/],
  [{ resource: {} }, /no field 'resource'. Did you mean 'resources'/],
  [{ resources: { 'maximum-iterations': -1 } }, /resources\.maximum-iterations/],
  [{ initialization: { type: 'halton' } }, /initialization\.type must be one of random/],
  [{ model: { type: 'RF', n_estimators: 0 } }, /model\.n_estimators/],
  [{ model: { type: 'warpGP', warping_function: 'log' } }, /warping_function is code.*warpedSurrogate/],
  [{ acquisition: { type: 'EI_MCMC' } }, /needs the model\.type GP_MCMC/],
  [{ acquisition: { evaluator: { batch_size: 0 } } }, /evaluator\.batch_size/],
  [{ output: { Ybest: { interval: 0 } } }, /output\.Ybest\.interval/],
  [{ 'main-file': 'oven.py' }, /oven\.py, which does not exist/],
  [{ language: 'MATLAB' }, /language must be one of/],
  [{ command: ['true'] }, /either 'main-file'/],
  [asCommand('./run {rate}'), /command must be a list/],
  [asCommand(['./run', '--rate={rates}']), /command\[1\] names \{rates\}.*Did you mean 'rate'/],
  [asCommand(['./run', '{rate}']), /no \{size\}/],
])('refuses %j', async (changes, message) => {
  await expectRefusal(
    kilnWith(changes),
    'INVALID_ARGUMENT',
    new RegExp(`config\\.json: .*${message.source}`),
  );
});

it('gives the line of a fault in the JSON', async () => {
  await expectRefusal(readProject(saved('{\r\n"a": 1\r\n"b": 2}')), 'INVALID_FILE', /at line 3/);
  await expectRefusal(
    readSpaceFile(saved('{"a": {"b": 1},\n"b": 2,\n"a": 3}')),
    'INVALID_FILE',
    /"a" a second time at line 3/,
  );
  await expectRefusal(readSpaceFile(saved('\ufeff\r\n')), 'INVALID_FILE', /is empty/);
});

it('asks for UTF-8 when it cannot tell the encoding', async () => {
  const cyrillic = Buffer.from('{\n"\xe6\xe0\xf0\xe0": 1}', 'latin1');
  await expectRefusal(readSpaceFile(saved(cyrillic)), 'INVALID_FILE', /line 2.*Save it as UTF-8\.$/);
});

it('takes a space alone, or with options', async () => {
  expect((await readSpaceFile(saved({ space: rate, target: rate }))).options.space).toEqual({
    space: rate,
    target: rate,
  });
  expect((await readSpaceFile(saved(kiln.space))).options.space[1].domain).toEqual([1, 2, 4, 8]);
  const file = await readSpaceFile(
    saved({ space: { rate }, target: 'y', direction: 'maximise', initial: 3 }),
  );
  expect(file).toMatchObject({ target: 'y', options: { direction: 'maximize', initial: 3 } });
});

it.each([
  ['( -1e-3 , .5, )', [-0.001, 0.5]],
  ['0, 5', [0, 5]],
  [
    '[(-1,1), (1, 0)]',
    [
      [-1, 1],
      [1, 0],
    ],
  ],
  ['[(1, 2)]', [[1, 2]]],
  [`('a, b', "it's", True, None)`, ['a, b', "it's", true, null]],
])('parses the Python literal %s', (text, value) => expect(parsePythonList('domain', text)).toEqual(value));

it('reads back any list of numbers, and meets other text only with a refusal', () => {
  const numbers = fc.array(fc.double({ noNaN: true, noDefaultInfinity: true }).map((x) => x + 0));
  const readsBack = (list) => void expect(parsePythonList('domain', `(${list.join(', ')})`)).toEqual(list);
  fc.assert(fc.property(numbers, readsBack), { seed: 1 });
  const survives = (text) => {
    try {
      return Array.isArray(parsePythonList('domain', text));
    } catch (error) {
      return error instanceof CovaryError;
    }
  };
  fc.assert(fc.property(fc.string({ unit: fc.constantFrom(...`()[],'" 1.-ex`) }), survives), {
    seed: 1,
    numRuns: 2000,
  });
  expect(() => parsePythonList('domain', '('.repeat(1e5))).toThrow(CovaryError);
});

it.each([
  [{ type: 'GP' }, { ARD: false }],
  [{ type: 'GP', optimize_restarts: 2 }, { noise_var: 0.3 }],
  [{ type: 'GP', optimizer: 'lbfgs', optimize_restarts: 2, max_iters: 5 }, { optimizer: 'simplex' }],
  [{ type: 'GP_MCMC', n_samples: 2, n_burnin: 0, step_size: 0.1 }, { step_size: 0.01 }],
])('learns the model %j differently with %j', async (model, change) => {
  const learnt = async (model) => {
    const { settings, notes } = await kilnWith({ model });
    expect(notes).toEqual([]);
    const options = { space: { a: rate, b: rate }, surrogate: settings.surrogate, evaluations: 6 };
    return (await minimize(({ a }) => Math.sin(5 * a), options)).optimizer.steps.at(-1).hyperparameters;
  };
  const [before, after] = [await learnt(model), await learnt({ ...model, ...change })];
  expect(after).not.toEqual(before);
  const [, lengthscales] = Object.entries(after).find(([path]) => path.endsWith('lengthscale'));
  expect(lengthscales).toHaveLength('ARD' in change ? 1 : 2);
});

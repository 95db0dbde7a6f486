import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CovaryError, fit, GaussianProcess, loadModel } from '../../lib/index.js';
import { encodeArchive, readArchive } from '../../lib/io/archive.js';
import { BUILT_IN_KERNELS } from '../../lib/kernels/catalogue.js';
import { parseKernel } from '../../lib/kernels/formula.js';
import { MODEL_KINDS } from '../../lib/models/classes.js';
import { corruptions, settings, survives } from './fuzzing.js';

const X = Array.from({ length: 12 }, (_, i) => [i / 3, i % 4]);
const y = X.map(([a, b]) => Math.sin(a) + 0.1 * b * b);

describe('kernel formulas', () => {
  const matrixOf = async (formula) => {
    const model = new GaussianProcess({ kernel: parseKernel(formula, ['t', 'x']) });
    return (await model.fit(X, y, { optimize: false })).kernel.matrix(X);
  };
  const isFiniteMatrix = ({ data }) => expect(data.filter(Number.isFinite)).toHaveLength(X.length ** 2);
  const name = fc.constantFrom(...BUILT_IN_KERNELS.keys());

  it('a sum of products means what it says, however it is spaced', () => {
    const whole = fc.integer({ min: 1, max: 5 });
    const { expression } = fc.letrec((tie) => ({
      expression: fc.oneof(
        { maxDepth: 3 },
        whole.map((value) => [`constant(variance=${value})`, value]),
        fc
          .tuple(tie('expression'), tie('expression'), tie('expression'), fc.constantFrom('', ' ', '\t\n'))
          .map(([a, b, c, gap]) => [['(', a[0], '+', b[0], '*', c[0], ')'].join(gap), a[1] + b[1] * c[1]]),
      ),
    }));
    return fc.assert(
      fc.asyncProperty(expression, async ([formula, value]) => {
        expect((await parseKernel(formula).matrix([0])).data[0] / value).toBeCloseTo(1, 12);
      }),
      settings,
    );
  });

  it('a repeated column name stands for all its columns', () => {
    expect(parseKernel('rbf(columns=[site, t])', ['t', 'site', 'site']).formula).toBe(
      'rbf(columns=[1, 2, 0])',
    );
  });

  it('refuses a Matérn order so high that its series would never end', () => {
    expect(() => parseKernel('matern(nu=1e300)')).toThrow(/nu must be at most 1000000/);
  });

  it('damaged text is refused, or gives a kernel that works', () => {
    const formula =
      "rbf(lengthscale=[1, 2.5e1]) + (periodic(period=7, columns=[t]) * matern(nu=1.5, name='a'))";
    return survives(corruptions(Buffer.from(formula)).map(String), matrixOf, isFiniteMatrix);
  });

  it('so is any value for any option', () => {
    const key = fc.constantFrom(
      ...'variance lengthscale period nu alpha gamma components columns isotropic name __proto__'.split(' '),
    );
    const scalar = fc.constantFrom(
      ...'0 1 -1 0.5 3 1e9 1e300 1e-300 1e999 true t "" "a.b" __proto__ constructor'.split(' '),
    );
    const listOf = (item) => fc.array(item, { maxLength: 3 }).map((items) => `[${items}]`);
    const value = fc.oneof(scalar, listOf(scalar), listOf(listOf(scalar)));
    const leaf = fc.tuple(name, key, value).map(([kernel, option, text]) => `${kernel}(${option}=${text})`);
    const formulas = fc
      .tuple(leaf, fc.constantFrom('', ' + rbf', ' * linear'))
      .map((parts) => parts.join(''));
    return survives(formulas, matrixOf, isFiniteMatrix, 3 * settings.numRuns);
  });
});

/** The path of every value in a JSON tree. Of a long list, the first items stand for the rest. */
function pathsIn(value, path = []) {
  const entries = typeof value === 'object' && value !== null ? Object.entries(value) : [];
  const children = Array.isArray(value) ? entries.slice(0, 3) : entries;
  return children.flatMap(([key, child]) => [[...path, key], ...pathsIn(child, [...path, key])]);
}

/** A copy with one value replaced, or removed for undefined. */
function changed(tree, path, value) {
  const copy = structuredClone(tree);
  const parent = path.slice(0, -1).reduce((node, key) => node[key], copy);
  if (value === undefined && Array.isArray(parent)) parent.splice(Number(path.at(-1)), 1);
  else parent[path.at(-1)] = value;
  return copy;
}

const CASES = [
  ['exact', { kernel: 'rbf + periodic(columns=[0]) * matern(nu=1.2) + spectralMixture', mean: 'linear' }],
  [
    'statespace',
    {
      kernel:
        'wanderingSlope(columns=[0]) + matern12(columns=[0]) * cycle(harmonics=2, columns=[0]) + linear',
    },
  ],
  ...MODEL_KINDS.filter((method) => method !== 'exact' && method !== 'statespace').map((method) => [
    method,
    {},
  ]),
];

describe.each(CASES)('the file of a model by the method %s', async (method, options) => {
  const targets = method === 'multioutput' ? y.map((value) => [value, value * value]) : y;
  const original = await fit(X, targets, { method, ...options, maxIterations: 3 });
  const bytes = await original.toBytes();
  const archive = await readArchive('model', bytes);
  const expected = await original.predict(X);

  async function use(file) {
    const model = await loadModel(await file);
    String(model.summary());
    // A model that loads may still refuse to predict, as with a variance of 1e300, but only with a reason.
    const prediction = await model.predict(model.trainingData().X);
    await model.toBytes();
    model.dispose();
    return prediction;
  }
  const isUsable = ({ mean, sd }) =>
    expect([...(mean.data ?? mean), ...(sd.data ?? sd)].every(Number.isFinite)).toBe(true);

  it('is refused or unchanged when its bytes are damaged', () =>
    survives(corruptions(bytes), use, (prediction) => expect(prediction).toEqual(expected)));

  it('is refused or works when any field is removed', async () => {
    for (const path of pathsIn(archive.manifest)) {
      const file = encodeArchive('model', {
        ...archive,
        manifest: changed(archive.manifest, path, undefined),
      });
      await use(file).then(isUsable, (error) => expect(error, path.join('.')).toBeInstanceOf(CovaryError));
    }
  });

  it('is refused or works when any field is changed', () => {
    const value = fc.constantFrom(
      ...[null, true, 0, -1, 1, 0.5, 7, 1e9, 2 ** 53 - 1, 1e300, -1e300, 1e-300],
      ...['', 'sum', 'rbf', 'kernel', '__proto__', 'constructor', ...MODEL_KINDS],
      ...[
        [],
        [[]],
        [null],
        [0, 0],
        [1e9],
        [1e5, 1e5],
        ['x'],
        [{}],
        {},
        { type: 'x' },
        JSON.parse('{"__proto__":1}'),
      ],
    );
    const edits = fc.tuple(fc.noBias(fc.constantFrom(...pathsIn(archive.manifest))), fc.noBias(value));
    const load = ([path, replacement]) =>
      use(encodeArchive('model', { ...archive, manifest: changed(archive.manifest, path, replacement) }));
    return survives(edits, load, isUsable, 2 * settings.numRuns);
  });

  it('is refused or works when an array is removed, reshaped or filled with nonsense', async () => {
    const filled = (shape, value) => ({
      shape,
      data: new Float64Array(shape.reduce((a, b) => a * b, 1)).fill(value),
    });
    for (const [name, { shape }] of Object.entries(archive.arrays)) {
      const others = Object.fromEntries(Object.entries(archive.arrays).filter(([key]) => key !== name));
      const replacements = [
        ...[[], [0], [0, 2], [1], [12, 1], [12, 3], [2, 2, 2]].map((other) => filled(other, 1)),
        ...[NaN, Infinity, 0, -1, 1e9, 1e300].map((value) => filled(shape, value)),
      ];
      for (const arrays of [others, ...replacements.map((array) => ({ ...others, [name]: array }))]) {
        const file = encodeArchive('model', { ...archive, arrays });
        await use(file).then(isUsable, (error) => expect(error, name).toBeInstanceOf(CovaryError));
      }
    }
  });
});

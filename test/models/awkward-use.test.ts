import { describe, expect, it } from 'vitest';
import { fit, GaussianProcess, SparseSpectrumGP, VecchiaGP } from '../../lib/index.js';
import { dataset, expectClose, failure } from '../support/helpers.js';

const { X, y } = dataset(60, 2);
const unseen = dataset(200, 2, { seed: 2 });

describe('an awkward table', () => {
  it('gives the same fit with some rows copied, and says so', async () => {
    const plain = (await fit(X, y)).summary();
    const copied = (await fit([...X, ...X.slice(0, 12)], [...y, ...y.slice(0, 12)])).summary();
    expect(copied.parameters).toEqual(plain.parameters);
    expect(copied.reasons.at(-1)).toMatch(/copies of earlier rows were left out \(12\)/);
  });

  it('leaves out copies with several outputs and gaps too', async () => {
    const Y = y.map((value, i) => [value, i === 0 ? null : -value]);
    const { rows, reasons } = (await fit([...X, ...X], [...Y, ...Y], { maxIterations: 2 })).summary();
    expect(rows).toBe(60);
    expect(reasons).toContainEqual(expect.stringMatching(/left out \(60\)/));
  });

  it('keeps repeated measurements, and copies whose noise is known', async () => {
    const twice = [...X, ...X];
    expect(
      (await fit(twice, [...y, ...y.map((value, row) => value + 0.1 * Math.cos(row))])).summary().rows,
    ).toBe(120);
    const noiseVariance = twice.map(() => 0.01);
    expect((await fit(twice, [...y, ...y], { noiseVariance })).summary().rows).toBe(120);
  });

  it.each([GaussianProcess, VecchiaGP])(
    'keeps a faint ripple on a strong trend apart from the noise',
    async (Method) => {
      const f = ([x]) => 60 * x + 2 * Math.sin(150 * x);
      const rippled = dataset(500, 1, { f, noise: 0.2 });
      const model = await new Method().fit(rippled.X, rippled.y);
      expect(Math.sqrt(model.param('noiseVariance').value)).toBeCloseTo(0.2, 1);
    },
  );

  it('is fitted well despite one far input', async () => {
    const model = await fit([...X, [99_999, 0.5]], [...y, 0]);
    expect((await model.score(unseen.X, unseen.y)).rmse).toBeLessThan(0.13);
  });

  it.each(['vecchia', 'sparse'] as const)('of few rows is steadied and widened by %s too', async (method) => {
    const few = dataset(10, 2);
    const exact = await (await fit(few.X, few.y)).predict(unseen.X);
    const other = await (await fit(few.X, few.y, { method })).predict(unseen.X);
    expectClose(other.sdWithNoise, exact.sdWithNoise, 0.02);
  });
});

describe('a fit under way', () => {
  it.each(['objective', 'checkGradient'] as const)('refuses %s, and is not harmed by it', async (call) => {
    const model = await new GaussianProcess().fit(X, y);
    const fitting = model.fit(unseen.X, unseen.y);
    expect((await failure(model[call]())).code).toBe('BUSY');
    expect((await fitting).summary().rows).toBe(200);
  });

  it('ends when told to stop, whatever stages are left', async () => {
    let calls = 0;
    await new VecchiaGP().fit(X, y, { onProgress: () => (calls++, 'stop') });
    expect(calls).toBe(1);
  });

  it.each([
    ['neighbours', () => new VecchiaGP({ neighbors: 5 })],
    [
      'held-out rows',
      () => new SparseSpectrumGP({ basisFunctions: 8, starts: 2, learnSpectralPoints: true }),
    ],
  ])('does not leave its %s in a copy', async (_, make) => {
    const model = make();
    let copy;
    await model.fit(X, y, { maxIterations: 2, onProgress: () => void (copy ??= model.copy()) });
    if (model instanceof VecchiaGP) {
      const wider = dataset(40, 3);
      await copy.fit(wider.X, wider.y);
    }
    expectClose((await copy.objective()).value, -(await copy.logMarginalLikelihood()));
  });
});

describe('a bad argument', () => {
  it.each([[[1]], [null], [{ run() {} }]])(
    'such as the metadata %j is refused on saving',
    async (metadata) => {
      const model = Object.assign(await new GaussianProcess().fit(X, y, { optimize: false }), { metadata });
      expect((await failure(model.toBytes())).code).toBe('INVALID_ARGUMENT');
    },
  );

  it('for the optimiser is refused even when nothing is optimised', async () => {
    expect((await failure(fit(X, y, { optimize: false, optimizer: 'nope' }))).message).toMatch(
      /optimizer must be/,
    );
    expect((await failure(new VecchiaGP().fit(X, y, { optimize: false, restarts: -3 }))).message).toMatch(
      /restarts/,
    );
  });

  it('such as null options is named', () => {
    expect(() => new SparseSpectrumGP(null)).toThrow(/options of SparseSpectrumGP must be an object/);
  });
});

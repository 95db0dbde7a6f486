import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { OPTIMIZER_NAMES } from '../../lib/optimize/registry.js';
import { CovaryError, exponent, Model, Param } from '../../lib/params/index.js';
import { Bowl, expectClose, expectRefused } from './models.js';

/** x²/10 + cos 3x + x/10, with its lowest minimum near −1.035 and its start in another basin. */
class Wavy extends Model {
  x = this.link(new Param('x').adapt({ values: 3, restartRange: { lower: -4, upper: 4 } }));
  shared = Object.freeze({ load: { now: 0, most: 0 } });

  constructor(private readonly before: (x: number) => void = () => {}) {
    super('wavy');
  }

  protected async evaluate() {
    const { load } = this.shared;
    load.most = Math.max(load.most, ++load.now);
    await nextTurn();
    load.now--;
    const x = this.x.value;
    this.before(x);
    this.x.gradient[0] += x / 5 - 3 * Math.sin(3 * x) + 0.1;
    return x ** 2 / 10 + Math.cos(3 * x) + x / 10;
  }
}

const failWhere = (test: (x: number) => boolean, error: Error) => (x: number) => {
  if (test(x)) throw error;
};
const singular = new CovaryError('NUMERICAL_FAILURE', 'The matrix is singular.');

describe('one run', () => {
  it.each(OPTIMIZER_NAMES)('minimises with %s, inside bounds', async (optimizer) => {
    const model = new Bowl([1.5, 9], new Param('a', [1, 1], { constraint: exponent() }).bound(0.5, 2));
    await model.optimize({ optimizer, maxIterations: optimizer === 'direct' ? 40 : 5000 });
    expectClose(model.param('a').values, [1.5, 2], 0.05);
  });

  it('evaluates once when nothing is free', async () => {
    const model = new Bowl([3], new Param('a', 1)).fix();
    const { value, runs } = await model.optimize({ restarts: 5, optimizer: 'direct', parallel: true });
    expect([value, runs.length, model.evaluations]).toEqual([4, 1, 1]);
  });

  it("holds each iteration's values during onProgress", async () => {
    const model = new Wavy();
    const seen = new Set<number>();
    await model.optimize({
      optimizer: 'simplex',
      restarts: 1,
      onProgress: async ({ run, value, iteration }) => {
        seen.add(run);
        expect((await model.objective()).value).toBe(value);
        return iteration === 3 ? 'stop' : undefined;
      },
    });
    expect([...seen]).toEqual([0, 1]);
  });

  it("steps back from a numerical failure, and reports the model's own error at the start", async () => {
    const model = new Wavy(failWhere((x) => x > 3.2, singular));
    expect((await model.optimize()).converged).toBe(true);
    model.x.set(4);
    await expect(model.optimize()).rejects.toBe(singular);
    await expect(model.objective()).rejects.toBe(singular);
  });

  it('notices a model that writes no gradient, but not one that starts at its minimum', async () => {
    class Forgetful extends Bowl {
      protected override evaluate() {
        return super.evaluate({ gradient: false });
      }
    }
    await expect(new Forgetful([3], new Param('a', 1)).optimize()).rejects.toThrow(
      /left every gradient at zero/,
    );
    expect((await new Bowl([3], new Param('a', 3)).optimize()).converged).toBe(true);
  });

  it('refuses bad options and bad free values', async () => {
    const model = new Bowl([], new Param('a', 1).bound(0, 2));
    await expect(model.optimize({ restart: 2 } as never)).rejects.toThrow("Did you mean 'restarts'?");
    await expect(model.optimize({ restarts: -1 })).rejects.toThrow(/restarts must be/);
    await expect(model.optimize({ parallel: 2 as never })).rejects.toThrow(/parallel must be/);
    await expect(model.optimize({ seed: 0.5, restarts: 2 })).rejects.toThrow(/seed must be/);
    expectRefused(model, () => model.setFreeValues([1, 1]), /length 1/);
    expectRefused(model, () => model.setFreeValues([3]), /from 0 to 2/);
  });
});

describe('restarts', () => {
  it('escape a local minimum, and give the same runs in series and at once', async () => {
    const [serial, concurrent] = [new Wavy(), new Wavy()];
    const result = await serial.optimize({ restarts: 7, seed: 4 });
    expect(await concurrent.optimize({ restarts: 7, seed: 4, parallel: true, concurrency: 3 })).toEqual(
      result,
    );
    expect([serial.shared.load.most, concurrent.shared.load.most]).toEqual([1, 3]);
    expect([result.runs.length, result.run > 0, concurrent.x.value]).toEqual([8, true, serial.x.value]);
    expect(serial.x.value).toBeCloseTo(-1.035, 3);
    expect((await new Wavy().optimize({ restarts: 7, seed: 5 })).runs[1]).not.toEqual(result.runs[1]);
  });

  it('outlast failed runs, unless robust is off', async () => {
    const error = new RangeError('Too far to the right.');
    const model = new Wavy(failWhere((x) => x > 2, error));
    await expect(model.optimize({ restarts: 7, robust: false })).rejects.toBe(error);
    const { runs, value } = await model.optimize({ restarts: 7 });
    expect(runs[0]).toEqual({ status: 'failed', error });
    expect((await model.objective()).value).toBe(value);
  });

  describe.each([false, true])('with parallel %s, leave the parameters as they were', (parallel) => {
    const settings = { restarts: 3, parallel, concurrency: 2 };
    const expectUndone = async (model: Wavy, options, error) => {
      const before = model.state();
      await expect(model.optimize({ ...settings, ...options })).rejects.toMatchObject(error);
      expect([model.state(), model.shared.load.now]).toEqual([before, 0]);
    };

    it('when all fail', () => expectUndone(new Wavy(failWhere(() => true, singular)), {}, singular));

    it('on abort', () => {
      const controller = new AbortController();
      const onProgress = ({ run }) => (run === 2 ? controller.abort() : undefined);
      return expectUndone(new Wavy(), { signal: controller.signal, onProgress }, { code: 'ABORTED' });
    });

    it('when onProgress throws', () => {
      const onProgress = ({ run }) => failWhere((n) => n === 1, new Error('Mine.'))(run);
      return expectUndone(new Wavy(), { onProgress }, { message: 'Mine.' });
    });
  });

  it('refuse copies that read the original through a closure', async () => {
    class Closed extends Model {
      a = this.link(new Param('a', 1));
      evaluate = () => {
        this.a.gradient[0] = 2 * this.a.value;
        return this.a.value ** 2;
      };
    }
    const optimizing = new Closed('closed').optimize({ restarts: 2, parallel: true, concurrency: 2 });
    await expect(optimizing).rejects.toThrow(/make it a method/);
  });
});

describe('overlap', () => {
  it('refuses a second optimisation, and changes under the first', async () => {
    const model = new Wavy();
    const first = model.optimize();
    const second = model.optimize();
    for (const change of [() => model.x.set(1), () => model.fix(), () => model.link(new Param('y', 1))]) {
      expect(change).toThrow(expect.objectContaining({ code: 'BUSY' }));
    }
    await expect(second).rejects.toMatchObject({ code: 'BUSY' });
    expect(await first).toEqual(await new Wavy().optimize());
  });

  it('queues evaluations, which share the gradient arrays', async () => {
    const model = new Wavy();
    const results = await Promise.all([model.objective(), model.objective(), model.objective()]);
    for (const { gradient } of results) expectClose(gradient, [0.7 - 3 * Math.sin(9)], 1e-12);
  });
});

describe('checkGradient', () => {
  class Faulty extends Bowl {
    protected override evaluate(options) {
      const value = super.evaluate(options);
      this.param('b').gradient[1] *= 1.001;
      return value;
    }
  }

  it('names the wrong element, and passes zero gradients and values on a bound', async () => {
    const a = new Param('a', [2, 1], { constraint: exponent() }).bound(1, 5);
    const model = new Faulty([2, 4, 0, 0], a, new Param('b', [1, 1]));
    const before = model.state();
    const report = await model.checkGradient();
    expect(report.entries.map(({ passed }) => passed)).toEqual([true, true, true, false]);
    expectClose(
      report.entries.map(({ numerical }) => numerical),
      [0, -6, 2, 2],
      1e-7,
    );
    expect(String(report)).toMatch(/b\[1\] +2.00200 +2.00000 +1.001000 +WRONG/);
    expect([report.passed, (await model.checkGradient({ only: a })).passed]).toEqual([false, true]);
    expect(model.state()).toEqual(before);
  });
});

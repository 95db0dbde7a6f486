import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { afterAll, describe, expect, it } from 'vitest';
import { minimize as builtMinimize } from '../../dist/bayesopt/index.js';
import { BayesianOptimizer, categorical, continuous, maximize, minimize } from '../../lib/bayesopt/index.js';
import { encodeArchive, readArchive } from '../../lib/io/archive.js';
import { failure } from '../support/helpers.js';
import { bowl, pointsOf, square as space } from './support.js';

const folder = mkdtempSync(join(tmpdir(), 'covary-bayesopt-'));
afterAll(() => rmSync(folder, { recursive: true }));

describe('a run stops', () => {
  it('at its evaluations, of which earlier data are none', async () => {
    const data = [0, 0.5, 1].map((x) => ({ point: { x, y: x }, value: bowl({ x, y: x }) }));
    const { trials, stopReason } = await minimize(bowl, { space, data, evaluations: 4 });
    expect(stopReason).toBe('evaluations');
    expect(trials.map(({ source }) => source).join()).toBe('told,told,told,design,design,model,model');
    expect(trials.slice(3).every(({ seconds }) => seconds >= 0)).toBe(true);
  });

  it('when the time is up', async () => {
    const data = [{ point: { x: 0, y: 0 }, value: 1 }];
    expect(await minimize(bowl, { space, data, maxSeconds: 0 })).toMatchObject({
      stopReason: 'time',
      trials: [{}],
    });
  });

  it("when the model's points settle, and not within the design or a batch", async () => {
    const { trials, stopReason } = await minimize(bowl, {
      space,
      evaluations: 50,
      tolerance: 9,
      batchSize: 3,
    });
    expect(stopReason).toBe('tolerance');
    expect(trials.map(({ batch }) => batch)).toEqual([0, 0, 0, 1, 1, 2, 2, 2, 3, 3, 3]);
  });

  it('at a target', async () => {
    const { trials, stopReason } = await maximize((point) => -bowl(point), {
      space,
      evaluations: 50,
      target: -1e-3,
    });
    expect([stopReason, trials.findIndex(({ value }) => value >= -1e-3)]).toEqual([
      'target',
      trials.length - 1,
    ]);
  });

  it('when the callback says', async () => {
    const onTrial = async (_, { evaluations }) => (evaluations === 7 ? 'stop' : undefined);
    const { trials, stopReason } = await minimize(bowl, { space, evaluations: Infinity, onTrial });
    expect([stopReason, trials.length]).toEqual(['callback', 7]);
  });

  it('on a signal, without waiting for the objective or losing a value', async () => {
    const controller = new AbortController();
    let passedOn;
    const objective = (point, { id, signal }) => {
      if (id < 6) return bowl(point);
      passedOn = signal;
      void setImmediate().then(() => controller.abort());
      return new Promise(() => undefined);
    };
    const { trials, stopReason } = await minimize(objective, {
      space,
      evaluations: 20,
      signal: controller.signal,
    });
    expect([stopReason, passedOn.aborted]).toEqual(['aborted', true]);
    expect(trials.map(({ status }) => status)).toEqual([...Array(6).fill('complete'), 'pending']);
    expect((await failure(minimize(bowl, { space, evaluations: 5, signal: controller.signal }))).code).toBe(
      'ABORTED',
    );
  });

  it.each([
    [{}, /needs a limit/],
    [{ evaluations: 5, iterations: 3 }, /minimize has no option 'iterations'/],
    [{ evaluations: 5, cost: () => 0 }, /result of cost must be a positive number/],
    [{ evaluations: 5, concurrency: 0 }, /concurrency must be/],
    [{ evaluations: 5, context: { z: 1 } }, /context names 'z'/],
    [{ evaluations: 5, data: [{ point: { x: NaN, y: 0 }, value: 1 }] }, /data\[0\].point.x must be/],
    [{ evaluations: 5, checkpoint: join(folder, 'absent', 'run.covary') }, /absent/],
  ])('before any evaluation, on bad options: %#', async (options, message) => {
    let calls = 0;
    await expect(minimize(() => calls++, { space, ...options })).rejects.toThrow(message);
    expect(calls).toBe(0);
  });

  it('at once if the objective returns no number', async () => {
    await expect(minimize(() => {}, { space, evaluations: 5 })).rejects.toThrow(/result must be a number/);
  });
});

describe('evaluations in flight', () => {
  async function watch(options, turnsFor) {
    const [inFlight, overlaps] = [new Set(), []];
    const objective = async (point, { id }) => {
      overlaps.push([...inFlight.add(id)]);
      for (let turn = turnsFor(id); turn > 0; turn--) await setImmediate();
      inFlight.delete(id);
      return { value: bowl(point), cost: 1 + id };
    };
    return { overlaps, ...(await minimize(objective, { space, evaluations: 12, ...options })) };
  }

  it('are replaced as they end, while a slow one goes on', async () => {
    const { overlaps, trials } = await watch({ concurrency: 3 }, (id) => (id === 0 ? 3000 : 20));
    expect(Math.max(...overlaps.map(({ length }) => length))).toBe(3);
    expect(overlaps[8]).toContain(0);
    expect(trials.map(({ cost }) => cost)).toEqual(trials.map(({ id }) => 1 + id));
  });

  it('in batches give the same run whichever ends first', async () => {
    const forwards = await watch({ batchSize: 4 }, (id) => 20 + 3 * id);
    const backwards = await watch({ batchSize: 4, concurrency: 2 }, (id) => 60 - 3 * id);
    expect(pointsOf(backwards.trials)).toEqual(pointsOf(forwards.trials));
    expect(
      [forwards, backwards].map(({ overlaps }) => Math.max(...overlaps.map(({ length }) => length))),
    ).toEqual([4, 2]);
  });

  it('belong to one run at a time', async () => {
    const optimizer = new BayesianOptimizer({ space });
    const first = optimizer.run(bowl, { evaluations: 3 });
    expect((await failure(optimizer.run(bowl, { evaluations: 3 }))).code).toBe('BUSY');
    await first;
    expect((await optimizer.run(bowl, { evaluations: 5 })).trials).toHaveLength(5);
  });
});

describe('worker threads', () => {
  function moduleOf(name, text) {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  }

  it('evaluate, and outlive errors and exits', async () => {
    const module = moduleOf(
      'objective.mjs',
      `import { threadId } from 'node:worker_threads';
      export default ({ x }, { id, data }) => {
        if (id === 2) throw new RangeError('diverged');
        if (id === 3) process.exit(7);
        return { value: data.scale * x, cost: threadId };
      };`,
    );
    const { trials } = await builtMinimize(
      { module, data: { scale: 3 } },
      { space, evaluations: 8, concurrency: 2 },
    );
    expect(trials.splice(2, 2).map(({ error }) => error)).toEqual([
      'diverged',
      'The worker thread exited with code 7.',
    ]);
    expect(trials.map(({ value }) => value)).toEqual(trials.map(({ point }) => 3 * point.x));
    expect([2, 3]).toContain(new Set(trials.map(({ cost }) => cost)).size);
  });

  it.each([
    ['export const f = 1;', /default export .* must be a function/],
    ['export default (', /could not be loaded/],
  ])('refuse the module %s', async (text, message) => {
    const module = moduleOf(`faulty-${text.length}.mjs`, text);
    await expect(builtMinimize({ module }, { space, evaluations: 3 })).rejects.toThrow(message);
  });
});

describe('a checkpoint', () => {
  it('resumes within a batch, evaluating nothing twice', async () => {
    const options = {
      space,
      evaluations: 14,
      batchSize: 3,
      concurrency: 1,
      data: [{ point: { x: 0, y: 0 }, value: 0.81 }],
    };
    const checkpoint = join(folder, 'batches.covary');
    const evaluated = [];
    const objective = (point, { id }) => (evaluated.push(id), bowl(point));
    const onTrial = ({ id }) => (id === 8 ? Promise.reject(new Error('power cut')) : undefined);
    await expect(minimize(objective, { ...options, checkpoint, onTrial })).rejects.toThrow('power cut');
    const resumed = await minimize(objective, { ...options, checkpoint });
    expect(evaluated).toEqual(Array.from({ length: 14 }, (_, k) => k + 1));
    expect(pointsOf(resumed.trials)).toEqual(pointsOf((await minimize(bowl, options)).trials));
  });

  it('of another problem, or of something else, is refused and left alone', async () => {
    const checkpoint = join(folder, 'other.covary');
    await minimize(bowl, { space, evaluations: 2, checkpoint });
    const before = readFileSync(checkpoint);
    const wider = { ...space, x: continuous(0, 2) };
    await expect(minimize(bowl, { space: wider, evaluations: 4, checkpoint })).rejects.toThrow(
      /space is not the one/,
    );
    await expect(maximize(bowl, { space, evaluations: 4, checkpoint })).rejects.toThrow(
      /direction is 'minimize'/,
    );
    expect(readFileSync(checkpoint)).toEqual(before);
    writeFileSync(checkpoint, 'notes');
    expect((await failure(minimize(bowl, { space, evaluations: 4, checkpoint }))).code).toBe('INVALID_FILE');
  });

  it('asks for the code that it cannot hold', async () => {
    const code = {
      space: { f: categorical([Math.sin, Math.cos]), x: continuous(0, 1) },
      constraints: [({ x }) => x < 0.9],
    };
    const { optimizer } = await minimize(({ f, x }) => f(x), { ...code, evaluations: 6 });
    const bytes = await optimizer.toBytes();
    await expect(BayesianOptimizer.load(bytes)).rejects.toThrow(/needs its space and constraints again/);
    expect(await (await BayesianOptimizer.load(bytes, code)).ask()).toEqual(await optimizer.ask());
  });

  const fixture = new URL('../fixtures/bayesopt/optimizer-1.covary', import.meta.url);

  it('of the first format opens whole, and goes on from its model', async () => {
    const expected = JSON.parse(readFileSync(new URL('optimizer-1.json', fixture), 'utf8'));
    const optimizer = await BayesianOptimizer.load(fixture);
    expect(optimizer.trials).toEqual(expected.trials);
    expect(await optimizer.ask()).toMatchObject([{ id: expected.trials.length, source: 'model' }]);
  });

  it.each([
    ['a point outside the space', ({ arrays }) => (arrays.points.data[0] = 99)],
    ['a lost trial', ({ manifest }) => manifest.trials.pop()],
    ['a lost value', ({ manifest }) => delete manifest.trials[0].value],
    ['an unknown surrogate', ({ manifest }) => (manifest.options.surrogate.name = 'toString')],
    ['a bad option', ({ manifest }) => (manifest.options.initial = -1)],
  ])('with %s is an invalid file', async (_, damage) => {
    const archive = await readArchive('optimizer', fixture);
    damage(archive);
    expect((await failure(BayesianOptimizer.load(await encodeArchive('optimizer', archive)))).code).toBe(
      'INVALID_FILE',
    );
  });
});

describe('firstPoints', () => {
  const firstPoints = [0.1, 0.9, 0.1].map((x) => ({ x, y: 0.5 }));

  it('come first, and count towards the design and the budget', async () => {
    const { trials } = await maximize(bowl, { space, firstPoints, evaluations: 6 });
    expect(trials.map(({ source }) => source).join()).toBe('given,given,given,design,design,model');
    expect(trials.slice(0, 3)).toMatchObject(firstPoints.map((point) => ({ point, value: bowl(point) })));
  });

  it.each([true, false])('are evaluated once across a resume (given again: %s)', async (again) => {
    const checkpoint = join(folder, `first-${again}.covary`);
    const seen = [];
    const objective = (point) => (seen.push(point), bowl(point));
    await minimize(objective, { space, firstPoints, checkpoint, evaluations: 1 });
    await minimize(objective, { space, checkpoint, evaluations: 7, ...(again && { firstPoints }) });
    const whole = await new BayesianOptimizer({ space }).run(bowl, { firstPoints, evaluations: 7 });
    expect(seen).toEqual(whole.trials.map(({ point }) => point));
  });

  it.each([
    [{ x: 99, y: 0 }, {}, 'firstPoints[1].x must be a number from'],
    [{ x: 1, y: 1 }, {}, 'firstPoints[1] breaks constraints[0]'],
    [{ x: 0, y: 1 }, { y: 0 }, "firstPoints[1] differs from the context in 'y'"],
  ])('refuse %j, and add no trial', async (point, context, message) => {
    const optimizer = new BayesianOptimizer({ space, constraints: ['x + y <= 1.5'] });
    const options = { firstPoints: [{ x: 0, y: 0 }, point], context, evaluations: 3 };
    await expect(optimizer.run(bowl, options)).rejects.toThrow(message);
    expect(optimizer.trials).toEqual([]);
  });
});

import { describe, expect, it } from 'vitest';
import * as optimize from '../../lib/optimize/index.js';
import { OPTIMIZER_NAMES } from '../../lib/optimize/registry.js';
import { bowl, distance, fenced, functions } from './problems.js';

const { minimize, withNumericalGradient } = optimize;
const GRADIENT_FREE = ['simplex', 'direct', 'cmaes'];
const centre = [0.7, -1.3, 0.2];
const start = [2, 1.5, -2];
const box = { lower: [-3, -3, -3], upper: [3, 3, 3] };

describe.each(OPTIMIZER_NAMES)('%s', (optimizer) => {
  const options = { optimizer, ...box };
  const usesGradient = !GRADIENT_FREE.includes(optimizer);

  it('finds a minimum, with true counts, trace and progress', async () => {
    const askedForGradient = [];
    const seen = [];
    const objective = (x, gradient) => {
      askedForGradient.push(gradient !== undefined);
      return bowl(centre)(x, gradient);
    };
    const onProgress = (progress) => void seen.push(progress);
    const result = await minimize(objective, start, { ...options, onProgress, tracePoints: true });
    expect(distance(result.x, centre)).toBeLessThan(1e-3);
    expect(result.value).toBe(bowl(centre)(result.x));
    expect(result.converged).toBe(optimizer !== 'direct');
    expect(askedForGradient).toEqual(Array(result.evaluations).fill(usesGradient));
    expect(result.trace).toHaveLength(result.iterations + 1);
    expect(result.trace[0]).toEqual({
      evaluations: 1,
      value: bowl(centre)(start),
      x: Float64Array.from(start),
    });
    expect(result.trace.at(-1)).toMatchObject({ value: result.value, x: result.x });
    expect(seen.length).toBeGreaterThanOrEqual(Math.max(1, result.iterations - 1));
    expect(seen).toEqual(seen.map((_, k) => ({ iteration: k + 1, ...result.trace[k + 1] })));
  });

  it('lands on a bound exactly, keeps a fixed variable, and never leaves the box', async () => {
    const [lower, upper] = [
      [1, -3, 0.5],
      [3, 3, 0.5],
    ];
    const result = await minimize(fenced(bowl(centre), lower, upper), [9, 1, 0], { optimizer, lower, upper });
    expect([result.x[0], result.x[2]]).toEqual([1, 0.5]);
    expect(result.x[1]).toBeCloseTo(-1.3, 1.7);
  });

  it('leaves a bound for a minimum just inside', async () => {
    const { x } = await minimize(bowl([0.003]), [0], { optimizer, lower: [0], upper: [5] });
    expect(x[0]).toBeCloseTo(0.003, 3);
  });

  it('has nothing to do when no variable can move', async () => {
    const done = { converged: true, iterations: 0, evaluations: 1 };
    expect(await minimize(bowl(centre), start, { optimizer, lower: start, upper: start })).toMatchObject(
      done,
    );
    expect(await minimize(() => 3, [], { optimizer })).toMatchObject({ ...done, value: 3 });
  });

  it.each([NaN, Infinity, -Infinity, ...(usesGradient ? ['gradient'] : [])])(
    'survives %s',
    async (failure) => {
      let calls = 0;
      const objective = (x, gradient) => {
        const value = bowl(centre)(x, gradient);
        if (![2, 3, 6].includes(++calls) && x[1] > -1.6) return value;
        if (failure !== 'gradient') return failure;
        gradient[1] = NaN;
        return value - 100;
      };
      const result = await minimize(objective, start, options);
      expect(calls).toBeGreaterThan(6);
      expect(distance(result.x, centre)).toBeLessThan(1e-3);
    },
  );

  it('ends on the defined side of a wall that hides the minimum', async () => {
    const objective = (x, gradient) => (x[0] < 1 ? NaN : bowl([0])(x, gradient));
    const result = await minimize(objective, [2.5], { optimizer, lower: [-3], upper: [3] });
    expect(result.x[0]).toBeGreaterThanOrEqual(1);
    expect(result.x[0]).toBeLessThan(1.01);
    if (usesGradient) expect(result.stopReason).toBe('no-progress');
  });

  it('obeys its limits and its callback', async () => {
    const run = (more) => minimize(functions.rosenbrock, start, { ...options, ...more });
    for (const maxEvaluations of [1, 2, 5, 12]) {
      const result = await run({ maxEvaluations });
      expect(result).toMatchObject({ evaluations: maxEvaluations, stopReason: 'max-evaluations' });
      expect(result.value).toBe(functions.rosenbrock(result.x));
      expect(result.value).toBeLessThanOrEqual(result.trace[0].value);
    }
    for (const maxIterations of [0, 3]) {
      expect(await run({ maxIterations })).toMatchObject({
        iterations: maxIterations,
        stopReason: 'max-iterations',
      });
    }
    const onProgress = async ({ iteration }) => (iteration === 2 ? 'stop' : undefined);
    expect(await run({ onProgress })).toMatchObject({
      iterations: 2,
      stopReason: 'callback',
      converged: false,
    });
  });

  it('gives the same results when runs of one optimiser interleave', async () => {
    const shared = { ...options, optimizer: optimize[optimizer](), maxIterations: 15 };
    const starts = [start, centre, [0, 0, 0]];
    const serial = [];
    for (const each of starts) serial.push(await minimize(functions.rosenbrock, each, shared));
    const slow = async (x, gradient) => functions.rosenbrock(await x, gradient);
    expect(await Promise.all(starts.map((each) => minimize(slow, each, shared)))).toEqual(serial);
  });

  it('passes on aborts and errors, and refuses an undefined start', async () => {
    const controller = new AbortController();
    const { signal } = controller;
    const aborted = minimize(bowl(centre), start, {
      ...options,
      signal,
      onProgress: () => controller.abort(),
    });
    await expect(aborted).rejects.toMatchObject({ code: 'ABORTED' });
    const failure = new RangeError('mine');
    let calls = 0;
    const failing = (x, gradient) => (++calls === 3 ? Promise.reject(failure) : bowl(centre)(x, gradient));
    await expect(minimize(failing, start, options)).rejects.toBe(failure);
    await expect(minimize(() => NaN, start, options)).rejects.toMatchObject({ code: 'NUMERICAL_FAILURE' });
    expect(() => optimize[optimizer]({ unknown: 1 })).toThrow(`${optimizer} has no option 'unknown'`);
  });

  if (!usesGradient) return;
  it('takes a value-only function only with a numerical gradient', async () => {
    const valueOnly = (x) => bowl(centre)(x);
    await expect(minimize(valueOnly, start, options)).rejects.toThrow(/gradient\[0\].*withNumericalGradient/);
    const { x } = await minimize(withNumericalGradient(valueOnly), start, options);
    expect(distance(x, centre)).toBeLessThan(1e-3);
  });
});

describe('minimize', () => {
  it('lets a timer abort a synchronous objective', async () => {
    const options = { optimizer: 'direct', ...box, maxEvaluations: Infinity, signal: AbortSignal.timeout(5) };
    await expect(minimize(bowl(centre), start, options)).rejects.toMatchObject({ code: 'ABORTED' });
  });

  it('changes no argument, and is safe from an objective that changes its own', async () => {
    const from = Float64Array.from(start);
    const careless = (x, gradient) => {
      const value = bowl(centre)(x, gradient);
      x.fill(0);
      return value;
    };
    expect(await minimize(careless, from)).toEqual(await minimize(bowl(centre), start));
    expect([...from]).toEqual(start);
  });

  it('stops sooner with each looser tolerance', async () => {
    const run = (options) => minimize(functions.powellSingular, [3, -1, 0, 1], options);
    const { iterations } = await run({});
    for (const [options, stopReason] of [
      [{ gradientTolerance: 0.1 }, 'gradient-tolerance'],
      [{ relativeTolerance: 1e-3 }, 'value-tolerance'],
      [{ absoluteTolerance: 1e-3 }, 'value-tolerance'],
    ]) {
      const result = await run(options);
      expect(result.stopReason).toBe(stopReason);
      expect(result.iterations).toBeLessThan(iterations);
    }
  });

  it.each([
    [[1, NaN], {}, 'start[1] must be a finite number; got NaN'],
    [3, {}, 'start must be an array of numbers'],
    [[1], { lower: [0, 0] }, 'lower must be an array of length 1'],
    [[1], { lower: [2], upper: [1] }, 'lower[0] must be at most upper[0]'],
    [[1], { upper: [NaN] }, 'upper[0] must be a finite number or Infinity'],
    [[1], { maxIteration: 3 }, "Did you mean 'maxIterations'?"],
    [[1], { maxEvaluations: 0 }, 'maxEvaluations must be a whole number of at least 1'],
    [[1], { gradientTolerance: -1 }, 'gradientTolerance must be'],
    [[1], { optimizer: 'L-BFGS-B' }, "'lbfgsb'"],
    [[1], { optimizer: 'simplx' }, "Did you mean 'simplex'?"],
    [[1], { optimizer: 'direct', lower: [0] }, 'direct needs finite lower and upper bounds'],
    [[1], { optimizer: optimize.cmaes({ initialStep: [1, 2] }) }, 'initialStep must be'],
  ])('refuses %j with %j', async (from, options, message) => {
    const refusal = { code: 'INVALID_ARGUMENT', message: expect.stringContaining(message) };
    await expect(minimize(bowl([0]), from, options)).rejects.toMatchObject(refusal);
  });

  it('refuses a faulty objective', async () => {
    await expect(minimize(() => undefined, [1])).rejects.toThrow('must be a number; got undefined');
    await expect(minimize(bowl([0]), [1, 1])).rejects.toThrow('did not set gradient[1]');
    await expect(minimize((x, gradient) => (gradient[0] += x[0]), [1])).rejects.toThrow(
      'did not set gradient[0]',
    );
    await expect(minimize((_, gradient) => gradient.fill(NaN).length, [1])).rejects.toMatchObject({
      code: 'NUMERICAL_FAILURE',
    });
  });
});

describe('withNumericalGradient', () => {
  it('matches an exact gradient', async () => {
    const x = Float64Array.of(-3, 0.4, 20, 1);
    const [exact, numerical] = [new Float64Array(4), new Float64Array(4)];
    expect(await withNumericalGradient(functions.wood)(x, numerical)).toBe(functions.wood(x, exact));
    exact.forEach((entry, i) => expect(numerical[i] / entry).toBeCloseTo(1, 3));
  });

  it('is one-sided at a bound and beside an undefined point', async () => {
    const bounds = { lower: [0, 0, 2], upper: [1, 9, 2] };
    const plane = fenced((x) => (x[1] > 1 ? NaN : 2 * x[0] + 3 * x[1] + x[2]), bounds.lower, bounds.upper);
    const gradient = new Float64Array(3);
    await withNumericalGradient(plane, bounds)(Float64Array.of(0, 1, 2), gradient);
    expect(distance(gradient, [2, 3, 0])).toBeLessThan(1e-8);
  });
});

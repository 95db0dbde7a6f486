import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { adadelta, adam, minimize, rprop, sgd } from '../../lib/optimize/index.js';
import { boundedQuadratic, bowl, distance, fenced, functions, problems } from './problems.js';

const SMOOTH = ['lbfgsb', 'bfgs', 'cg', 'scg', 'tnc'];
const KNOWN_MINIMA = {
  Rosenbrock: 0,
  Beale: 0,
  'Helical valley': 0,
  Wood: 0,
  'Hock-Schittkowski 1': 0,
  'Hock-Schittkowski 5': -Math.sqrt(3) / 2 - Math.PI / 3,
  'Hock-Schittkowski 38': 0,
  'Hock-Schittkowski 110': -45.77846971,
};

function solve(name, options) {
  const { function: key, start, lower, upper } = problems.find((problem) => problem.name === name);
  return minimize(functions[key], start, { lower, upper, ...options });
}

describe.each([...SMOOTH, 'simplex', 'cmaes'])('%s', (optimizer) => {
  it.each(Object.entries(KNOWN_MINIMA))('solves %s', async (name, minimum) => {
    const { value, converged } = await solve(name, { optimizer, relativeTolerance: 1e-13 });
    expect(value).toBeCloseTo(minimum, 7);
    expect(converged).toBe(true);
  });

  it('solves random bounded quadratics', async () => {
    const [max, numRuns] = SMOOTH.includes(optimizer) ? [25, 150] : [5, 25];
    const property = fc.asyncProperty(fc.nat(), fc.integer({ min: 1, max }), async (seed, size) => {
      const { objective, start, lower, upper, minimum } = boundedQuadratic(seed, size);
      const result = await minimize(fenced(objective, lower, upper), start, { optimizer, lower, upper });
      expect(result.value).toBeCloseTo(objective(minimum), 6);
      expect(result.converged).toBe(true);
    });
    await fc.assert(property, { seed: 1, numRuns });
  });
});

describe.each(SMOOTH)('%s', (optimizer) => {
  it('reaches hundreds of bounds in far fewer iterations', async () => {
    const zeros = Array(400).fill(0);
    const centre = zeros.map((_, i) => 3 + Math.sin(i));
    const result = await minimize(bowl(centre), zeros, { optimizer, upper: zeros.map(() => 1) });
    expect([...result.x]).toEqual(zeros.map(() => 1));
    expect(result.iterations).toBeLessThan(100);
  });

  it('goes on past a bound that is a rounding error away', async () => {
    const { x } = await minimize(bowl([-5, 2]), [1e-17, 0], { optimizer, lower: [0, -Infinity] });
    expect(distance(x, [0, 2])).toBeLessThan(1e-5);
  });

  it('finds a minimum inside a region far smaller than its first step', async () => {
    const barrier = ([x], gradient) => {
      gradient[0] = 1 / (1e-6 - x) - 1 / x;
      return -Math.log(x) - Math.log(1e-6 - x);
    };
    expect((await minimize(barrier, [1e-7], { optimizer })).x[0] * 1e6).toBeCloseTo(0.5, 3);
  });

  it('does not claim convergence with a gradient of the wrong sign, or with no minimum', async () => {
    const wrong = ([x], gradient) => gradient.fill(-2 * x) && x * x;
    expect(await minimize(wrong, [1], { optimizer })).toMatchObject({ value: 1, stopReason: 'no-progress' });
    const slope = ([x], gradient) => gradient.fill(1) && x;
    expect((await minimize(slope, [1], { optimizer })).converged).toBe(false);
  });
});

describe('large problems', () => {
  it.each(['lbfgsb', 'cg', 'scg', 'tnc'])(
    '%s solves the torsion problem in 2,500 variables',
    async (optimizer) => {
      // The minimum is SciPy's.
      expect((await solve('Elastic-plastic torsion', { optimizer })).value).toBeCloseTo(-0.4180876, 6);
    },
  );
});

describe('first-order methods', () => {
  // Where torch.optim is after 20 steps on the Rosenbrock function from (−1.2, 1), with the same settings.
  it.each([
    [adam(), [-1.043859461068, 1.155868736036]],
    [sgd({ learningRate: 1e-4 }), [-1.063027470956, 0.98959844953]],
    [sgd({ learningRate: 1e-4, nesterov: true }), [-1.030953083095, 1.022883631487]],
    [adadelta(), [-1.14325896839, 1.05745929678]],
    [rprop(), [-1.05865088, 1.1357504]],
  ])('follows the published update: $0.name', async (optimizer, expected) => {
    const { trace } = await minimize(functions.rosenbrock, [-1.2, 1], {
      optimizer,
      maxIterations: 20,
      tracePoints: true,
    });
    expect(distance(trace[20].x, expected)).toBeLessThan(1e-10);
  });

  it.each([adam(), sgd({ learningRate: 1e-4 }), rprop()])('$name solves Rosenbrock', async (optimizer) => {
    expect((await solve('Rosenbrock', { optimizer, maxIterations: 50_000 })).value).toBeLessThan(1e-5);
  });

  it('averages out a noisy gradient as the rate decays', async () => {
    const random = new Random(1);
    const noisy = (x, gradient) => bowl([3 + random.normal()])(x, gradient);
    const { x } = await minimize(noisy, [-5], { optimizer: sgd({ learningRate: 0.1, decay: 1 }) });
    expect(x[0]).toBeCloseTo(3, 1.3);
  });

  it('keeps the best point when the rate is too high', async () => {
    const result = await solve('Rosenbrock', { optimizer: sgd({ learningRate: 1 }) });
    expect(result).toMatchObject({ value: result.trace[0].value, converged: false });
    expect(result.trace.at(-1).value).toBeGreaterThan(1e10);
  });

  it('refuses settings out of range', () => {
    expect(() => sgd({ momentum: 1 })).toThrow('momentum must be less than 1');
    expect(() => adam({ learningRate: 0 })).toThrow('learningRate must be a positive number');
    expect(() => rprop({ minStep: 2 })).toThrow('minStep must be at most maxStep');
  });
});

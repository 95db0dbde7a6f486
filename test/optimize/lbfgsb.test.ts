import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { dot } from '../../lib/core/arrays.js';
import { Random } from '../../lib/core/random.js';
import { Box } from '../../lib/optimize/box.js';
import { lbfgsb, minimize } from '../../lib/optimize/index.js';
import { CauchyPoint } from '../../lib/optimize/local/lbfgsb/cauchy-point.js';
import { CompactHessian } from '../../lib/optimize/local/lbfgsb/compact-hessian.js';
import { boundedQuadratic, distance, functions } from './problems.js';

/** A compact Hessian that has dropped some pairs, and the same matrix by dense BFGS updates. */
function randomHessian(random, size, memory) {
  const compact = new CompactHessian(size, memory);
  const pairs = Array.from({ length: 1 + random.integer(2 * memory) }, () => {
    const s = random.normals(size);
    const y = s.map((entry) => entry * random.uniform(0.2, 3));
    compact.hold(random.integer(size), random.uniform() < 0.5);
    compact.add(s, y);
    return { s, y };
  }).slice(-memory);
  const { s, y } = pairs.at(-1);
  let dense = [...s].map((_, i) => s.map((_, j) => (i === j ? dot(y, y) / dot(s, y) : 0)));
  for (const { s, y } of pairs) {
    const bs = dense.map((row) => dot(row, s));
    dense = dense.map((row, i) =>
      row.map((b, j) => b - (bs[i] * bs[j]) / dot(bs, s) + (y[i] * y[j]) / dot(s, y)),
    );
  }
  return { compact, times: (vector) => dense.map((row) => dot(row, vector)) };
}

const forRandomHessians = (check) =>
  fc.assert(
    fc.property(
      fc.nat(),
      fc.integer({ min: 1, max: 12 }),
      fc.integer({ min: 1, max: 5 }),
      (seed, size, memory) => {
        const random = new Random(seed);
        check({ random, size, ...randomHessian(random, size, memory) });
      },
    ),
    { seed: 1, numRuns: 200 },
  );

describe('lbfgsb', () => {
  it('inverts the free block of the dense BFGS matrix', () => {
    forRandomHessians(({ random, size, compact, times }) => {
      const onFree = (vector) => vector.map((entry, i) => (compact.held[i] ? 0 : entry));
      const target = onFree(random.normals(size));
      const [solution, short] = [target.slice(), new Float64Array(compact.width)];
      compact.shorten(target, short);
      expect(compact.applyInverse(solution, short)).toBe(true);
      expect(distance(onFree(times(solution)), target)).toBeLessThan(1e-8);
    });
  });

  it('finds the Cauchy point that a walk along the projected path finds', () => {
    forRandomHessians(({ random, size, compact, times }) => {
      const [x, gradient, heading] = [new Float64Array(size), random.normals(size), new Float64Array(size)];
      const box = new Box(
        size,
        x.map(() => -random.uniform()),
        x.map(() => random.uniform()),
      );
      const cauchy = new CauchyPoint({ x, gradient, size, box }, compact);
      expect(compact.factorizeMiddle()).toBe(true);
      cauchy.find(heading, box.steepestDescent(x, gradient, heading));

      const at = (time) => gradient.map((entry, i) => box.clamp(i, -time * entry));
      const bends = gradient.map((entry, i) => box.reach(i, 0, -entry));
      let time = 0;
      for (const bend of bends.toSorted()) {
        const velocity = gradient.map((entry, i) => (bends[i] > time ? -entry : 0));
        const slope = dot(velocity, gradient) + dot(velocity, times(at(time)));
        time = Math.min(bend, time + Math.max(0, -slope / dot(velocity, times(velocity))));
        if (time < bend) break;
      }
      expect(distance(cauchy.offset, at(time))).toBeLessThan(1e-10);
      expect([...compact.held]).toEqual([...cauchy.offset].map((z, i) => Number(box.blocks(i, z, 0))));
    });
  });

  it('retraces SciPy 1.17 on the Rosenbrock function, and takes one more step to be sure', async () => {
    const result = await minimize(functions.rosenbrock, [-1.2, 1]);
    expect(result).toMatchObject({ evaluations: 45, iterations: 37 });
    expect(result.trace[36].evaluations).toBe(44);
    expect(result.trace[36].value / 2.80765e-12).toBeCloseTo(1, 4);
  });

  it.each([undefined, 10])("leaves the saddle of Wood's function, with bounds of %s", async (bound) => {
    const box = bound && { lower: Array(4).fill(-bound), upper: Array(4).fill(bound) };
    const { x, converged } = await minimize(functions.wood, [-3, -1, -3, -1], box);
    expect(converged).toBe(true);
    expect(distance(x, [1, 1, 1, 1])).toBeLessThan(1e-4);
  });

  it('takes the same steps when x is translated or the objective is scaled', async () => {
    const { objective, start, lower, upper } = boundedQuadratic(3, 12);
    const limits = { maxIterations: 8, gradientTolerance: 0, relativeTolerance: 0 };
    const plain = await minimize(objective, start, { lower, upper, ...limits });
    const shift = (point, by) => point.map((position, i) => position + by * (i + 1));
    const changed = (x, gradient) => {
      const value = objective(shift(x, -100), gradient);
      gradient.set(gradient.map((entry) => 1e6 * entry));
      return 1e6 * value;
    };
    const moved = await minimize(changed, shift(start, 100), {
      lower: shift(lower, 100),
      upper: shift(upper, 100),
      ...limits,
    });
    expect(moved.evaluations).toBe(plain.evaluations);
    expect(distance(shift(moved.x, -100), plain.x)).toBeLessThan(1e-9);
  });

  it('does better with more memory on an ill-conditioned problem', async () => {
    const run = (memory) =>
      minimize(functions.powellSingular, [3, -1, 0, 1], { optimizer: lbfgsb({ memory }) });
    expect((await run(10)).evaluations).toBeLessThan((await run(1)).evaluations);
    expect(() => lbfgsb({ memory: 0 })).toThrow('memory must be a whole number');
  });
});

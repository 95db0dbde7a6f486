import { expect } from 'vitest';
import { type EvaluateOptions, Model, Param, Parameterized } from '../../lib/params/index.js';

/** Σ (θᵢ − targetᵢ)² over every element in the tree, depth first. */
export class Bowl extends Model {
  evaluations = 0;

  constructor(
    public targets: number[],
    ...children: (Param | Parameterized)[]
  ) {
    super('bowl');
    for (const child of children) this.link(child);
  }

  protected evaluate({ gradient }: EvaluateOptions): number | Promise<number> {
    this.evaluations++;
    let total = 0;
    let position = 0;
    for (const param of this.leaves()) {
      param.view.forEach((value, i) => {
        const offset = value - (this.targets[position++] ?? 0);
        total += offset ** 2;
        if (gradient) param.gradient[i] += 2 * offset;
      });
    }
    return total;
  }
}

export function group(name: string, ...children: (Param | Parameterized)[]) {
  const parent = new Parameterized(name);
  for (const child of children) parent.link(child);
  return parent;
}

export function expectClose(actual: ArrayLike<number>, expected: ArrayLike<number>, tolerance = 1e-5) {
  expect(actual.length).toBe(expected.length);
  for (let i = 0; i < expected.length; i++) {
    expect(
      Math.abs(actual[i] - expected[i]),
      `entry ${i}: ${actual[i]} for ${expected[i]}`,
    ).toBeLessThanOrEqual(tolerance);
  }
}

/** The change is refused with this message, and the tree is exactly as it was. */
export function expectRefused(tree: Parameterized, change: () => unknown, message: RegExp) {
  const before = [tree.state(), tree.version];
  expect(change).toThrow(
    expect.objectContaining({ name: 'CovaryError', message: expect.stringMatching(message) }),
  );
  expect([tree.state(), tree.version]).toEqual(before);
}

export function throughJson<T>(value: T): T {
  return JSON.parse(JSON.stringify(value));
}

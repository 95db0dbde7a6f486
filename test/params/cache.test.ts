import { expect, it } from 'vitest';
import { cached, cachedMethod, cachesOf, Param, Parameterized } from '../../lib/params/index.js';
import { group } from './models.js';

/** A cached function that returns how many times it has really run. */
function counter(options = {}) {
  let calls = 0;
  return cached<unknown, unknown[], number>(() => ++calls, options);
}

class Scaled extends Parameterized {
  calls = 0;
  scale = this.link(new Param('scale', 2));

  times(value: number) {
    this.calls++;
    return this.scale.value * value;
  }

  static {
    this.prototype.times = cachedMethod({ limit: 2 })(this.prototype.times);
  }
}

it('keys on arguments, by name in an options object', () => {
  const f = counter();
  expect([f(1), f('1'), f(1), f({ a: 1, b: 2 }), f({ b: 2, a: 1 }), f({ a: 1 }), f({ b: 1 })]).toEqual([
    1, 2, 1, 3, 3, 4, 5,
  ]);
});

it('evicts the oldest entry', () => {
  const f = counter({ limit: 2 });
  expect([f('a'), f('b'), f('c'), f('b'), f('a')]).toEqual([1, 2, 3, 2, 4]);
});

it('goes stale when an argument or a dependency changes', () => {
  const [inner, outside] = [new Param('inner', 1), new Param('outside', 1)];
  const tree = group('tree', inner);
  const f = counter({ dependsOn: [outside] });
  expect([f(tree), f(tree), f({ inner })]).toEqual([1, 1, 2]);
  inner.set(2);
  expect([f(tree), f({ inner }), f(tree)]).toEqual([3, 4, 3]);
  outside.set(2);
  expect(f(tree)).toBe(5);
});

it('bypasses arguments that it cannot watch, unless they are ignored', () => {
  const list = [1];
  const [plain, lenient] = [counter(), counter({ ignore: [0, 'log'] })];
  expect([plain(list), plain(list), plain({ list }), plain({ list })]).toEqual([1, 2, 3, 4]);
  expect([lenient(list, { log: list }), lenient([2], { log: true })]).toEqual([1, 1]);
});

it('recomputes, without storing, when a forcing argument is given', () => {
  const f = counter({ force: ['fresh'] });
  expect([f({}), f({ fresh: true }), f({ fresh: true }), f({})]).toEqual([1, 2, 3, 1]);
});

it('can be reset, disabled and enabled', () => {
  const f = counter();
  const results = [f.reset, f.reset, f.disable, f.enable].flatMap((control) => (control(), [f(), f()]));
  expect(results).toEqual([1, 1, 2, 2, 3, 4, 5, 5]);
});

it('does not remember a rejection', async () => {
  let calls = 0;
  const f = cached(async () => (++calls === 1 ? Promise.reject(new Error('First.')) : calls));
  await expect(f()).rejects.toThrow('First.');
  expect([await f(), await f()]).toEqual([2, 2]);
});

it('caches a method for each object, under the control of its tree', () => {
  const tree = group('tree');
  const scaled = tree.link(new Scaled('scaled'));
  const twice = () => [scaled.times(3), scaled.times(3), scaled.calls];
  expect(twice()).toEqual([6, 6, 1]);
  const copy = scaled.copy();
  copy.scale.set(10);
  expect([copy.times(3), ...twice()]).toEqual([30, 6, 6, 1]);
  scaled.scale.set(5);
  expect(twice()).toEqual([15, 15, 2]);
  cachesOf(tree).disable();
  expect(twice()).toEqual([15, 15, 4]);
  cachesOf(tree).enable();
  expect(twice()).toEqual([15, 15, 5]);
  cachesOf(tree).reset();
  expect(twice()).toEqual([15, 15, 6]);
});

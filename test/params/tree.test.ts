import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import {
  exponent,
  gammaPrior,
  logistic,
  Param,
  Parameterized,
  softplus,
  uniformPrior,
} from '../../lib/params/index.js';
import { Bowl, expectRefused, group } from './models.js';

function sampleTree() {
  const kernel = group(
    'kernel',
    new Param('variance', 2, { constraint: exponent() }),
    new Param('lengthscale', [1, 3]),
  );
  return new Bowl([], kernel, new Param('noiseVariance', 0.1, { constraint: exponent() }));
}

const paths = (leaves: Param[]) => leaves.map(({ path }) => path);

describe('structure', () => {
  it('links at an index, numbers repeated names, and unlinks', () => {
    const tree = group('root', new Param('a', 1), new Param('a', 2));
    const first = tree.link(new Param('a', 3), 0);
    expect(paths(tree.leaves())).toEqual(['a_2', 'a', 'a_1']);
    expect([...tree.params().values]).toEqual([3, 1, 2]);
    expect(tree.unlink(first).parent).toBeUndefined();
    expect([...tree.params().values]).toEqual([1, 2]);
  });

  it('refuses cycles, second parents, bad indices and clashing names', () => {
    const tree = sampleTree();
    const kernel = tree.group('kernel');
    expectRefused(tree, () => kernel.link(tree), /cycle/);
    expectRefused(tree, () => tree.link(tree), /cycle/);
    expectRefused(tree, () => tree.link(kernel.param('variance')), /already belongs to kernel/);
    expectRefused(tree, () => tree.link(new Param('x', 1), 3), /index must be/);
    expectRefused(tree, () => tree.unlink(kernel.param('variance')), /not a child/);
    expectRefused(tree, () => (kernel.name = 'noiseVariance'), /already has a child/);
    expectRefused(tree, () => (kernel.name = 'a.b'), /no dots/);
    kernel.name = 'rbf';
    expect(tree.param('rbf.variance').path).toBe('rbf.variance');
  });

  it('looks up by path and pattern, and suggests the nearest', () => {
    const tree = sampleTree();
    const global = /variance/gi;
    expect(paths(tree.leaves(global))).toEqual(['kernel.variance', 'noiseVariance']);
    expect(tree.params(global).size).toBe(2);
    expect([...tree.params(/^kernel$/).values]).toEqual([2, 1, 3]);
    expect(() => tree.param('kernel.lenghtscale')).toThrow("Did you mean 'kernel.lengthscale'?");
    expect(() => tree.param('lenghtscale')).toThrow("Did you mean 'kernel.lengthscale'?");
    expect(() => tree.param('zzz')).toThrow(
      'Its parameters are kernel.variance, kernel.lengthscale, noiseVariance.',
    );
    expect(() => tree.param('kernel')).toThrow(/is a group/);
    expect(() => tree.params(/period/)).toThrow(/Nothing in bowl matches/);
  });
});

describe('values', () => {
  it('copies what goes in and what comes out', () => {
    const input = Float64Array.of(1, 2);
    const param = new Param('a', input);
    input[0] = param.values[1] = 9;
    expect([...param.view]).toEqual([1, 2]);
  });

  it('acts on elements, slices, rows and columns', () => {
    const matrix = new Param('m', { data: [1, 2, 3, 4, 5, 6], shape: [2, 3] });
    matrix.column(1).set([20, 50]);
    matrix.row(1).at(-1).set(60);
    matrix.slice(2, 4).fix(0);
    matrix.where((value) => value > 55).set(7);
    expect([...matrix.values]).toEqual([1, 20, 0, 0, 50, 7]);
    expect([matrix.isFixed, matrix.at(2, 3).isFixed]).toEqual([false, true]);
    expect(matrix.at(3).labels).toEqual(['m[1, 0]']);
    expect(() => matrix.at(6)).toThrow(/from -6 to 5/);
    expect(() => matrix.set({ data: [1, 2, 3, 4, 5, 6], shape: [3, 2] })).toThrow(/has shape \[2, 3\]/);
  });

  it('refuses a bad value without assigning the good ones', () => {
    const tree = sampleTree();
    expectRefused(tree, () => tree.params().set([5, 5, 5, -1]), /noiseVariance must be above 0; got -1/);
    expectRefused(tree, () => tree.params().set([5, Infinity, 5, 5]), /lengthscale\[0\] must be a finite/);
    expectRefused(tree, () => tree.params().set(NaN), /finite number; got NaN/);
    expectRefused(tree, () => tree.params().set([1, 2]), /or 4 of them; got 2/);
    expectRefused(tree, () => tree.param('kernel.lengthscale').set(['1', 2] as never), /element 0 is "1"/);
    expectRefused(tree, () => tree.param('noiseVariance').set(0), /unless it is fixed/);
    expectRefused(tree, () => tree.param('noiseVariance').fix(-1), /at least 0/);
    expect(tree.param('noiseVariance').fix(0).value).toBe(0);
    expect(() => new Param('a', -1, { constraint: softplus() })).toThrow(/a must be above 0/);
    expect(() => new Param('a', 1, { fix: true } as never)).toThrow("Did you mean 'fixed'?");
  });
});

describe('constraints', () => {
  it('moves values into the domain, and replaces a fix', () => {
    const param = new Param('a', [-2, 0, 7, 7]).fix();
    param.slice(0, 2).constrainPositive();
    param.at(2).constrainBounded(0, 4);
    param.at(3).constrainNegative();
    expect([...param.values]).toEqual([2, 1, 2, -7]);
    expect(new Bowl([], param).freeValues().length).toBe(4);
  });

  it('keeps the constraint under a fix, and removes only the one named', () => {
    const param = new Param('a', [0.5, 0.5], { constraint: exponent() });
    param.at(1).constrainBounded(0, 1);
    const model = new Bowl([], param.fix().unfix());
    expect([...model.freeValues()]).toEqual([Math.log(0.5), 0]);
    param.unconstrain(logistic(0, 1));
    expect([...model.freeValues()]).toEqual([Math.log(0.5), 0.5]);
    param.fix().unconstrain();
    expect([...model.freeValues()]).toEqual([0.5, 0.5]);
  });

  it('refuses the impossible', () => {
    const tree = sampleTree();
    const noise = tree.param('noiseVariance');
    expectRefused(
      tree,
      () => noise.bound(-3, -1),
      /cannot be above 0 \(exponent\) and also between -3 and -1/,
    );
    expectRefused(tree, () => noise.bound(2, 1), /lower must be below upper/);
    expectRefused(tree, () => noise.setPrior(uniformPrior(-2, -1)), /its prior/);
    expectRefused(tree, () => noise.constrain(exponent as never), /must be a transformation.*got a function/);
    expect(noise.bound(1, 2).value).toBe(1);
    expectRefused(tree, () => noise.set(3), /between 1 and 2/);
    expectRefused(tree, () => noise.constrainNegative(), /cannot be below 0/);
    noise.fix();
    expectRefused(tree, () => noise.bound(5, 6), /between 5 and 6/);
  });
});

describe('notification', () => {
  class Logged extends Parameterized {
    constructor(
      name: string,
      readonly log: string[],
    ) {
      super(name);
    }

    protected override parametersChanged() {
      this.log.push(this.name);
    }
  }

  function loggedTree() {
    const log: string[] = [];
    const outer = new Logged('outer', log);
    const inner = outer.link(new Logged('inner', log));
    const other = outer.link(new Logged('other', log));
    return { log, outer, other, a: inner.link(new Param('a', 1)), b: inner.link(new Param('b', 1)) };
  }

  it('runs hooks innermost first, and only for real changes', () => {
    const { log, outer, other, a } = loggedTree();
    const versions = [outer.version, other.version];
    const stop = a.onChange(() => log.push('a'));
    a.set(1).fix();
    expect([outer.version, other.version]).toEqual(versions);
    a.set(2);
    stop();
    a.set(3);
    expect(log).toEqual(['a', 'inner', 'outer', 'inner', 'outer']);
    expect([outer.version === versions[0], other.version === versions[1]]).toEqual([false, true]);
  });

  it('announces a batch once, and undoes one that throws', () => {
    const { log, outer, a, b } = loggedTree();
    outer.batch(() => {
      outer.batch(() => a.set(2));
      b.set(3);
      expect(log).toEqual([]);
    });
    expect(log).toEqual(['inner', 'outer']);
    expect(() => outer.batch(() => [a.set(7), b.set(NaN)])).toThrow(/finite/);
    expect([a.value, b.value]).toEqual([2, 3]);
  });

  it('tells listeners of a link', () => {
    const { log, outer, other } = loggedTree();
    outer.onChange(() => log.push('listener'));
    other.link(new Param('c', 1));
    expect(log).toEqual(['listener']);
  });
});

describe('copy', () => {
  it('clones fields, re-points references, and shares what is frozen', () => {
    class Rich extends Parameterized {
      weights = this.link(new Param('weights', [1, 2]));
      data = Object.freeze({ rows: [1, 2, 3] });
      nested = { list: [this.weights], byName: new Map([['w', this.weights]]), self: this as Rich };
      second = this.weights.at(1);
      alias = this.weights.gradient;
      work = new Float64Array(4);
      tail = this.work.subarray(2);
      spare = new Param('spare', 5);
      pending = Promise.resolve();
    }
    const original = group('root').link(new Rich('rich'));
    const copy = original.copy();
    copy.second.set(9);
    copy.tail[0] = 4;
    copy.spare.set(6);
    expect(copy).toBeInstanceOf(Rich);
    expect(copy.parent).toBeUndefined();
    expect([...original.weights.values, original.work[2], original.spare.value]).toEqual([1, 2, 0, 5]);
    expect([...copy.param('weights').values, copy.work[2]]).toEqual([1, 9, 4]);
    expect(copy.nested.list[0]).toBe(copy.weights);
    expect(copy.nested.byName.get('w')).toBe(copy.weights);
    expect(copy.nested.self).toBe(copy);
    expect(copy.alias).toBe(copy.weights.gradient);
    expect(copy.data).toBe(original.data);
    expect(copy.pending).toBe(original.pending);
  });
});

describe('printing', () => {
  it('gives a table from toString and console.log', () => {
    const tree = sampleTree();
    tree.param('noiseVariance').fix().setPrior(gammaPrior(2, 1));
    tree.param('kernel.lengthscale').at(1).tieTo(tree.param('kernel.variance'));
    expect(inspect(tree).split('\n')).toEqual([
      'bowl: 4 values, 2 free',
      'parameter           value   constraint      prior        tied to',
      'kernel.variance     2       exponent                     kernel.lengthscale',
      'kernel.lengthscale  [1, 2]  {exponent}                   {kernel.variance}',
      'noiseVariance       0.1     fixed exponent  gamma(2, 1)',
    ]);
    expect(String(tree.param('kernel.lengthscale'))).toMatch(
      /lengthscale\[1\] +2 +exponent +kernel.variance$/,
    );
  });

  it('gives the hierarchy as DOT', () => {
    const tree = group('a "tree"', group('g', new Param('x', 1)), new Param('y', 2));
    tree.param('y').tieTo(tree.param('g.x'));
    expect(tree.toDot().split('\n')).toEqual([
      'digraph "a \\"tree\\"" {',
      '  n0 [label="a \\"tree\\"", shape=box];',
      '  n1 [label="g", shape=box];',
      '  n0 -> n1;',
      '  n2 [label="x\\n1", shape=ellipse];',
      '  n1 -> n2;',
      '  n3 [label="y\\n1", shape=ellipse];',
      '  n0 -> n3;',
      '  n2 -> n3 [style=dashed, dir=none, constraint=false];',
      '}',
      '',
    ]);
  });
});

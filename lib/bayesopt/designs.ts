import type { NdArray } from '../core/arrays.js';
import { refusal } from '../core/errors.js';
import { Random } from '../core/random.js';
import { builtIn, Catalogue } from './catalogue.js';
import { MOST_SOBOL_DIMENSIONS, sobolPoints } from './sobol.js';
import type { Design } from './types.js';

export type DesignName = 'random' | 'latin' | 'sobol' | 'grid';

type Layout = (count: number, levels: readonly number[], random: Random) => NdArray;

function design(name: DesignName, layout: Layout): () => Design {
  return () =>
    builtIn<Design>(
      {},
      { name, sample: ({ count, levels, seed }) => layout(count, levels, new Random(seed)) },
    );
}

function tabulate(count: number, width: number, entry: (row: number, column: number) => number): NdArray {
  const data = Float64Array.from({ length: count * width }, (_, i) =>
    entry(Math.floor(i / width), i % width),
  );
  return { data, shape: [count, width] };
}

const uniform: Layout = (count, { length }, random) => tabulate(count, length, () => random.uniform());

/** Each axis is cut into `count` cells, and the centre of each is used once. */
const latin: Layout = (count, levels, random) => {
  const orders = levels.map(() => random.choose(count));
  return tabulate(count, levels.length, (row, column) => (orders[column][row] + 0.5) / count);
};

const sobol: Layout = (count, { length }, random) => {
  if (length <= MOST_SOBOL_DIMENSIONS) return sobolPoints(count, length, random);
  throw refusal(`The design 'sobol' takes ${MOST_SOBOL_DIMENSIONS} variables, not ${length}. Use 'latin'.`);
};

/** The largest even grid of no more than `count` points, ends included. */
const grid: Layout = (count, levels) => {
  const ticks = levels.map(() => 1);
  let size = 1;
  for (let hasGrown = true; hasGrown;) {
    hasGrown = false;
    for (let j = 0; j < ticks.length; j++) {
      const larger = (size / ticks[j]) * (ticks[j] + 1);
      if (ticks[j] === levels[j] || larger > count) continue;
      [size, hasGrown] = [larger, true];
      ticks[j]++;
    }
  }
  return tabulate(size, levels.length, (row, column) => {
    const stride = ticks.slice(column + 1).reduce((product, each) => product * each, 1);
    return ticks[column] === 1 ? 0.5 : (Math.floor(row / stride) % ticks[column]) / (ticks[column] - 1);
  });
};

export const DESIGNS = new Catalogue<DesignName, Design>('design', 'sample', {
  random: design('random', uniform),
  latin: design('latin', latin),
  sobol: design('sobol', sobol),
  grid: design('grid', grid),
});

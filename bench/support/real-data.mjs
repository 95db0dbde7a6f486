// Tables from the folder given with --data, split as their publishers split them.
import { join } from 'node:path';
import { readArray } from 'covary/io';
import { store } from './data.mjs';

/** @typedef {{ name: string, folder: string, rows: number, columns: number }} StoredTable */

const FILES = {
  'SSGPR 2-D': { file: 'data_2D.npy', rows: 320 },
  Elevators: { file: 'elevators.mat', rows: 8752 },
};

/**
 * The first rows train, and the last column is the target.
 * @param {string} data
 * @param {keyof typeof FILES} name
 * @returns {Promise<StoredTable>}
 */
export async function storeTable(data, name) {
  const { file, rows } = FILES[name];
  const table = await readArray(join(data, file));
  const width = table.shape[1];
  /** @param {Float64Array} cells */
  const split = (cells) => [
    { data: cells.filter((_, i) => i % width < width - 1), shape: [cells.length / width, width - 1] },
    { data: cells.filter((_, i) => i % width === width - 1), shape: [cells.length / width] },
  ];
  const [[X, y], [Xs, ys]] = [table.data.subarray(0, rows * width), table.data.subarray(rows * width)].map(
    split,
  );
  return { name, folder: await store({ X, y, Xs, ys }), rows, columns: width - 1 };
}

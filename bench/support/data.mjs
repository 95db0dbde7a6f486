// Data for the regression suites. It reaches covary and the peers through the same .npy files.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { writeArray } from 'covary/io';
import { Random } from '../../dist/core/random.js';

/** @typedef {import('covary').NdArray} NdArray */

const scratch = mkdtempSync(join(tmpdir(), 'covary-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

/** @returns {string} a new, empty folder */
export function scratchFolder() {
  return mkdtempSync(join(scratch, 'data-'));
}

/**
 * @param {Record<string, NdArray>} arrays
 * @returns {Promise<string>} the folder that holds them
 */
export async function store(arrays) {
  const folder = scratchFolder();
  for (const [name, array] of Object.entries(arrays)) await writeArray(join(folder, `${name}.npy`), array);
  return folder;
}

/**
 * Uniform inputs in the unit cube. The target is a random function with features at all scales from 1 down to
 * `finest`, of variance 1, plus noise of sd 0.1.
 * @param {{ rows: number, columns: number, tests?: number, finest?: number }} size
 * @returns {{ X: NdArray, y: NdArray, Xs: NdArray, ys: NdArray }}
 */
export function synthetic({ rows, columns, tests = 10, finest = 0.5 }) {
  const random = new Random(1);
  const waves = Array.from({ length: 48 }, () => {
    const wavenumber = finest ** -random.uniform();
    const direction = random.normals(columns).map((part) => part * wavenumber);
    return { direction, phase: random.uniform(0, 2 * Math.PI), height: 1 / wavenumber };
  });
  const norm = Math.sqrt(waves.reduce((total, { height }) => total + height ** 2 / 2, 0));

  /** @param {number} count */
  const draw = (count) => {
    const inputs = Float64Array.from({ length: count * columns }, () => random.uniform());
    const targets = Float64Array.from({ length: count }, (_, row) => {
      let total = 0;
      for (const { direction, phase, height } of waves) {
        let angle = phase;
        for (let c = 0; c < columns; c++) angle += direction[c] * inputs[row * columns + c];
        total += height * Math.cos(angle);
      }
      return total / norm + 0.1 * random.normal();
    });
    return [
      { data: inputs, shape: [count, columns] },
      { data: targets, shape: [count] },
    ];
  };
  const [[Xs, ys], [X, y]] = [draw(tests), draw(rows)];
  return { X, y, Xs, ys };
}

/**
 * Synthetic data of 8 inputs, whose first rows are also the inducing points Z.
 * @param {number} rows
 * @param {number} points
 */
export function withInducing(rows, points) {
  const data = synthetic({ rows, columns: 8 });
  return { ...data, Z: { data: data.X.data.slice(0, 8 * points), shape: [points, 8] } };
}

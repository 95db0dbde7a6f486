// One reconstruction with the defaults, in a fresh process: of a folder's image.npy, or of a synthetic square.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../dist/core/random.js';
import { reconstruct } from '../../dist/image/index.js';
import { readArray } from '../../dist/io/index.js';

/**
 * Waves of several scales, with noise, a fifth of them measured.
 * @param {number} side
 */
function synthetic(side) {
  const random = new Random(1);
  const truth = new Float64Array(side * side).map((_, cell) => {
    const [y, x] = [Math.floor(cell / side), cell % side];
    return (
      Math.sin(x / 9 + 2 * Math.sin(y / 23)) + Math.abs(Math.cos(y / 6 + x / 31)) + 0.05 * random.normal()
    );
  });
  const data = truth.map((value) => (random.uniform() < 0.2 ? value : NaN));
  return [
    { data, shape: [side, side] },
    { data: truth.map((value, i) => (Number.isNaN(data[i]) ? value : NaN)), shape: [side, side] },
  ];
}

const { folder, side } = JSON.parse(readFileSync(0, 'utf8'));
const [image, truth] = folder
  ? await Promise.all(['image.npy', 'truth.npy'].map((name) => readArray(join(folder, name))))
  : synthetic(side);
const start = performance.now();
const { mean, sdWithNoise, hyperparameters } = await reconstruct(image);
const seconds = (performance.now() - start) / 1000;
const peak = process.resourceUsage().maxRSS / 1024;

let [count, squares, inside] = [0, 0, 0];
truth.data.forEach((value, i) => {
  if (Number.isNaN(value)) return;
  count++;
  squares += (mean.data[i] - value) ** 2;
  if (Math.abs(mean.data[i] - value) <= 1.96 * sdWithNoise.data[i]) inside++;
});
const { kernel } = hyperparameters[0];
console.log(
  JSON.stringify({ seconds, peak, kernel, rmse: Math.sqrt(squares / count), coverage: inside / count }),
);

// One reconstruction, in a fresh process: of a folder's image.npy, or of a synthetic square.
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

const { folder, side, options, isTruthClean } = JSON.parse(readFileSync(0, 'utf8'));
const [image, truth] = folder
  ? await Promise.all(['image.npy', 'truth.npy'].map((name) => readArray(join(folder, name))))
  : synthetic(side);
const start = performance.now();
const { mean, sd, sdWithNoise } = await reconstruct(image, options);
const seconds = (performance.now() - start) / 1000;
const peak = process.resourceUsage().maxRSS / 1024;

const scored = Int32Array.from(truth.data.keys()).filter(
  (i) => Number.isNaN(image.data[i]) && !Number.isNaN(truth.data[i]),
);
const band = (isTruthClean ? sd : sdWithNoise).data;
/** @param {Int32Array} cells */
const coverage = (cells) =>
  cells.filter((i) => Math.abs(mean.data[i] - truth.data[i]) <= 1.96 * band[i]).length / cells.length;
const rmse = Math.sqrt(
  scored.reduce((total, i) => total + (mean.data[i] - truth.data[i]) ** 2, 0) / scored.length,
);

/** On the tenth of the scored pixels where the image is steepest, if it is a plane that is known throughout. */
function steepCoverage() {
  const whole = truth.data.map((value, i) => (Number.isNaN(value) ? image.data[i] : value));
  if (truth.shape.length !== 2 || whole.includes(NaN)) return undefined;
  const width = truth.shape[1];
  const slopes = whole.map((_, i) =>
    Math.hypot(whole[i + width] - whole[i - width] || 0, whole[i + 1] - whole[i - 1] || 0),
  );
  return coverage(scored.toSorted((a, b) => slopes[b] - slopes[a]).subarray(0, scored.length / 10));
}

console.log(
  JSON.stringify({ seconds, peak, rmse, coverage: coverage(scored), steep: folder && steepCoverage() }),
);

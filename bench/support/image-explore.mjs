// The middle of a folder's image, from pixels that explore chooses, and from as many at random.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../dist/core/random.js';
import { explore, reconstruct } from '../../dist/image/index.js';
import { readArray } from '../../dist/io/index.js';

const SIDE = 64;
const MEASUREMENTS = 410;
const DRAWS = 5;

const { folder } = JSON.parse(readFileSync(0, 'utf8'));
const [image, truth] = await Promise.all(
  ['image.npy', 'truth.npy'].map((name) => readArray(join(folder, name))),
);
const [top, left] = truth.shape.map((side) => (side - SIDE) >> 1);
const shape = [SIDE, SIDE];
const whole = new Float64Array(SIDE * SIDE).map((_, i) => {
  const cell = (top + Math.floor(i / SIDE)) * truth.shape[1] + left + (i % SIDE);
  return Number.isNaN(truth.data[cell]) ? image.data[cell] : truth.data[cell];
});
/** @param {{ mean: { data: Float64Array } }} result */
const rmse = ({ mean }) =>
  Math.sqrt(whole.reduce((total, value, i) => total + (value - mean.data[i]) ** 2, 0) / whole.length);

const explored = await explore(
  { data: whole.map(() => NaN), shape },
  { measure: ([row, column]) => whole[row * SIDE + column], measurements: MEASUREMENTS, count: 10 },
);
let random = 0;
for (let seed = 1; seed <= DRAWS; seed++) {
  const keys = new Random(seed).normals(whole.length);
  const cut = keys.toSorted()[MEASUREMENTS];
  const data = whole.map((value, i) => (keys[i] < cut ? value : NaN));
  random += rmse(await reconstruct({ data, shape })) / DRAWS;
}
console.log(JSON.stringify({ chosen: rmse(explored), random }));

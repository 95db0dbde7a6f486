// The default method against the exact model, on random 64 × 64 images drawn from the kernel that both are given.
import { Random } from '../../dist/core/random.js';
import { reconstruct } from '../../dist/image/index.js';
import { matern12, matern32, matern52, rbf } from '../../dist/index.js';

const SIDE = 64;
const WAVES = 300;
/** Each with the degrees of freedom of its spectrum. */
export const kernels = {
  matern12: { build: matern12, degrees: 1 },
  matern32: { build: matern32, degrees: 3 },
  matern52: { build: matern52, degrees: 5 },
  rbf: { build: rbf, degrees: Infinity },
};

/** @typedef {{ kernel: keyof typeof kernels, lengthscales: number[], hasHole: boolean, seed: number }} Case */

/** @param {ArrayLike<number>} values */
const rms = (values) => Math.hypot(...Array.from(values)) / Math.sqrt(values.length);

/**
 * The noise sd is 0.005 to 0.5 of the signal's, 15 to 80% of the pixels are kept, and a hole's sides are 20 to 40.
 * @param {Case} problem
 */
function draw({ kernel, lengthscales, hasHole, seed }) {
  const random = new Random(seed);
  const { build, degrees } = kernels[kernel];
  const [lengthscale, noise] = [lengthscales, [0.005, 0.5]].map(([least, most]) =>
    Math.exp(random.uniform(Math.log(least), Math.log(most))),
  );
  const kept = random.uniform(0.15, 0.8);
  const hole = [random.uniform(20, 40), random.uniform(20, 40)].map((side) => {
    const start = random.uniform(0, SIDE - side);
    return [start, start + side];
  });
  const waves = Array.from({ length: WAVES }, () => {
    const scale = lengthscale * (degrees === Infinity ? 1 : rms(random.normals(degrees)));
    return [random.normal() / scale, random.normal() / scale, random.uniform(0, 2 * Math.PI)];
  });
  const data = new Float64Array(SIDE * SIDE).map((_, cell) => {
    const [y, x] = [Math.floor(cell / SIDE), cell % SIDE];
    const isInHole = hasHole && [y, x].every((i, axis) => i >= hole[axis][0] && i < hole[axis][1]);
    if (isInHole || random.uniform() > kept) return NaN;
    const total = waves.reduce(
      (sum, [down, across, phase]) => sum + Math.cos(down * y + across * x + phase),
      0,
    );
    return total * Math.sqrt(2 / WAVES) + noise * random.normal();
  });
  return {
    image: { data, shape: [SIDE, SIDE] },
    options: { kernel: build({ variance: 1, lengthscale }), noiseVariance: noise ** 2, optimize: false },
  };
}

/**
 * In exact sds: the RMS error of the mean, the worst of the sd, and the worst RMS jump of the mean's error across a line.
 * @param {Case} problem
 */
export async function disagreement(problem) {
  const { image, options } = draw(problem);
  const exact = await reconstruct(image, { ...options, method: 'exact' });
  const { mean, sd } = await reconstruct(image, options);
  const errors = exact.sd.data.map((own, i) => (mean.data[i] - exact.mean.data[i]) / own);
  const jumps = [
    [1, SIDE],
    [SIDE, 1],
  ].flatMap(([across, along]) =>
    Array.from({ length: SIDE - 1 }, (_, line) => {
      const cells = Array.from({ length: SIDE }, (__, i) => line * across + i * along);
      return rms(cells.map((cell) => errors[cell + across] - errors[cell]));
    }),
  );
  return {
    mean: rms(errors),
    sd: Math.max(...exact.sd.data.map((own, i) => Math.abs(sd.data[i] / own - 1))),
    seam: Math.max(...jumps),
  };
}

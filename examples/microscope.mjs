// A simulated microscope: fill in a sparse scan, and then let the model choose where to measure.
// Writes reconstruction.png, lattice.png and exploration.png to the current folder.
import { setTimeout as settle } from 'node:timers/promises';
import { corrupt, explore, reconstruct } from 'covary/image';
import { plotExploration, plotReconstruction } from 'covary/plot';

const shape = [48, 64];
const pixelSize = 0.5;

/**
 * Two islands on a rippled surface, in nm.
 * @param {number} row
 * @param {number} column
 */
function height(row, column) {
  const islands =
    3 * Math.exp(-((row - 14) ** 2 + (column - 44) ** 2) / 70) +
    2 * Math.exp(-((row - 33) ** 2 + (column - 18) ** 2) / 110);
  return islands + 0.3 * Math.sin(column / 5 + row / 9);
}

const truth = Array.from({ length: shape[0] }, (_, row) =>
  Array.from({ length: shape[1] }, (_, column) => height(row, column)),
);
/** @param {Float64Array} mean */
const rmse = (mean) =>
  Math.sqrt(truth.flat().reduce((total, value, i) => total + (value - mean[i]) ** 2, 0) / mean.length);
const labels = { unit: 'nm', valueLabel: 'Height (nm)' };

// Noise of up to 0.1 nm that is the same in every run.
const noisy = truth.map((line, row) =>
  line.map((value, column) => value + 0.1 * Math.sin(1e4 * Math.hypot(row + 7, column))),
);

const { image } = corrupt(noisy, { probability: 0.92, seed: 1 });
const result = await reconstruct(image, { pixelSize });
console.log(`From 8% of the pixels, the RMSE is ${rmse(result.mean.data).toFixed(3)} nm.`);
await (await plotReconstruction(image, result, labels)).save('reconstruction.png');

// A hexagonal lattice with one atom missing and one twice as bright.
const atoms = Array.from({ length: 96 }, (_, row) =>
  Array.from({ length: 96 }, (_, column) => {
    const [y, x] = [row - 48, column - 48];
    const waves = [0, 1, 2].map((k) =>
      Math.cos((Math.PI / 4) * (y * Math.cos((k * Math.PI) / 3) + x * Math.sin((k * Math.PI) / 3))),
    );
    const defects =
      Math.exp(-((y + 16) ** 2 + (x + 18.5) ** 2) / 12) - Math.exp(-((y - 16) ** 2 + (x - 18.5) ** 2) / 12);
    return (
      (1 + defects) * Math.exp(0.7 * (waves[0] + waves[1] + waves[2] - 3)) +
      0.03 * Math.sin(1e4 * Math.hypot(row + 7, column))
    );
  }),
);
const sparse = corrupt(atoms, { probability: 0.8, seed: 1 }).image;
const crystal = await reconstruct(sparse, { pixelSize: 0.03 });
console.log(`The lattice's rows are ${crystal.lattice?.[0].period.toFixed(3)} nm apart.`);
await (
  await plotReconstruction(sparse, crystal, { unit: 'nm', colorMap: 'gray', fourier: true })
).save('lattice.png');

/** @type {import('covary/image').ExplorationStep[]} */
const steps = [];
const blank = { data: new Float64Array(shape[0] * shape[1]).fill(NaN), shape };
const explored = await explore(blank, {
  measure: async ([row, column]) => {
    await settle(1);
    return noisy[row][column];
  },
  measurements: 120,
  initial: 20,
  count: 4,
  model: { pixelSize },
  onStep: (step) => void steps.push(step),
});
console.log(
  `From ${explored.visits.length} chosen pixels, the RMSE is ${rmse(explored.mean.data).toFixed(3)} nm.`,
);
await (
  await plotExploration([...steps, explored], { ...labels, episodes: [0, steps.length] })
).save('exploration.png');

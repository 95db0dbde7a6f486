// One objective and gradient of the inducing-point and spectrum models, and how all three scalable models grow.
import { store, synthetic, withInducing } from '../support/data.mjs';
import { describeEngine } from '../support/engine.mjs';
import { storeTable } from '../support/real-data.mjs';
import { format, printTable } from '../support/report.mjs';
import { MODEL, ours, requireSameAnswer, theirs } from '../support/workloads.mjs';

async function sparse() {
  const settings = { ...MODEL, folder: await store(withInducing(50_000, 500)) };
  const own = ours('sparse', settings);
  const peer = theirs('GPy', 'sparse', settings);
  // GPy always adds 1e-8 to the inducing covariance's diagonal.
  requireSameAnswer('VFE', own, peer, 1e-3);
  printTable('SparseGP (VFE): objective and gradient, n = 50,000, m = 500, 8 inputs', [
    {
      'covary, ms': own.ms,
      'GPy, ms': peer.ms,
      'GPy ÷ covary': peer.ms / own.ms,
      'covary, MB': own.megabytes,
      'GPy, MB': peer.megabytes,
    },
  ]);
}

async function spectrum() {
  const rows = 8752;
  const folder = await store(synthetic({ rows, columns: 14 }));
  const lines = [100, 400].map((basisFunctions) => {
    const [double, single] = ['double', 'single'].map((precision) =>
      ours('spectrum', { folder, options: { basisFunctions, precision } }),
    );
    const [valueError, ...slopeErrors] = double.answer.map((exact, i) => single.answer[i] - exact);
    return {
      'Spectral points': basisFunctions,
      'Time in single precision ÷ double': single.ms / double.ms,
      'Its error in log likelihood': Math.abs(valueError).toExponential(1),
      'In gradient, relative': (
        Math.hypot(...slopeErrors) / Math.hypot(...double.answer.slice(1))
      ).toExponential(1),
    };
  });
  printTable('SparseSpectrumGP: objective and gradient, n = 8,752, 14 inputs', lines);
}

/** @param {string | undefined} data */
async function elevators(data) {
  if (data === undefined) return console.log('\nElevators is skipped: it needs --data.');
  const { folder } = await storeTable(data, 'Elevators');
  const runs = [{ seed: 0 }, { seed: 1 }, { seed: 2 }, { seed: 0, precision: 'single' }].map((options) => {
    const { ms, answer } = ours('fit', { folder, options: { method: 'spectrum', ...options } });
    return {
      Seed: options.seed,
      Precision: options.precision ?? 'double',
      NMSE: answer[3],
      MNLP: answer[1],
      Coverage: answer[2],
      Seconds: ms / 1000,
    };
  });
  printTable('SparseSpectrumGP with defaults on the raw Elevators columns', runs);
}

async function growth() {
  const sizes = [20_000, 200_000];
  const folders = await Promise.all(
    sizes.map((rows) => store(synthetic({ rows, columns: 2, tests: rows / 10, finest: 0.05 }))),
  );
  const rows = [];
  for (const method of ['sparse', 'spectrum', 'vecchia']) {
    // The same number of steps at both sizes, or the ratio would measure the optimiser's luck.
    const options = { method, kernel: 'matern52', maxEvaluations: 10, absoluteTolerance: 0 };
    const [small, large] = folders.map((folder) => ours('fit', { folder, options }));
    rows.push({
      Method: method,
      Seconds: `${format(small.ms / 1000)} → ${format(large.ms / 1000)}`,
      'Time ratio': large.ms / small.ms,
      MB: `${format(small.megabytes)} → ${format(large.megabytes)}`,
      'Memory ratio': large.megabytes / small.megabytes,
    });
  }
  printTable('From 20,000 to 200,000 rows: ten evaluations a stage, then predicting a tenth as many', rows);
}

/** @param {{ data?: string }} options */
export async function run({ data }) {
  console.log(`\ncovary: ${describeEngine()}`);
  await sparse();
  await spectrum();
  await elevators(data);
  await growth();
}

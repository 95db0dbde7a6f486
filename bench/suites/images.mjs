// reconstruct with its defaults, beside GPim, biharmonic inpainting and linear interpolation, and as images grow.
// COVARY_BENCH_IMAGES=spiral,camera,scaling runs only some parts.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runNode, runPeer } from '../support/peers.mjs';
import { printTable } from '../support/report.mjs';

/** @typedef {{ seconds: number, peak: number, kernel: string, rmse: number, coverage: number }} Outcome */

const problems = [
  { name: 'spiral', peer: 'GPim', gpim: { kernel: 'RBF', longest: 4, steps: 300, timedSteps: 3 } },
  { name: 'bepfm', peer: 'GPim', gpim: { kernel: 'Matern52', longest: 20, steps: 500, timedSteps: 2 } },
  { name: 'camera', peer: 'biharmonic' },
  { name: 'ckpfm', peer: 'linear' },
];
/** Each has ten times the pixels of the one before. */
const sides = [205, 648, 2048];
const runner = join(import.meta.dirname, '..', 'support', 'image-run.mjs');
const parts = process.env.COVARY_BENCH_IMAGES?.split(',');

/** @param {{ data?: string }} options */
export async function run({ data }) {
  const rows = problems
    .filter(({ name }) => parts?.includes(name) ?? true)
    .flatMap((problem) => {
      if (data || problem.name === 'camera') return [compare(problem, data)];
      console.error(`Skipping ${problem.name}: it needs --data, the folder of GPim's example files.`);
      return [];
    });
  if (rows.length > 0)
    printTable('Reconstruction with the defaults: training, and the sd of every pixel', rows);
  if (parts && !parts.includes('scaling')) return;

  /** @type {Outcome[]} */
  const outcomes = sides.map((side) => runNode(runner, { side }));
  const growth = outcomes.map(({ seconds, peak, rmse }, i) => ({
    Image: `${sides[i]} × ${sides[i]}`,
    RMSE: rmse,
    'Time (s)': seconds,
    'Over the row above': i > 0 ? seconds / outcomes[i - 1].seconds : undefined,
    'Peak (MiB)': peak,
  }));
  printTable('Ten times the pixels at each row, 20% of them measured', growth);
}

/**
 * @param {(typeof problems)[number]} problem
 * @param {string | undefined} data
 */
function compare({ name, peer, gpim }, data) {
  const folder = mkdtempSync(join(tmpdir(), 'covary-bench-'));
  try {
    /** @type {{ seconds: number, rmse?: number }} */
    let theirs = runPeer('images.py', { name, peer, data, folder });
    if (gpim)
      theirs = runPeer(
        'images_gpim.py',
        { ...gpim, path: join(folder, 'image.npy') },
        { environment: 'gpim' },
      );
    /** @type {Outcome} */
    const ours = runNode(runner, { folder });
    return {
      Data: name,
      Kernel: ours.kernel,
      RMSE: ours.rmse.toFixed(4),
      'Inside 95% (%)': 100 * ours.coverage,
      'Time (s)': ours.seconds,
      Peer: gpim ? `${peer}, ${gpim.steps} steps scaled from ${gpim.timedSteps}` : peer,
      'Peer RMSE': theirs.rmse?.toFixed(4),
      'Peer time (s)': theirs.seconds,
      'Peer / covary': theirs.seconds / ours.seconds,
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

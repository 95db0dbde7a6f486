// reconstruct with its defaults, beside GPim, biharmonic inpainting and linear interpolation; as images grow; and
// against the exact model. COVARY_BENCH_PARTS=spiral,camera,scaling,agreement runs only some parts.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { disagreement, kernels } from '../support/image-agreement.mjs';
import { runParts } from '../support/parts.mjs';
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
const RUNS = 3;
const CASES_PER_ROW = 8;
const runner = join(import.meta.dirname, '..', 'support', 'image-run.mjs');

/** @param {{ data?: string }} options */
export async function run({ data }) {
  const comparisons = problems.map((problem) => [problem.name, () => report(problem, data)]);
  await runParts({ ...Object.fromEntries(comparisons), scaling, agreement });
}

/**
 * @param {(typeof problems)[number]} problem
 * @param {string | undefined} data
 */
function report(problem, data) {
  if (!data && problem.name !== 'camera')
    return console.log(`\n${problem.name} is skipped: it needs --data.`);
  printTable(
    `Reconstruction with the defaults: training, and the sd of every pixel. Median of ${RUNS} runs`,
    [compare(problem, data)],
  );
}

/**
 * The run of median time. Each is a fresh process.
 * @template {{ seconds: number }} Result
 * @param {() => Result} once
 */
function medianRun(once) {
  return Array.from({ length: RUNS }, once).sort((a, b) => a.seconds - b.seconds)[(RUNS - 1) / 2];
}

function scaling() {
  /** @type {Outcome[]} */
  const outcomes = sides.map((side) => medianRun(() => runNode(runner, { side })));
  const growth = outcomes.map(({ seconds, peak, rmse }, i) => ({
    Image: `${sides[i]} × ${sides[i]}`,
    RMSE: rmse,
    'Time (s)': seconds,
    'Over the row above': i > 0 ? seconds / outcomes[i - 1].seconds : undefined,
    'Peak (MiB)': peak,
  }));
  printTable(`Ten times the pixels at each row, 20% of them measured. Median of ${RUNS} runs`, growth);
}

async function agreement() {
  const rows = [];
  let seed = 0;
  for (const kernel of /** @type {(keyof typeof kernels)[]} */ (Object.keys(kernels))) {
    for (const lengthscales of [
      [1.5, 10],
      [10, 40],
    ]) {
      const cases = [];
      for (let i = 0; i < CASES_PER_ROW; i++)
        cases.push(await disagreement({ kernel, lengthscales, hasHole: i % 4 > 0, seed: ++seed }));
      rows.push({
        Kernel: kernel,
        Lengthscale: lengthscales.join(' to '),
        'Mean, RMS (sd)': Math.max(...cases.map(({ mean }) => mean)),
        'Sd, worst pixel (%)': 100 * Math.max(...cases.map(({ sd }) => sd)),
        'Seam (sd)': Math.max(...cases.map(({ seam }) => seam)),
      });
    }
  }
  printTable(
    `Against the exact model at 64 × 64: the worst of ${CASES_PER_ROW} images, three quarters with a hole`,
    rows,
  );
}

/**
 * @param {(typeof problems)[number]} problem
 * @param {string | undefined} data
 */
function compare({ name, peer, gpim }, data) {
  const folder = mkdtempSync(join(tmpdir(), 'covary-bench-'));
  try {
    // This also writes the images. Only biharmonic inpainting is quick enough to repeat.
    const once = () => runPeer('images.py', { name, peer, data, folder });
    /** @type {{ seconds: number, rmse?: number }} */
    let theirs = peer === 'biharmonic' ? medianRun(once) : once();
    if (gpim)
      theirs = runPeer(
        'images_gpim.py',
        { ...gpim, path: join(folder, 'image.npy') },
        { environment: 'gpim' },
      );
    /** @type {Outcome} */
    const ours = medianRun(() => runNode(runner, { folder }));
    return {
      Data: name,
      Kernel: ours.kernel,
      RMSE: ours.rmse.toFixed(4),
      'Inside 95% (%)': 100 * ours.coverage,
      'Time (s)': ours.seconds,
      Peer: gpim
        ? `${peer}, ${gpim.steps} steps scaled from ${gpim.timedSteps}`
        : peer === 'linear'
          ? `${peer}, one run`
          : peer,
      'Peer RMSE': theirs.rmse?.toFixed(4),
      'Peer time (s)': theirs.seconds,
      'Peer / covary': theirs.seconds / ours.seconds,
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

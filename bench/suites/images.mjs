// reconstruct with its defaults, beside its one-kernel model, biharmonic inpainting, OpenCV's FSR and linear
// interpolation; beside GPim; as images grow; and against the exact model. explore beside random pixels.
// COVARY_BENCH_PARTS=microscopy,photographs,exploration,gpim,scaling,agreement runs only some parts.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { disagreement, kernels } from '../support/image-agreement.mjs';
import { runParts } from '../support/parts.mjs';
import { runNode, runPeer } from '../support/peers.mjs';
import { printTable } from '../support/report.mjs';

/** @typedef {{ seconds: number, peak: number, rmse: number, coverage: number, steep?: number }} Outcome */
/** @typedef {{ name: string, peers: string[], isTruthClean?: boolean }} Problem */

const INPAINTERS = ['biharmonic', 'FSR'];
/** @type {Problem[]} */
const microscopy = [
  { name: 'graphene', peers: INPAINTERS },
  { name: 'stem-adf', peers: INPAINTERS },
  { name: 'cell-shot', peers: INPAINTERS, isTruthClean: true },
  { name: 'spiral', peers: INPAINTERS },
  { name: 'bepfm', peers: [] },
  { name: 'ckpfm', peers: ['linear'] },
];
const titles = ['camera', 'astronaut', 'coins', 'moon', 'rocket', 'coffee', 'brick', 'gravel'];
const photographs = titles.flatMap((title) =>
  ['pixels', 'lines'].map((kept) => ({ name: `${title}-${kept}`, peers: INPAINTERS })),
);
const gpimRuns = {
  spiral: { kernel: 'RBF', longest: 4, steps: 300, timedSteps: 3 },
  bepfm: { kernel: 'Matern52', longest: 20, steps: 500, timedSteps: 2 },
};
/** Each has ten times the pixels of the one before. */
const sides = [205, 648, 2048];
const RUNS = 3;
const CASES_PER_ROW = 8;
const runner = join(import.meta.dirname, '..', 'support', 'image-run.mjs');
const explorer = join(import.meta.dirname, '..', 'support', 'image-explore.mjs');

/** @param {{ data?: string }} options */
export async function run({ data }) {
  const skip = () => console.log('\nThe microscope images are skipped: they need --data.');
  /** @param {Problem[]} problems */
  const report = (problems) =>
    printTable(
      'Reconstruction: training, and the sd of every pixel. One run each',
      problems.map((problem) => compare(problem, data)),
    );
  await runParts({
    microscopy: data ? () => report(microscopy) : skip,
    photographs: () => report(photographs),
    exploration: () => exploration(data),
    gpim: data ? () => gpim(data) : skip,
    scaling,
    agreement,
  });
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

/** @param {string | undefined} data */
function exploration(data) {
  const names = [...(data ? ['graphene', 'stem-adf'] : []), ...titles.map((title) => `${title}-pixels`)];
  const rows = names.map((name) =>
    withImages({ name, peers: [] }, data, (folder) => {
      /** @type {{ chosen: number, random: number }} */
      const { chosen, random } = runNode(explorer, { folder });
      return { Data: name, explore: chosen.toFixed(4), Random: random.toFixed(4), Ratio: chosen / random };
    }),
  );
  printTable('RMSE from a tenth of the middle 64 × 64 pixels. Random is the mean of five draws', rows);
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
 * Writes a problem's images to a folder, runs its peers, and hands both on.
 * @template Row
 * @param {Problem} problem
 * @param {string | undefined} data
 * @param {(folder: string, peers: Record<string, { seconds: number, rmse: number }>) => Row} use
 */
function withImages({ name, peers }, data, use) {
  const folder = mkdtempSync(join(tmpdir(), 'covary-bench-'));
  try {
    return use(folder, runPeer('images.py', { name, peers, data, folder }));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/**
 * @param {Problem} problem
 * @param {string | undefined} data
 */
function compare(problem, data) {
  return withImages(problem, data, (folder, peers) => {
    /** @type {Outcome[]} */
    const [ours, plain] = [{}, { adaptive: false }].map((options) =>
      runNode(runner, { folder, options, isTruthClean: problem.isTruthClean }),
    );
    return {
      Data: problem.name,
      RMSE: ours.rmse.toFixed(4),
      'Inside 95% (%)': 100 * ours.coverage,
      'Steepest tenth (%)': ours.steep && 100 * ours.steep,
      'Time (s)': ours.seconds,
      'One kernel: RMSE': plain.rmse.toFixed(4),
      'One kernel (s)': plain.seconds,
      Peers: Object.entries(peers)
        .map(([peer, { rmse, seconds }]) => `${peer} ${rmse.toFixed(4)} in ${seconds.toPrecision(2)} s`)
        .join('; '),
    };
  });
}

/** @param {string} data */
function gpim(data) {
  const rows = Object.entries(gpimRuns).map(([name, settings]) =>
    withImages({ name, peers: [] }, data, (folder) => {
      const request = { ...settings, path: join(folder, 'image.npy') };
      const theirs = runPeer('images_gpim.py', request, { environment: 'gpim' });
      /** @type {Outcome} */
      const ours = medianRun(() => runNode(runner, { folder }));
      return {
        Data: name,
        'Time (s)': ours.seconds,
        'GPim (s)': theirs.seconds,
        'Its steps': `${settings.steps}, scaled from ${settings.timedSteps}`,
        'GPim / covary': theirs.seconds / ours.seconds,
      };
    }),
  );
  printTable(`Beside GPim. Median of ${RUNS} runs`, rows);
}

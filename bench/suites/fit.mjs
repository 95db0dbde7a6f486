// A whole exact fit beside libKriging, GPy and scikit-learn, with a lengthscale for each of 8 inputs.
import { store, synthetic } from '../support/data.mjs';
import { describeEngine } from '../support/engine.mjs';
import { format, printTable, requireAgreement } from '../support/report.mjs';
import { ours, theirs } from '../support/workloads.mjs';

// libKriging's Matérn is a product over the inputs, so only rbf is the same kernel in all four.
const CASES = [
  ...[100, 1000, 4000].map((rows) => ({ rows, kernel: 'rbf', peers: ['libKriging', 'GPy', 'scikit-learn'] })),
  ...[100, 1000].map((rows) => ({ rows, kernel: 'matern52', peers: ['GPy', 'scikit-learn'] })),
];
/** The first peer may take an hour. The others are stopped after this long, or once they have lost to it. */
const PATIENCE = 30_000;

export async function run() {
  const table = [];
  const kernels = new Map();
  for (const { rows, kernel, peers } of CASES) {
    if (rows > Number(process.env.COVARY_BENCH_ROWS ?? Infinity)) continue;
    const settings = { kernel, folder: await store(synthetic({ rows, columns: 8 })) };
    const own = ours('whole', settings);
    const [likelihood, evaluations] = own.answer;
    /** @type {Record<string, string>} */
    const times = {};
    let [fastest, likeliest] = [3_600_000, -Infinity];
    for (const peer of peers) {
      const { ms, answer, note } = theirs(peer, 'whole', {
        ...settings,
        patience: Math.max(fastest, PATIENCE),
      });
      times[peer] = `${answer.length > 0 ? '' : '> '}${format(ms)}`;
      [fastest, likeliest] = [Math.min(fastest, ms), Math.max(likeliest, ...answer)];
      if (note) kernels.set(peer, note);
    }
    requireAgreement(likelihood >= likeliest - 1e-4, `${kernel}, n = ${rows}: a peer found a better fit`);
    table.push({
      Fit: `${kernel}, n = ${format(rows)}`,
      covary: own.ms,
      ...times,
      'Fastest peer ÷ covary': fastest / own.ms,
      Evaluations: evaluations,
      'Log likelihood: covary, best peer': `${likelihood.toFixed(3)}, ${likeliest.toFixed(3)}`,
    });
  }
  console.log(`\ncovary: ${describeEngine()}. OpenBLAS kernels and threads: ${[...kernels].join('; ')}.`);
  printTable('Whole exact fit: time in ms', table);
}

// VecchiaGP beside GPBoost: Matérn 3/2, 20 neighbours and two inputs, predicting a tenth as many rows as it fits.
import { store, synthetic } from '../support/data.mjs';
import { format, printTable, requireAgreement } from '../support/report.mjs';
import { ours, theirs } from '../support/workloads.mjs';

/** GPBoost needs over a quarter of an hour for a million rows, so the scores are also compared on fewer. */
const SIZES = [
  { rows: 50_000, patience: undefined },
  { rows: 1_000_000, patience: 1000 * Number(process.env.COVARY_BENCH_PATIENCE ?? 120) },
];

export async function run() {
  const table = [];
  for (const { rows, patience } of SIZES) {
    const folder = await store(synthetic({ rows, columns: 2, tests: rows / 10, finest: 0.003 }));
    const [own, peer] = [ours('vecchia', { folder }), theirs('GPBoost', 'vecchia', { folder, patience })];
    peer.answer.slice(0, 2).forEach((score, i) => {
      const problem = `covary's ${['RMSE', 'MNLP'][i]} is more than 1% worse than GPBoost's`;
      requireAgreement(own.answer[i] <= score + 0.01 * Math.abs(score), problem);
    });
    for (const [Library, { ms, answer, megabytes }] of Object.entries({ covary: own, GPBoost: peer })) {
      table.push({
        Rows: rows,
        Library,
        Seconds: `${answer.length > 0 ? '' : '> '}${format(ms / 1000)}`,
        RMSE: answer[0]?.toFixed(5),
        MNLP: answer[1]?.toFixed(4),
        Coverage: answer[2],
        'Peak MB': megabytes,
      });
    }
  }
  printTable('Fit and predict', table);
}

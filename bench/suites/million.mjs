// Many rows beside GPBoost, with Matérn 3/2 and 20 neighbours, predicting a tenth as many rows as are fitted. In two
// inputs covary has the same model. In eight it has no options, and GPBoost a lengthscale for each input.
import { store, synthetic } from '../support/data.mjs';
import { format, printTable, requireAgreement } from '../support/report.mjs';
import { ours, theirs } from '../support/workloads.mjs';

const PLANE = { columns: 2, finest: 0.003, workload: 'vecchia', kernel: 'matern' };
const EIGHT_INPUTS = { columns: 8, finest: 0.5, workload: 'fit', kernel: 'matern_ard' };
/** GPBoost needs over a quarter of an hour for the larger sizes, so the scores are also compared on fewer rows. */
const PATIENCE = 1000 * Number(process.env.COVARY_BENCH_PATIENCE ?? 180);
const SIZES = [
  { ...PLANE, rows: 50_000, patience: undefined },
  { ...PLANE, rows: 1_000_000, patience: PATIENCE },
  { ...EIGHT_INPUTS, rows: 20_000, patience: undefined },
  { ...EIGHT_INPUTS, rows: 100_000, patience: PATIENCE },
];

export async function run() {
  const table = [];
  for (const { rows, columns, finest, workload, kernel, patience } of SIZES) {
    const folder = await store(synthetic({ rows, columns, tests: rows / 10, finest }));
    const [own, peer] = [
      ours(workload, { folder }),
      theirs('GPBoost', 'vecchia', { folder, kernel, patience }),
    ];
    peer.answer.slice(0, 2).forEach((score, i) => {
      const problem = `covary's ${['RMSE', 'MNLP'][i]} is more than 1% worse than GPBoost's`;
      requireAgreement(own.answer[i] <= score + 0.01 * Math.abs(score), problem);
    });
    for (const [Library, { ms, answer, megabytes }] of Object.entries({ covary: own, GPBoost: peer })) {
      table.push({
        Rows: rows,
        Inputs: columns,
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

// VecchiaGP beside GPBoost: Matérn 3/2, 20 neighbours, a million rows of two inputs, 100,000 predictions.
import { store, synthetic } from '../support/data.mjs';
import { printTable, requireAgreement } from '../support/report.mjs';
import { ours, theirs } from '../support/workloads.mjs';

export async function run() {
  const folder = await store(synthetic({ rows: 1_000_000, columns: 2, tests: 100_000, finest: 0.003 }));
  const [own, peer] = [ours('vecchia', { folder }), theirs('GPBoost', 'vecchia', { folder })];
  for (const [i, name] of ['RMSE', 'MNLP'].entries()) {
    const allowed = peer.answer[i] + 0.01 * Math.abs(peer.answer[i]);
    requireAgreement(own.answer[i] <= allowed, `covary's ${name} is more than 1% worse than GPBoost's`);
  }
  printTable(
    'Fit a million rows and predict 100,000',
    Object.entries({ covary: own, GPBoost: peer }).map(([Library, { ms, answer, megabytes }]) => ({
      Library,
      Seconds: ms / 1000,
      '÷ covary': ms / own.ms,
      RMSE: answer[0].toFixed(5),
      MNLP: answer[1].toFixed(4),
      Coverage: answer[2],
      'Peak MB': megabytes,
    })),
  );
}

// fit(X, y) with no options, on real tables, beside scikit-learn and GPy.
import { scratchFolder } from '../support/data.mjs';
import { runPeer } from '../support/peers.mjs';
import { storeTable } from '../support/real-data.mjs';
import { format, printTable } from '../support/report.mjs';
import { ours, theirs } from '../support/workloads.mjs';

/** Beyond this a peer's exact fit takes from minutes to hours. */
const MOST_PEER_ROWS = 1000;

/** @param {{ data?: string }} options */
export async function run({ data }) {
  /** @type {import('../support/real-data.mjs').StoredTable[]} */
  const tables = runPeer('real_tables.py', { folder: scratchFolder() });
  if (data === undefined) console.log('\nTwo tables are skipped: they need --data.');
  else tables.push(await storeTable(data, 'SSGPR 2-D'), await storeTable(data, 'Elevators'));

  const lines = [];
  for (const { name, folder, rows, columns } of tables) {
    const own = ours('fit', { folder });
    const results = { [`covary (${own.note})`]: own };
    if (rows <= MOST_PEER_ROWS) {
      results['scikit-learn'] = theirs('scikit-learn', 'fit', { folder, tuned: false });
      results['scikit-learn, set up'] = theirs('scikit-learn', 'fit', { folder, tuned: true });
      results.GPy = theirs('GPy', 'fit', { folder });
    }
    for (const [Library, result] of Object.entries(results)) {
      const [RMSE, mnlp, coverage] = result.answer;
      const Table = result === own ? `${name}, ${format(rows)} × ${columns}` : '';
      const MNLP = Math.abs(mnlp) < 1e4 ? mnlp : mnlp.toExponential(0);
      lines.push({
        Table,
        Library,
        RMSE,
        MNLP,
        Coverage: `${Math.round(100 * coverage)}%`,
        Seconds: result.ms / 1000,
      });
    }
  }
  printTable('Defaults on real tables: held-out scores, and the time to fit and predict', lines);
}

// readTable against pandas' read_csv, on files that pandas writes.
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runNode, runPeer } from '../support/peers.mjs';
import { printTable, requireAgreement } from '../support/report.mjs';

/** @typedef {{ seconds: number, peak: number | null, checksums: number[] }} Reading */

const kinds = {
  numbers: 'four numbers of full precision',
  mixed: 'a timestamp, a category, two short numbers',
};
const sizes = [1e6, 1e7].filter((rows) => rows <= Number(process.env.COVARY_BENCH_ROWS ?? Infinity));
const reader = join(import.meta.dirname, '..', 'support', 'table-reader.mjs');
const repeats = 3;

export async function run() {
  const folder = mkdtempSync(join(tmpdir(), 'covary-bench-'));
  try {
    const rows = Object.entries(kinds).flatMap(([kind, description]) =>
      sizes.map((size) => ({ Columns: description, ...compare(join(folder, 'table.csv'), kind, size) })),
    );
    printTable(`Reading CSV: the best of ${repeats} runs, each in a fresh process`, rows);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/**
 * @param {string} path
 * @param {string} kind
 * @param {number} rows
 */
function compare(path, kind, rows) {
  runPeer('tables.py', { action: 'write', path, kind, rows });
  const ours = fastest(() => runNode(reader, { path }));
  const peer = fastest(() => runPeer('tables.py', { action: 'read', path, kind }));
  const agree = peer.checksums.every((sum, j) => Math.abs(ours.checksums[j] / sum - 1) < 1e-9);
  requireAgreement(agree, `the columns of ${rows} rows of ${kind} have different sums`);
  return {
    Rows: rows,
    'File (MB)': statSync(path).size / 1e6,
    'covary (s)': ours.seconds,
    'pandas (s)': peer.seconds,
    'covary / pandas': ours.seconds / peer.seconds,
    'covary peak (MiB)': ours.peak ?? undefined,
    'pandas peak (MiB)': peer.peak ?? undefined,
  };
}

/** @param {() => Reading} read */
function fastest(read) {
  return Array.from({ length: repeats }, read).sort((a, b) => a.seconds - b.seconds)[0];
}

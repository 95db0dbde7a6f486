// What loading covary adds to the start of a Node process.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { median, printTable } from '../support/report.mjs';

const ROUNDS = 41;
const cwd = join(import.meta.dirname, '..', '..');

/** @param {string} code */
const asModule = (code) => ['--input-type=module', '--eval', code];

const BASELINE = asModule('');
const PROGRAMS = {
  "`import 'covary'`": asModule("import 'covary';"),
  "`require('covary')`": ['--eval', "require('covary');"],
  'Import, and load the addon': asModule("import { engineInfo } from 'covary'; engineInfo();"),
  'Import, and fit 8 rows': asModule(
    "import { fit } from 'covary'; await fit([0, 1, 2, 3, 4, 5, 6, 7], [1, 8, 9, 2, -7, -10, -3, 7]);",
  ),
};

export async function run() {
  // The programs take turns, so that a drift in the machine's speed falls on all of them alike.
  const rounds = Array.from({ length: ROUNDS }, () =>
    [BASELINE, ...Object.values(PROGRAMS)].map(milliseconds),
  );
  const rows = ['An empty module', ...Object.keys(PROGRAMS)].map((name, i) => ({
    Program: name,
    'Whole process, ms': median(rounds.map((times) => times[i])),
    'Added, ms': i === 0 ? undefined : median(rounds.map((times) => times[i] - times[0])),
  }));
  printTable(`Starting up: the median of ${ROUNDS} fresh processes`, rows);
}

/** @param {string[]} args for Node */
function milliseconds(args) {
  const start = performance.now();
  execFileSync(process.execPath, args, { cwd });
  return performance.now() - start;
}

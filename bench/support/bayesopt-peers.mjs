// Runs Optuna and GPyOpt. A run's best point does not depend on the machine's load, so it is kept under .deps/.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { dependencyFolder, pinnedVersions, runPeer } from './peers.mjs';

/**
 * @typedef {{ problem: import('./bayesopt-problems.mjs').Problem, seed: number }} Run
 * @typedef {{ point: number[], value: number, evaluations: number }} Outcome `value` is without noise
 * @typedef {Outcome & { milliseconds: number[] }} TimedOutcome with the time of each suggestion after the design
 * @typedef {keyof typeof peers} Peer
 */

export const ONE_THREAD = {
  OMP_NUM_THREADS: '1',
  OPENBLAS_NUM_THREADS: '1',
  MKL_NUM_THREADS: '1',
  COVARY_THREADS: '1',
};

const peers = /** @type {const} */ ({
  Optuna: { script: 'bayesopt_optuna.py', environment: 'main' },
  'Optuna-outcomes': { script: 'bayesopt_outcomes_optuna.py', environment: 'main' },
  GPyOpt: { script: 'bayesopt_gpyopt.py', environment: 'gpyopt' },
});

/**
 * @param {Peer} peer
 * @param {{ problem: object, seed: number, file?: string }[]} runs
 * @returns {TimedOutcome[]}
 */
export function runAfresh(peer, runs) {
  const { script, environment } = peers[peer];
  return runPeer(script, { runs }, { environment, variables: ONE_THREAD });
}

/**
 * @template [Answer=Outcome]
 * @param {Peer} peer
 * @param {{ problem: object, seed: number }[]} runs
 * @returns {Answer[]}
 */
export function runOrRecall(peer, runs) {
  const folder = join(dependencyFolder, 'bayesopt-runs');
  mkdirSync(folder, { recursive: true });
  const relevant = /^(optuna|gpyopt|gpy|torch|numpy|scipy)==/;
  const versions = pinnedVersions(peers[peer].environment).filter((pin) => relevant.test(pin));
  const filed = runs.map((run) => {
    const key = createHash('sha256').update(JSON.stringify([versions, run.problem]));
    return { ...run, file: join(folder, `${peer}-${key.digest('hex').slice(0, 16)}-${run.seed}.json`) };
  });
  const missing = filed.filter(({ file }) => !existsSync(file));
  if (missing.length > 0) {
    console.error(`Making ${missing.length} runs of ${peer}, at 3 to 15 s each. They are kept in ${folder}.`);
    runAfresh(peer, missing);
  }
  return filed.map(({ file }) => JSON.parse(readFileSync(file, 'utf8')));
}

// Regret, and the time that a suggestion takes, beside Optuna's GPSampler and GPyOpt. All run on one thread, with the
// same budget and the same number of initial points. COVARY_BENCH_PARTS=time,own-regret runs only those parts: the
// third, regret, takes the peers half an hour the first time.
import { join } from 'node:path';
import { mean } from '../../dist/core/statistics.js';
import { ONE_THREAD, runAfresh, runOrRecall } from '../support/bayesopt-peers.mjs';
import { functions, problems } from '../support/bayesopt-problems.mjs';
import { runParts } from '../support/parts.mjs';
import { runNode } from '../support/peers.mjs';
import { median, printTable, requireAgreement } from '../support/report.mjs';

/** @import { Outcome, Peer, Run, TimedOutcome } from '../support/bayesopt-peers.mjs' */

const SEEDS = 15;
/** Smaller regrets count as this, so that no problem's last digits can carry the geometric mean. */
const LEAST_REGRET = 1e-6;

export async function run() {
  await runParts(
    {
      regret: () => compareRegrets(['Optuna', 'GPyOpt']),
      'own-regret': () => compareRegrets([]),
      time: compareTimes,
    },
    ['regret', 'time'],
  );
}

/**
 * @param {Run[]} runs
 * @returns {TimedOutcome[]}
 */
function runCovary(runs) {
  return runNode(join(import.meta.dirname, '..', 'support', 'bayesopt-covary.mjs'), { runs }, ONE_THREAD);
}

/** @param {Peer[]} peers */
function compareRegrets(peers) {
  const runs = problems.flatMap((problem) =>
    Array.from({ length: SEEDS }, (_, k) => ({ problem, seed: k + 1 })),
  );
  const libraries = {
    covary: runCovary(runs),
    ...Object.fromEntries(peers.map((peer) => [peer, runOrRecall(peer, runs)])),
  };
  const medians = Object.entries(libraries).map(([library, outcomes]) => {
    const regrets = runs.map((each, i) => regretOf(library, each, outcomes[i]));
    return { library, values: problems.map((_, k) => median(regrets.slice(k * SEEDS, (k + 1) * SEEDS))) };
  });
  /** @param {(values: number[]) => number} pick */
  const columns = (pick) =>
    Object.fromEntries(medians.map(({ library, values }) => [library, pick(values).toExponential(1)]));
  printTable(`Median regret of the best observed point, over ${SEEDS} seeds`, [
    ...problems.map(({ name, initial, evaluations }, k) => ({
      problem: name,
      evaluations: `${initial} + ${evaluations - initial}`,
      ...columns((values) => values[k]),
    })),
    {
      problem: `Geometric mean, each at least ${LEAST_REGRET.toExponential()}`,
      ...columns((values) => Math.exp(mean(values.map((value) => Math.log(Math.max(value, LEAST_REGRET)))))),
    },
  ]);
}

/**
 * @param {string} library
 * @param {Run} run
 * @param {Outcome} outcome
 */
function regretOf(library, { problem, seed }, { point, value, evaluations }) {
  const name = `${library} on ${problem.name} with seed ${seed}`;
  const exact = functions[problem.function](point);
  requireAgreement(Math.abs(exact - value) < 1e-9, `${name} had another function`);
  requireAgreement(exact > problem.minimum - 1e-9, `${name} went below the minimum`);
  requireAgreement(evaluations === problem.evaluations, `${name} made ${evaluations} evaluations`);
  return exact - problem.minimum;
}

function compareTimes() {
  const [branin, hartmann] = ['branin', 'hartmann6'].map(
    (key) => problems.filter((each) => each.function === key)[0],
  );
  // The last begins with a fit from nothing, and is long enough for covary to learn its hyperparameters once more.
  const timed = [branin, hartmann, { ...hartmann, initial: 500, evaluations: 511 }];
  // The first run also pays for each library's late imports and compilation.
  const runs = [hartmann, ...timed].map((problem, k) => ({ problem, seed: k === 0 ? 0 : 1 }));
  // covary's runs are so short that one would meet only a moment of the machine's drift. They surround the peers'.
  const own = () => [runCovary(runs), runCovary(runs), runCovary(runs)];
  const [before, optuna, gpyopt, after] = [
    own(),
    runAfresh('Optuna', runs),
    runAfresh('GPyOpt', runs),
    own(),
  ];
  const times = [[...before, ...after], [optuna], [gpyopt]];
  const rows = runs.map(({ problem }, k) => {
    const [covary, Optuna, GPyOpt] = times.map((processes) =>
      mean(processes.flatMap((outcomes) => outcomes[k].milliseconds)),
    );
    return {
      problem: k === 0 ? `${problem.name}, first run of the process` : problem.name,
      trials: `${problem.initial} to ${problem.evaluations}`,
      covary,
      Optuna,
      GPyOpt,
      'faster peer / covary': Math.min(Optuna, GPyOpt) / covary,
    };
  });
  printTable('Mean milliseconds for a suggestion, model fit included', rows);
}

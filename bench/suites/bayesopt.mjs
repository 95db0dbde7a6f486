// Regret, and the time that a suggestion takes, beside Optuna's GPSampler and GPyOpt. All run on one thread, with the
// same budget and the same number of initial points. COVARY_BENCH_PARTS=time,own-regret runs only those parts. The first
// time, the peers take half an hour for the part regret, and a quarter for outcomes. The part campaigns needs --data.
import { join } from 'node:path';
import { mean } from '../../dist/core/statistics.js';
import { hypervolume, outcomeProblems } from '../support/bayesopt-outcome-problems.mjs';
import { ONE_THREAD, runAfresh, runOrRecall } from '../support/bayesopt-peers.mjs';
import { functions, problems } from '../support/bayesopt-problems.mjs';
import { ruggedFunctions } from '../support/bayesopt-rugged.mjs';
import { runParts } from '../support/parts.mjs';
import { runNode } from '../support/peers.mjs';
import { median, printTable, requireAgreement } from '../support/report.mjs';

/** @import { Outcome, Peer, Run, TimedOutcome } from '../support/bayesopt-peers.mjs' */

const SEEDS = 15;
/** Smaller regrets count as this, so that no problem's last digits can carry the geometric mean. */
const LEAST_REGRET = 1e-6;

/** @param {{ data?: string }} options */
export async function run({ data }) {
  await runParts(
    {
      regret: () => compareRegrets(['Optuna', 'GPyOpt']),
      'own-regret': () => compareRegrets([]),
      time: compareTimes,
      outcomes: compareOutcomes,
      rugged: compareRugged,
      history: timeLongHistories,
      campaigns: () => replayCampaigns(join(data ?? '.', 'campaigns')),
    },
    ['regret', 'time', 'outcomes', 'rugged', 'history', ...(data === undefined ? [] : ['campaigns'])],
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

/**
 * @template [Answer=number]
 * @param {string} kind
 * @param {object[]} runs
 * @returns {Answer[]}
 */
function runExperiments(kind, runs) {
  return runNode(
    join(import.meta.dirname, '..', 'support', 'bayesopt-experiments.mjs'),
    { kind, runs },
    ONE_THREAD,
  );
}

/** @param {number} count */
function seeds(count) {
  return Array.from({ length: count }, (_, k) => k + 1);
}

function compareOutcomes() {
  const runs = outcomeProblems.flatMap((problem) =>
    seeds(5).map((seed) => ({ problem: { ...problem, initial: 10 }, seed })),
  );
  /** @type {{ results: number[][], milliseconds: number[] }[][]} */
  const libraries = [runExperiments('outcomes', runs), runOrRecall('Optuna-outcomes', runs)];
  const rows = outcomeProblems.map(
    ({ name, objectives, constraints, evaluations, reference, minimum = 0 }) => {
      const [own, peer] = libraries.map((answers) => {
        const alike = answers.filter((_, i) => runs[i].problem.name === name);
        const scores = alike.map(({ results }) => {
          requireAgreement(results.length === evaluations, `${name} had ${results.length} evaluations`);
          const feasible = results
            .filter((row) => row.slice(objectives).every((excess) => excess <= 0))
            .map((row) => row.slice(0, objectives));
          return reference ? hypervolume(feasible, reference) : Math.min(...feasible.flat()) - minimum;
        });
        const score = reference ? median(scores).toPrecision(4) : median(scores).toExponential(1);
        return { score, time: mean(alike.flatMap(({ milliseconds }) => milliseconds)) };
      });
      return {
        problem: name,
        'objectives, bounds, trials': [objectives, constraints, evaluations].join(', '),
        figure: reference ? 'Hypervolume' : 'Regret',
        covary: own.score,
        Optuna: peer.score,
        'covary, ms': own.time,
        'Optuna ÷ covary': peer.time / own.time,
      };
    },
  );
  printTable(
    'Several objectives and bounds on outcomes: medians of 5 seeds, and CPU time for a suggestion',
    rows,
  );
}

function compareRugged() {
  const sizes = [
    [2, 40],
    [3, 50],
    [5, 70],
    [10, 100],
  ];
  const rows = sizes.map(([inputs, evaluations]) => {
    const [refined, plain] = [true, false].map((refine) => {
      const runs = Object.keys(ruggedFunctions).flatMap((name) =>
        seeds(3).map((seed) => ({ name, inputs, evaluations, seed, refine })),
      );
      return Math.exp(
        mean(runExperiments('rugged', runs).map((regret) => Math.log(Math.max(regret, LEAST_REGRET)))),
      );
    });
    return { inputs, trials: evaluations, default: refined, 'refine: false': plain };
  });
  printTable('Rugged functions: geometric mean of the regret, over 3 instances of each', rows);
}

function timeLongHistories() {
  const sizes = [300, 3000, 10_000];
  // The first run pays for loading and compiling.
  const [, ...times] = runExperiments(
    'history',
    [100, ...sizes].map((trials) => ({ trials })),
  );
  printTable(
    'The first suggestion after many trials in 10 inputs',
    sizes.map((trials, k) => ({ trials, ms: times[k] })),
  );
}

/** @param {string} folder */
function replayCampaigns(folder) {
  const signs = { arylation: -1, barrel: -1, agnp: 1, p3ht: -1, perovskite: 1 };
  const counts = Object.entries(signs).map(([name, sign]) => ({
    campaign: name,
    experiments: median(
      runExperiments(
        'campaign',
        seeds(30).map((seed) => ({ folder, name, sign, seed })),
      ),
    ),
  }));
  printTable('Experiments until one is among the best 1% of the pool: median of 30 seeds', counts);
  const reached = [false, true].map((isDescribed) => ({
    descriptors: isDescribed ? 'yes' : 'no',
    runs: runExperiments(
      'arylation',
      seeds(50).map((seed) => ({ folder, isDescribed, seed })),
    ).filter((best) => best >= 99).length,
  }));
  printTable('Arylation in 10 batches of 5: runs of 50 that reach a yield of 99', reached);
}

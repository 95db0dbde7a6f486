// L-BFGS-B's evaluations against SciPy's, from the same starts with the same memory and tolerances.
import { lbfgsb, minimize } from '../../dist/optimize/index.js';
import { functions, problems } from '../support/minimization-problems.mjs';
import { runPeer } from '../support/peers.mjs';
import { printTable, requireAgreement } from '../support/report.mjs';

const memory = 10;
const gradientTolerance = 1e-5;

export async function run() {
  const apart = await compare('to a relative tolerance of 1e-13', 1e-13);
  requireAgreement(apart.length === 0, `the minima differ on ${apart.join(', ')}`);
  // At its default tolerance, SciPy stops on the saddle of Wood's function when there are no bounds.
  await compare("at both libraries' default tolerances", 1e7 * Number.EPSILON);
}

/**
 * Prints a table, and gives the problems on which the two did not converge to the same value.
 * @param {string} title
 * @param {number} relativeTolerance
 */
async function compare(title, relativeTolerance) {
  /** @type {{ value: number, evaluations: number, converged: boolean }[]} */
  const peer = runPeer('minimize.py', {
    problems,
    options: { maxcor: memory, gtol: gradientTolerance, ftol: relativeTolerance },
  });
  const settings = { optimizer: lbfgsb({ memory }), gradientTolerance, relativeTolerance };
  const rows = [];
  const apart = [];
  const total = { covary: 0, SciPy: 0 };
  for (const [k, { name, function: key, start, lower, upper }] of problems.entries()) {
    const ours = await minimize(functions[key], start, { lower, upper, ...settings });
    const theirs = peer[k];
    const gap = Math.abs(ours.value - theirs.value) / Math.max(Math.abs(theirs.value), 1);
    const agree = ours.converged && theirs.converged && gap < 1e-6;
    if (agree) {
      total.covary += ours.evaluations;
      total.SciPy += theirs.evaluations;
    } else apart.push(name);
    rows.push({
      problem: name,
      variables: start.length,
      bounds: lower || upper ? 'yes' : 'no',
      covary: ours.evaluations,
      SciPy: theirs.evaluations,
      ratio: agree ? (ours.evaluations / theirs.evaluations).toFixed(2) : 'values differ',
      'covary value': formatValue(ours.value),
      'SciPy value': formatValue(theirs.value),
    });
  }
  const problem = apart.length === 0 ? 'Total' : 'Total where values agree';
  const ratio = (total.covary / total.SciPy).toFixed(2);
  printTable(`L-BFGS-B evaluations, ${title}`, [...rows, { problem, ...total, ratio }]);
  return apart;
}

/** @param {number} value */
function formatValue(value) {
  return Math.abs(value) < 1e-4 ? value.toExponential(1) : value.toPrecision(7);
}

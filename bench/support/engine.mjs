// The native benchmark program, and the dgemm rate that the limits are worked out from.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { engineInfo } from 'covary';
import { buildWithCMake } from '../../scripts/addon.mjs';
import { root } from '../../scripts/shell.mjs';

let isBuilt = false;

/**
 * @param {string[]} args
 * @param {Record<string, string>} [variables] added to the environment
 * @returns {string} what the program printed
 */
export function runNativeBenchmark(args = [], variables = {}) {
  if (!isBuilt) {
    buildWithCMake(['covary-bench']);
    isBuilt = true;
  }
  const program = join(root, 'build', 'Release', 'covary-bench');
  const threads = variables.COVARY_THREADS ?? `${engineInfo().threads}`;
  return execFileSync(program, [threads, ...args], {
    encoding: 'utf8',
    env: { ...process.env, ...variables },
  });
}

/**
 * The best of several measurements, and the milliseconds that dgemm needs for this many operations. The machine's
 * speed drifts, so the rate is measured before and after each, and the fastest counts.
 * @template {{ ms: number }} Result
 * @param {number} flops
 * @param {() => Result} measure
 * @param {{ rounds?: number, variables?: Record<string, string> }} [options]
 * @returns {{ result: Result, limit: number }}
 */
export function besideLimit(flops, measure, { rounds = 3, variables } = {}) {
  const rate = () => JSON.parse(runNativeBenchmark(['dgemm'], variables)).gigaflops;
  const rates = [rate()];
  const results = [];
  for (let round = 0; round < rounds; round++) {
    results.push(measure());
    rates.push(rate());
  }
  return { result: results.sort((a, b) => a.ms - b.ms)[0], limit: flops / Math.max(...rates) / 1e6 };
}

/** @returns {string} */
export function describeEngine() {
  const { blas, blasKernel, instructionSet, threads } = engineInfo();
  return `${blas.split(' ').slice(0, 2).join(' ')}, kernel ${blasKernel}; ${instructionSet}; ${threads} threads`;
}

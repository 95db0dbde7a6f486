// The native benchmark program, and the dgemm rate that the limits are worked out from.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { engineInfo } from 'covary';
import { buildWithCMake } from '../../scripts/addon.mjs';
import { root } from '../../scripts/shell.mjs';

let isBuilt = false;

/**
 * @param {string[]} args
 * @returns {string} what the program printed
 */
export function runNativeBenchmark(args = []) {
  if (!isBuilt) {
    buildWithCMake(['covary-bench']);
    isBuilt = true;
  }
  const program = join(root, 'build', 'covary-bench');
  return execFileSync(program, [`${engineInfo().threads}`, ...args], { encoding: 'utf8' });
}

/**
 * The milliseconds that dgemm needs for this many operations. The machine's speed drifts, so the rate is measured
 * before and after `measure`, and the faster one counts.
 * @template Result
 * @param {number} flops
 * @param {() => Result} measure
 * @returns {{ result: Result, limit: number }}
 */
export function besideLimit(flops, measure) {
  const rate = () => JSON.parse(runNativeBenchmark(['dgemm'])).gigaflops;
  const before = rate();
  const result = measure();
  return { result, limit: flops / Math.max(before, rate()) / 1e6 };
}

/** @returns {string} */
export function describeEngine() {
  const { blas, blasKernel, instructionSet, threads } = engineInfo();
  return `${blas.split(' ').slice(0, 2).join(' ')}, kernel ${blasKernel}; ${instructionSet}; ${threads} threads`;
}

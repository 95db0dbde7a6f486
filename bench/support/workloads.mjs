// Runs one regression workload in a fresh process, for covary or for a peer.
import { join } from 'node:path';
import { runNode, runPeer } from './peers.mjs';
import { requireAgreement } from './report.mjs';

/**
 * @typedef {object} Measurement
 * @property {number} ms
 * @property {number} megabytes the process's peak resident memory
 * @property {number[]} answer
 * @property {string} [note]
 */

/** The hyperparameters of the workloads that fix them. */
export const MODEL = { lengthscales: [0.6, 0.8, 1, 1.2, 1.4, 1.6, 1.8, 2], noise: 0.05 };

/**
 * @param {string} workload
 * @param {object} settings
 * @param {Record<string, string>} [variables]
 * @returns {Measurement}
 */
export function ours(workload, settings, variables) {
  return runNode(join(import.meta.dirname, 'regression-worker.mjs'), { workload, ...settings }, variables);
}

/**
 * @param {string} library
 * @param {string} workload
 * @param {object} settings
 * @returns {Measurement}
 */
export function theirs(library, workload, settings) {
  return runPeer('regression.py', { library, workload, ...settings });
}

/**
 * Compares each entry relative to the larger of its own size and 1.
 * @param {string} label
 * @param {Measurement} own
 * @param {Measurement} peer
 * @param {number} tolerance
 */
export function requireSameAnswer(label, own, peer, tolerance) {
  const gaps = peer.answer.map((value, i) => Math.abs(own.answer[i] - value) / Math.max(1, Math.abs(value)));
  const worst = Math.max(...gaps);
  requireAgreement(gaps.length > 0 && worst <= tolerance, `${label}: the answers differ by ${worst}`);
}

// How much of the machine this process may use.
import { availableParallelism, totalmem } from 'node:os';
import { checkInteger, checkPositive } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import { cpuQuota, memoryQuota } from './control-groups.js';

/** The OpenBLAS build keeps buffers for this many callers. */
const MOST_THREADS = 64;
const GIGABYTE = 1e9;

let threads: number | undefined;
let machineMemory: number | undefined;

/** `COVARY_THREADS`, or else the CPUs that affinity and any container quota allow. */
export function threadCount(): number {
  const setting = numberFromEnvironment('COVARY_THREADS');
  threads ??=
    setting === undefined
      ? Math.min(availableParallelism(), cpuQuota(), MOST_THREADS)
      : checkInteger('COVARY_THREADS', setting, 1, MOST_THREADS);
  return threads;
}

/** In bytes: `COVARY_MEMORY_GB`, or else four fifths of the machine's or the container's memory. */
export function memoryLimit(): number {
  const setting = numberFromEnvironment('COVARY_MEMORY_GB');
  if (setting !== undefined) return checkPositive('COVARY_MEMORY_GB', setting) * GIGABYTE;
  machineMemory ??= Math.min(totalmem(), process.constrainedMemory() || Infinity, memoryQuota());
  return 0.8 * machineMemory;
}

/** Refuses a task that would not fit, before the system has to kill the process for it. */
export function requireMemory(doubles: number, task: string, advice: string): void {
  const limit = memoryLimit();
  if (8 * doubles <= limit) return;
  const show = (bytes: number): string => `${Number((bytes / GIGABYTE).toPrecision(3))} GB`;
  throw new CovaryError(
    'OUT_OF_MEMORY',
    `${task} needs about ${show(8 * doubles)} of memory, and the limit is ${show(limit)} (COVARY_MEMORY_GB). ${advice}`,
  );
}

/** Text that is not a number comes back as it is, for the error message. */
function numberFromEnvironment(name: string): number | string | undefined {
  const text = process.env[name];
  if (text === undefined || text === '') return undefined;
  return Number.isNaN(Number(text)) ? text : Number(text);
}

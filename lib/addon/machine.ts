// How much of the machine this process may use.
import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { checkInteger, checkPositive } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';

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
  machineMemory ??= Math.min(totalmem(), process.constrainedMemory() || Infinity);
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

/** The whole CPUs that the process's control groups grant, under cgroup version 2 or 1. */
export function cpuQuota(read: (path: string) => string = readOrEmpty): number {
  const folders = ['/sys/fs/cgroup'];
  const ownGroup = /^0::(.*)$/m.exec(read('/proc/self/cgroup'))?.[1] ?? '';
  for (const name of ownGroup.split('/').filter(Boolean)) folders.push(`${folders.at(-1)}/${name}`);
  const limits = [
    ...folders.map((folder) => read(`${folder}/cpu.max`).split(' ')),
    [read('/sys/fs/cgroup/cpu/cpu.cfs_quota_us'), read('/sys/fs/cgroup/cpu/cpu.cfs_period_us')],
  ];
  // No limit is written 'max' or −1.
  const shares = limits.map(([quota, period]) => Number(quota) / Number(period)).filter((share) => share > 0);
  return Math.max(1, Math.floor(Math.min(...shares)));
}

export function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/** Text that is not a number comes back as it is, for the error message. */
function numberFromEnvironment(name: string): number | string | undefined {
  const text = process.env[name];
  if (text === undefined || text === '') return undefined;
  return Number.isNaN(Number(text)) ? text : Number(text);
}

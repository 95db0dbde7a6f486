// The limits that Linux's control groups put on this process, as containers and Slurm set them.
import { readFileSync } from 'node:fs';

const USUAL_TOP = '/sys/fs/cgroup';

type Reader = (path: string) => string;

/** The whole CPUs that are granted, or Infinity. */
export function cpuQuota(read: Reader = readOrEmpty): number {
  const shares = foldersOf('cpu', read).flatMap((folder) => {
    const [quota, period] = read(`${folder}/cpu.max`).split(' ').map(Number);
    return [
      quota / period,
      Number(read(`${folder}/cpu.cfs_quota_us`)) / Number(read(`${folder}/cpu.cfs_period_us`)),
    ];
  });
  return Math.max(1, Math.floor(tightest(shares)));
}

/** In bytes, or Infinity. */
export function memoryQuota(read: Reader = readOrEmpty): number {
  const files = ['memory.max', 'memory.high', 'memory.limit_in_bytes'];
  return tightest(
    foldersOf('memory', read).flatMap((folder) => files.map((file) => Number(read(`${folder}/${file}`)))),
  );
}

export function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/** No limit is written 'max' or −1. */
function tightest(limits: number[]): number {
  return Math.min(...limits.filter((limit) => limit > 0));
}

/** The process's own group and all above it, since a limit on any of them binds. */
function foldersOf(controller: string, read: Reader): string[] {
  const groups = read('/proc/self/cgroup');
  // Under version 1 each controller has a tree of its own. Under version 2 one tree has them all.
  const ownTree = new RegExp(`^\\d+:(?:[^:\\n]*,)?${controller}(?:,[^:\\n]*)?:(.*)$`, 'm').exec(groups);
  const path = (ownTree ?? /^0::(.*)$/m.exec(groups))?.[1] ?? '/';
  const mount = read('/proc/self/mountinfo')
    .split('\n')
    .map((line) => line.split(' '))
    .findLast((fields) =>
      ownTree
        ? fields.at(-3) === 'cgroup' && fields.at(-1)!.split(',').includes(controller)
        : fields.at(-3) === 'cgroup2',
    );
  const [root, top] = mount?.slice(3, 5) ?? ['/', ownTree ? `${USUAL_TOP}/${controller}` : USUAL_TOP];
  // A container may be shown only the part of the tree from its own group down.
  const names = (path.startsWith(root) ? path.slice(root.length) : '').split('/').filter(Boolean);
  return [
    USUAL_TOP,
    `${USUAL_TOP}/${controller}`,
    top,
    ...names.map((_, depth) => [top, ...names.slice(0, depth + 1)].join('/')),
  ];
}

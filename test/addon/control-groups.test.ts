import { expect, test } from 'vitest';
import { cpuQuota, memoryQuota } from '../../lib/addon/control-groups.js';

const TOP = '/sys/fs/cgroup';

function limits(groups, mounts, files) {
  const all = { '/proc/self/cgroup': groups.join('\n'), '/proc/self/mountinfo': mounts.join('\n') };
  const read = (path) => all[path] ?? files[path.replace(`${TOP}/`, '')] ?? '';
  return [cpuQuota(read), memoryQuota(read)];
}

const version1 = (controllers, root = '/') =>
  `37 36 0:33 ${root} ${TOP}/${controllers} rw shared:9 - cgroup cgroup rw,${controllers}`;

test('under version 2, the tightest of the groups above the process binds', () => {
  const mounts = [`30 24 0:26 / ${TOP} rw - cgroup2 cgroup2 rw`];
  const files = {
    'slurm/job/cpu.max': '250000 100000\n',
    'slurm/job/memory.max': '4000\n',
    'slurm/memory.max': '9000\n',
    'slurm/job/step/cpu.max': 'max 100000\n',
    'slurm/job/step/memory.max': 'max\n',
  };
  expect(limits(['0::/slurm/job/step'], mounts, files)).toEqual([2, 4000]);
  expect(limits(['0::/other'], mounts, files)).toEqual([Infinity, Infinity]);
});

test("under version 1, each controller's own tree is read", () => {
  const groups = ['5:cpuset:/pinned', '4:memory:/job/step', '3:cpu,cpuacct:/job/task', '0::/'];
  const files = {
    'cpu,cpuacct/cpu.cfs_quota_us': '-1\n',
    'cpu,cpuacct/cpu.cfs_period_us': '100000\n',
    'cpu,cpuacct/job/task/cpu.cfs_quota_us': '300000\n',
    'cpu,cpuacct/job/task/cpu.cfs_period_us': '100000\n',
    'memory/job/memory.limit_in_bytes': '5000\n',
    'memory/job/step/memory.limit_in_bytes': '9223372036854771712\n',
  };
  expect(
    limits(
      groups,
      ['cpuset', 'memory', 'cpu,cpuacct'].map((name) => version1(name)),
      files,
    ),
  ).toEqual([3, 5000]);
});

test('a container that is shown only its own part of the tree finds its limit, and gets at least one CPU', () => {
  const files = { 'cpu/inner/cpu.cfs_quota_us': '50000', 'cpu/inner/cpu.cfs_period_us': '100000' };
  expect(limits(['1:cpu:/docker/abc/inner'], [version1('cpu', '/docker/abc')], files)[0]).toBe(1);
});

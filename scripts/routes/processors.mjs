// Other processors, under qemu-user. These run on x86-64 Linux.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LISTS, OWN_FLAGS } from '../recipe.mjs';
import { expectSameNumbers, installInProject } from './project.mjs';
import { attempt, execute, newFolder } from './workspace.mjs';

/**
 * An early Opteron: SSE3, and none of SSSE3, SSE4 or AVX.
 * @param {string} tarball
 */
export function oldestProcessor(tarball) {
  const emulator = ['qemu-x86_64', '-cpu', 'Opteron_G1'];
  const cwd = installInProject(tarball, ['--ignore-scripts'], {});

  writeFileSync(join(cwd, 'avx.cpp'), 'int main() { asm volatile("vzeroupper"); }');
  execute('c++', ['avx.cpp', '-o', 'avx'], { cwd });
  const { signal } = attempt(emulator[0], [...emulator.slice(1), 'avx'], { cwd });
  assert.equal(signal, 'SIGILL', 'The emulator lets AVX through, so it proves nothing.');

  // A kernel that was pinned for the real processor cannot run on the emulated one.
  const env = { OPENBLAS_CORETYPE: undefined };
  assert.deepEqual(expectSameNumbers(cwd, { node: [...emulator, process.execPath], env }).instructionSets, [
    'sse2',
  ]);

  const withoutSse3 = ['-cpu', 'Opteron_G1,-pni', process.execPath, 'numbers.mjs'];
  assert.match(attempt(emulator[0], withoutSse3, { cwd, env }).stderr, /needs SSE3[^]*COVARY_BLAS=system/);
}

/** Cross-compiles the covariance kernels, with the flags and the OpenBLAS of a real build, and runs their tests. */
export function neonKernels() {
  const folder = newFolder('arm64');
  const download = ['--no-deps', '--only-binary', ':all:', '--require-hashes', '-r', 'scripts/openblas.txt'];
  execute('python3', [
    '-m',
    'pip',
    'install',
    '--platform',
    'manylinux_2_28_aarch64',
    '--target',
    folder,
    ...download,
  ]);
  const wheel = join(folder, 'scipy_openblas32');

  const sources = LISTS['engine-units']().filter((unit) => /covariance|runtime|simd|blas/.test(unit));
  const flags = ['-std=gnu++20', '-O3', ...OWN_FLAGS, '-Inative', '-DCOVARY_BUNDLED_BLAS'];
  const objects = ['test/native/kernels.cpp', ...sources].map((source) => {
    const object = join(folder, `${source.replaceAll('/', '-')}.o`);
    execute('aarch64-linux-gnu-g++', [...flags, '-ffunction-sections', '-c', source, '-o', object]);
    return object;
  });
  const program = join(wheel, 'lib', 'kernels');
  const links = ['-Wl,--gc-sections', '-pthread'];
  execute('aarch64-linux-gnu-g++', [...objects, ...links, '-o', program]);

  const place = { env: { OPENBLAS_CORETYPE: undefined, OPENBLAS_NUM_THREADS: '1' } };
  const report = execute(
    'qemu-aarch64',
    ['-cpu', 'cortex-a72', '-L', '/usr/aarch64-linux-gnu', program],
    place,
  );
  assert.match(report, /^neon: 0 of \d{4,} /);

  const vectorised = join(folder, 'native-simd-baseline.cpp.o');
  const code = execute('aarch64-linux-gnu-objdump', ['--disassemble', '--reloc', vectorised]);
  for (const operation of ['fmla', 'fsqrt']) assert.match(code, new RegExp(`${operation}\\s+v\\d+\\.2d`));
  assert.ok(!/CALL26\s+(exp|sin|cos|sincos)$/m.test(code), 'The kernels call scalar functions.');
}

// Runs the addon under AddressSanitizer and UBSan, and the thread pool under ThreadSanitizer. Linux and GCC only.
// With --build-only, it runs nothing.
import './build.mjs';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { buildWithCMake } from './addon.mjs';
import { installed, root, run } from './shell.mjs';

/** The first of them calls every operation of the addon. */
const TESTS = [
  'test/addon/boundary',
  'test/kernels/gradients',
  'reference.test',
  'test/models/statespace',
  'test/io/large-tables',
];
/** These are large only to be large, and would take minutes here. */
const LEFT_OUT = 'reaches dgemm|long series|small heap|learns what';
const folder = join(root, 'build', 'sanitized');

console.error('Building with sanitizers…');
// Optimising instrumented code takes longer than it saves.
const flags = '-O0 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all';
buildWithCMake(['covary-pool-test']);
buildWithCMake(['covary'], {
  folder,
  settings: { CMAKE_CXX_FLAGS_RELEASE: flags, COMPILE: 'units' },
});
if (process.argv.includes('--build-only')) process.exit();

run(join(root, 'build', 'covary-pool-test'), []);

// Node itself is not instrumented, so the runtime has to be loaded ahead of it, with the C++ library whose
// exceptions it intercepts. Node also keeps memory until it exits, which would count as leaks.
const libraries = ['libasan.so', 'libstdc++.so'].map((name) =>
  execFileSync(process.env.CXX || 'c++', [`-print-file-name=${name}`], { encoding: 'utf8' }).trim(),
);
Object.assign(process.env, {
  COVARY_ADDON: join(folder, 'Release', 'covary.node'),
  ASAN_OPTIONS: 'detect_leaks=0:allocator_may_return_null=1',
  UBSAN_OPTIONS: 'print_stacktrace=1',
  LD_PRELOAD: libraries.join(':'),
});
run(installed('vitest'), ['run', ...TESTS, '--testNamePattern', `^(?!.*(${LEFT_OUT}))`]);
run(process.execPath, ['test/package/numbers.mjs', join(folder, 'numbers.json')]);

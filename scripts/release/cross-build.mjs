// Builds the addon for any platform on Linux. Zig is used as Clang with every platform's C library, and links its own
// C++ library in, so the binary needs neither this system's glibc nor a libstdc++.
import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { fetchWheels, libraryIn } from '../prerequisites.mjs';
import { LISTS, OWN_FLAGS } from '../recipe.mjs';
import { root, whenChanged } from '../shell.mjs';
import { PLATFORMS } from './platforms.mjs';
import { currentPrebuild, requireOldLibraries, stage } from './prebuilds.mjs';

const ZIG = join(root, '.deps', 'zig', 'ziglang');
const COMPILING = [
  '-std=gnu++20',
  '-O3',
  '-g0',
  '-DNDEBUG',
  '-fPIC',
  '-fvisibility=hidden',
  '-fvisibility-inlines-hidden',
  ...OWN_FLAGS,
  '-Inative',
];

/**
 * Fills prebuilds/PLATFORM, unless it is up to date. Rejects with the compiler's words.
 * @param {string} platform
 */
export async function crossBuild(platform) {
  if (currentPrebuild(platform)?.isPortable) return;
  const { os, libc, target, wheel: tag } = PLATFORMS[platform];
  fetchOnce('Zig', 'scripts/zig.txt', join('.deps', 'zig'), []);
  const wheels = join('.deps', `openblas-${platform}`);
  fetchOnce(`OpenBLAS for ${platform}`, 'scripts/openblas.txt', wheels, ['--platform', tag]);
  const wheel = join(root, wheels, 'scipy_openblas32');

  console.error(`Building the addon for ${platform}…`);
  const folder = join(root, 'build', 'cross', platform);
  mkdirSync(folder, { recursive: true });
  const objects = await compile(target, folder);
  const addon = join(folder, 'covary.node');
  await zig([
    'c++',
    '-target',
    target,
    '-O3',
    '-s',
    '-shared',
    ...objects,
    ...(await linkFlags(os, folder)),
    '-o',
    addon,
  ]);
  if (libc === 'glibc') requireOldLibraries([addon, libraryIn(wheel)]);

  const licences = {
    libcxx: join(ZIG, 'lib', 'libcxx', 'LICENSE.TXT'),
    ...(os === 'win32' && { 'mingw-w64': join(ZIG, 'lib', 'libc', 'mingw', 'COPYING') }),
  };
  stage(platform, { addon, wheel, isPortable: true, licences });
}

/**
 * @param {string} what
 * @param {string} requirement
 * @param {string} output
 * @param {string[]} flags for pip
 */
function fetchOnce(what, requirement, output, flags) {
  whenChanged(
    { label: `Fetching ${what}`, inputs: [requirement], output, stamp: join(output, '.stamp') },
    () => fetchWheels(requirement, join(root, output), what, 'try again later', flags),
  );
}

/**
 * Zig remembers what it has compiled, so only changed files cost time.
 * @param {string} target
 * @param {string} folder
 * @returns {Promise<string[]>} the object files
 */
async function compile(target, folder) {
  const flags = [
    ...COMPILING,
    ...LISTS['node-includes']().flatMap((path) => ['-isystem', path]),
    ...[...LISTS['node-definitions'](), 'COVARY_BUNDLED_BLAS'].map((name) => `-D${name}`),
  ];
  const sources = [...LISTS['engine-units'](), ...LISTS['binding-units']()];
  const objectOf = (/** @type {string} */ source) => join(folder, `${source.replaceAll('/', '-')}.o`);
  // Zig switches 512-bit registers off in a way that a function's own target does not undo.
  const flagsOf = (/** @type {string} */ source) =>
    target.startsWith('x86_64') && source.includes('avx512')
      ? ['-Xclang', '-target-feature', '-Xclang', '+evex512']
      : [];
  const waiting = [...sources];
  const work = async () => {
    for (let source; (source = waiting.pop());)
      await zig([
        'c++',
        '-target',
        target,
        ...flags,
        ...flagsOf(source),
        '-c',
        source,
        '-o',
        objectOf(source),
      ]);
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work)).finally(() => waiting.splice(0));
  return sources.map(objectOf);
}

/**
 * Node's functions are found in the running program.
 * @param {string} os
 * @param {string} folder
 * @returns {Promise<string[]>}
 */
async function linkFlags(os, folder) {
  if (os === 'darwin') return ['-undefined', 'dynamic_lookup'];
  if (os === 'win32') {
    const library = join(folder, 'node.lib');
    const definitions = join(root, 'node_modules', 'node-api-headers', 'def', 'node_api.def');
    await zig(['dlltool', '-m', 'i386:x86-64', '-d', definitions, '-l', library]);
    return [library];
  }
  // Otherwise parts of the C++ library within would be replaced by those of Node's own.
  const script = join(folder, 'exports.txt');
  writeFileSync(script, '{ global: napi_register_module_*; node_api_module_*; local: *; };\n');
  return [`-Wl,--version-script=${script}`];
}

/** @param {string[]} args */
function zig(args) {
  return promisify(execFile)(join(ZIG, 'zig'), args, { cwd: root, maxBuffer: 2 ** 28 });
}

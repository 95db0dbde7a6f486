// Compiles the native addon to build/Release/covary.node, with CMake or node-gyp.
import { existsSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import {
  chooseBuildTool,
  nodeFolder,
  obtainBuildTools,
  obtainOpenBlas,
  requireCompiler,
} from './prerequisites.mjs';
import { isWindows, root, run, shippedWithNode, succeeds } from './shell.mjs';

/** All that decides what the binary does. */
export const ADDON_INPUTS = [
  'native',
  'CMakeLists.txt',
  'binding.gyp',
  'scripts/recipe.mjs',
  'scripts/openblas.txt',
];

const BUILD = join(root, 'build');
const JOBS = `${availableParallelism()}`;

export function buildAddon() {
  requireCompiler();
  obtainOpenBlas();
  if (chooseBuildTool() === 'cmake') buildWithCMake(['covary']);
  else buildWithGyp();
}

/**
 * @param {string[]} targets of CMakeLists.txt
 * @param {{ folder?: string, settings?: Record<string, string> }} [options] settings are CMake's variables
 */
export function buildWithCMake(targets, { folder = BUILD, settings = {} } = {}) {
  obtainBuildTools();
  if (existsSync(join(folder, 'config.gypi')) || hasMoved(folder)) rmSync(folder, { recursive: true });
  const isNew = !existsSync(join(folder, 'CMakeCache.txt'));
  const generator = isNew && succeeds('ninja', ['--version']) ? ['-G', 'Ninja'] : [];
  const variables = Object.entries({ CMAKE_BUILD_TYPE: 'Release', NODE: process.execPath, ...settings });
  const definitions = variables.map(([name, value]) => `-D${name}=${value}`);
  run('cmake', ['-S', root, '-B', folder, ...generator, ...definitions], { quiet: true });
  run('cmake', ['--build', folder, '--parallel', JOBS, '--target', ...targets], { quiet: true });
}

/**
 * CMake refuses a build folder that it made somewhere else.
 * @param {string} folder
 */
function hasMoved(folder) {
  const cache = join(folder, 'CMakeCache.txt');
  const origin =
    existsSync(cache) && /^CMAKE_CACHEFILE_DIR:\w+=(.*)$/m.exec(readFileSync(cache, 'utf8'))?.[1];
  return origin && !(existsSync(origin) && realpathSync(origin) === realpathSync(folder));
}

function buildWithGyp() {
  console.error('Using node-gyp…');
  if (existsSync(join(BUILD, 'CMakeCache.txt'))) rmSync(BUILD, { recursive: true });
  const headers = nodeFolder();
  const options = [
    `--jobs=${JOBS}`,
    ...(headers ? [`--nodedir=${headers}`] : []),
    // Node's own settings ask for MSVC's link-time optimisation, which LLVM's tools do not take.
    ...(isWindows ? ['--node_with_ltcg=false'] : []),
  ];
  run(shippedWithNode('node-gyp'), ['configure', 'build', ...options], {
    quiet: true,
    advice: isWindows
      ? "The build needs Python, and Visual Studio 2022 17.13 or later with 'C++ Clang tools for Windows'."
      : 'node-gyp needs Python and make. COVARY_BUILD_TOOL=cmake builds without it.',
  });
}

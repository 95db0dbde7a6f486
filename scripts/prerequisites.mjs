// Finds or fetches what the addon's build needs, and names what it cannot get.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { devNull } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { fail, isWindows, outputOf, root, run, shippedWithNode, succeeds, whenChanged } from './shell.mjs';

const PIP_INSTALL = ['-m', 'pip', 'install', '--quiet', '--upgrade', '--no-deps', '--only-binary', ':all:'];
const PYTHONS = isWindows ? ['python', 'py'] : ['python3', 'python'];
const WHEELS = join(root, '.deps', 'openblas');

/**
 * @param {string} what
 * @param {{ apt: string, dnf: string, apk: string, mac: string, windows?: string }} commands
 * @returns {never}
 */
function missing(what, { apt, dnf, apk, mac, windows }) {
  const linux = [
    `Debian, Ubuntu:  sudo apt-get install ${apt}`,
    `Fedora:          sudo dnf install ${dnf}`,
    `Alpine:          apk add ${apk}`,
  ];
  const lines = process.platform === 'darwin' ? [mac] : isWindows && windows ? [windows] : linux;
  return fail(`covary cannot be built: ${what}. Install it with\n  ${lines.join('\n  ')}`);
}

/**
 * The value of an environment variable that picks one of a few ways to build.
 * @param {string} name
 * @param {string[]} choices
 * @returns {string | undefined}
 */
function choice(name, choices) {
  const value = process.env[name] || undefined;
  if (value === undefined || choices.includes(value)) return value;
  return fail(`${name} must be ${choices.join(' or ')}; got "${value}".`);
}

/** @returns {string | undefined} */
function pythonWithPip() {
  return PYTHONS.find((python) => succeeds(python, ['-m', 'pip', '--version']));
}

/**
 * @param {string} source
 * @param {string[]} flags
 * @returns {boolean}
 */
function compiles(source, flags) {
  const [compiler, ...own] = (process.env.CXX || 'c++').split(' ');
  return succeeds(compiler, [...own, '-std=c++20', '-x', 'c++', '-', ...flags], source);
}

export function requireNode() {
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major > 20 || (major === 20 && minor >= 19)) return;
  fail(`covary needs Node 20.19 or later, and this is ${process.version}. Install it with: nvm install 20`);
}

/** On Windows it is node-gyp that looks for Visual Studio, and says what it lacks. */
export function requireCompiler() {
  const probe = '#include <numbers>\n#include <span>\nint main() { return __builtin_bit_cast(int, 0u); }';
  if (isWindows || compiles(probe, ['-fsyntax-only'])) return;
  missing(`'${process.env.CXX || 'c++'}' is not a working C++20 compiler (GCC 11 or Clang 14 at least)`, {
    apt: 'g++',
    dnf: 'gcc-c++',
    apk: 'g++',
    mac: 'xcode-select --install',
  });
}

/** @returns {string | undefined} the folder above this Node's own include/node, which spares node-gyp a download */
export function nodeFolder() {
  const folder = dirname(dirname(process.execPath));
  return existsSync(join(folder, 'include', 'node', 'common.gypi')) ? folder : undefined;
}

/** @returns {boolean} */
function hasCMake() {
  const [major, minor] = outputOf('cmake', ['--version'])?.match(/\d+/g)?.map(Number) ?? [];
  return major > 3 || (major === 3 && minor >= 18);
}

/**
 * CMake if it is installed, then node-gyp if it has all that it needs, and else CMake from its wheel.
 * @returns {string} 'cmake' or 'node-gyp'
 */
export function chooseBuildTool() {
  const chosen = choice('COVARY_BUILD_TOOL', isWindows ? ['node-gyp'] : ['cmake', 'node-gyp']);
  if (chosen || isWindows) return chosen ?? 'node-gyp';
  if (hasCMake()) return 'cmake';
  const gypWorks =
    nodeFolder() &&
    succeeds('make', ['--version']) &&
    PYTHONS.some((python) => succeeds(python, ['--version'])) &&
    succeeds(shippedWithNode('node-gyp'), ['--version']);
  return gypWorks ? 'node-gyp' : 'cmake';
}

/** Puts CMake and a build tool on the PATH, from their wheels if the system has none. */
export function obtainBuildTools() {
  const folder = join(root, '.deps', 'tools');
  const programs = [join(folder, 'cmake', 'data', 'bin'), join(folder, 'bin')];
  process.env.PATH = [...programs, process.env.PATH].join(delimiter);
  const wheels = [];
  if (!hasCMake()) wheels.push('cmake==3.31.6');
  if (!succeeds('ninja', ['--version']) && !succeeds('make', ['--version'])) wheels.push('ninja==1.13.0');
  if (wheels.length === 0) return;
  const packages = 'cmake make';
  const python =
    pythonWithPip() ??
    missing('CMake 3.18 or make is missing', {
      apt: packages,
      dnf: packages,
      apk: packages,
      mac: 'brew install cmake',
    });
  console.error(`Fetching ${wheels.join(' and ')}…`);
  run(python, [...PIP_INSTALL, '--target', folder, ...wheels], {
    quiet: true,
    advice: 'Check the network connection and the settings of pip, or install CMake and make.',
  });
}

/**
 * The linker's flags for the system's OpenBLAS. Debian keeps LAPACKE in a library of its own; others build it in.
 * @returns {string[]}
 */
export function systemOpenBlas() {
  const names = ['openblas', 'lapacke'].filter((name) => succeeds('pkg-config', ['--exists', name]));
  return outputOf('pkg-config', ['--libs', ...names])?.match(/\S+/g) ?? ['-lopenblas', '-llapacke'];
}

/** @returns {boolean} whether a program that calls OpenBLAS and LAPACKE links */
function hasSystemOpenBlas() {
  const probe = `extern "C" int openblas_get_config(), LAPACKE_dsyev();
    int main() { return openblas_get_config() + LAPACKE_dsyev(); }`;
  return compiles(probe, [...systemOpenBlas(), '-o', devNull]);
}

/**
 * Replaces a folder with the wheels that a file pins by their hashes.
 * @param {string} requirement
 * @param {string} folder
 * @param {string} what
 * @param {string} alternative what else the user can do, as a clause
 * @param {string[]} [flags] for pip
 */
export function fetchWheels(requirement, folder, what, alternative, flags = []) {
  const download = [...PIP_INSTALL, ...flags, '--require-hashes', '--target', folder, '-r', requirement];
  rmSync(folder, { recursive: true, force: true });
  run(pythonWithPip() ?? PYTHONS[0], download, {
    quiet: true,
    advice: `${what} could not be downloaded. Check the network connection and the settings of pip, or ${alternative}.`,
  });
}

/**
 * pip only downloads the wheel, from whichever index it is set up to use; no Python runs in covary.
 * @returns {string} the unpacked wheel's folder, or '' to use the system's OpenBLAS
 */
export function obtainOpenBlas() {
  const chosen = choice('COVARY_BLAS', isWindows ? ['bundled'] : ['bundled', 'system']);
  if (chosen === 'system') {
    if (hasSystemOpenBlas()) return '';
    missing("COVARY_BLAS is system, but the system's OpenBLAS or LAPACKE is missing", {
      apt: 'libopenblas-dev liblapacke-dev pkg-config',
      dnf: 'openblas-devel pkgconf',
      apk: 'openblas-dev pkgconf',
      mac: 'brew install openblas pkgconf; export PKG_CONFIG_PATH=$(brew --prefix openblas)/lib/pkgconfig',
    });
  }
  const output = join('.deps', 'openblas', 'scipy_openblas32');
  if (!existsSync(join(root, output)) && !pythonWithPip()) {
    if (!chosen && !isWindows && hasSystemOpenBlas()) {
      console.error("There is no pip to fetch the pinned OpenBLAS with, so the build uses the system's.");
      process.env.COVARY_BLAS = 'system';
      return '';
    }
    missing('OpenBLAS is missing, and so is pip, which would fetch it', {
      apt: 'python3-pip    (or: libopenblas-dev liblapacke-dev pkg-config)',
      dnf: 'python3-pip',
      apk: 'py3-pip',
      mac: 'xcode-select --install',
      windows: 'winget install Python.Python.3.12',
    });
  }
  const requirement = 'scripts/openblas.txt';
  whenChanged(
    {
      label: 'Fetching OpenBLAS',
      inputs: [requirement],
      settings: [process.platform, process.arch],
      output,
      stamp: join(output, '.stamp'),
    },
    () => fetchWheels(requirement, WHEELS, 'OpenBLAS', "set COVARY_BLAS=system to use the system's"),
  );
  return join(root, output);
}

/** @param {string} wheel the folder of an unpacked scipy_openblas32 */
export function libraryIn(wheel) {
  const [name] = readdirSync(join(wheel, 'lib')).filter((name) => /\.(so|dylib|dll)$/.test(name));
  return join(wheel, 'lib', name);
}

/**
 * @param {string} wheel
 * @returns {string} its licence, which also covers all that is linked into its library
 */
export function licenceOf(wheel) {
  const [metadata] = readdirSync(dirname(wheel)).filter((name) => name.endsWith('.dist-info'));
  return join(dirname(wheel), metadata, 'licenses', 'LICENSE.txt');
}

// Finds or fetches what the addon's build needs, and names what it cannot get.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fail, root, run, succeeds, whenChanged } from './shell.mjs';

const PIP_INSTALL = ['-m', 'pip', 'install', '--quiet', '--upgrade', '--no-deps', '--only-binary', ':all:'];

/**
 * @param {string} what
 * @param {{ apt: string, dnf: string, mac: string }} commands
 * @returns {never}
 */
function missing(what, { apt, dnf, mac }) {
  return fail(
    `covary cannot be built: ${what}. Install it with\n` +
      `  Debian, Ubuntu:  sudo apt-get install ${apt}\n` +
      `  Fedora:          sudo dnf install ${dnf}\n` +
      `  macOS:           ${mac}`,
  );
}

/** @returns {boolean} */
function hasPip() {
  return succeeds('python3', ['-m', 'pip', '--version']);
}

export function requireNode() {
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major > 20 || (major === 20 && minor >= 19)) return;
  fail(`covary needs Node 20.19 or later, and this is ${process.version}. Install it with: nvm install 20`);
}

export function requireCompiler() {
  const probe = '#include <numbers>\n#include <span>\nint main() { return __builtin_bit_cast(int, 0u); }';
  const [compiler, ...flags] = (process.env.CXX || 'c++').split(' ');
  if (succeeds(compiler, [...flags, '-std=c++20', '-fsyntax-only', '-x', 'c++', '-'], probe)) return;
  missing(`'${compiler}' is not a working C++20 compiler (GCC 11 or Clang 14 at least)`, {
    apt: 'g++',
    dnf: 'gcc-c++',
    mac: 'xcode-select --install',
  });
}

/** Puts CMake and a build tool on the PATH, from their wheels if the system has none. */
export function obtainBuildTools() {
  const folder = join(root, '.deps', 'tools');
  const programs = [join(folder, 'cmake', 'data', 'bin'), join(folder, 'bin')];
  process.env.PATH = [process.env.PATH, ...programs].join(delimiter);
  const wheels = [];
  if (!succeeds('cmake', ['--version'])) wheels.push('cmake==3.31.6');
  if (!succeeds('ninja', ['--version']) && !succeeds('make', ['--version'])) wheels.push('ninja==1.13.0');
  if (wheels.length === 0) return;
  if (!hasPip())
    missing('CMake or make is missing', { apt: 'cmake make', dnf: 'cmake make', mac: 'brew install cmake' });
  console.error(`Fetching ${wheels.join(' and ')}…`);
  run('python3', [...PIP_INSTALL, '--target', folder, ...wheels], { quiet: true });
}

/**
 * pip only downloads the wheel, from whichever index it is set up to use; no Python runs in covary.
 * @returns {string} the unpacked wheel's folder, or '' to use the system's OpenBLAS
 */
export function obtainOpenBlas() {
  const output = join('.deps', 'openblas', 'scipy_openblas32');
  if (!existsSync(join(root, output)) && !hasPip()) {
    if (succeeds('pkg-config', ['--exists', 'openblas', 'lapacke'])) {
      console.error("There is no pip to fetch the pinned OpenBLAS with, so the build uses the system's.");
      return '';
    }
    missing('OpenBLAS is missing, and so is pip, which would fetch it', {
      apt: 'python3-pip    (or: libopenblas-dev liblapacke-dev pkg-config)',
      dnf: 'python3-pip',
      mac: 'xcode-select --install',
    });
  }
  const requirement = join('scripts', 'openblas.txt');
  whenChanged(
    { label: 'Fetching OpenBLAS', inputs: [requirement], output, stamp: join(output, '.stamp') },
    () =>
      run(
        'python3',
        [...PIP_INSTALL, '--require-hashes', '--target', join('.deps', 'openblas'), '-r', requirement],
        {
          quiet: true,
          advice: 'OpenBLAS could not be downloaded. Check the network connection and the settings of pip.',
        },
      ),
  );
  return join(root, output);
}

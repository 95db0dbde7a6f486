// The ways to install covary, each with the programs that it must do without taken off the PATH.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { requireOldLibraries } from '../release/prebuilds.mjs';
import { filesUnder, installed } from '../shell.mjs';
import {
  expectSameNumbers,
  installInProject,
  useAsUser,
  useFromTypeScript,
  useWhenDeployed,
} from './project.mjs';
import { attempt, barePath, execute, newFolder, npm, pathWith, snapshot } from './workspace.mjs';

const NUMERICAL_TESTS = ['reference.test', 'test/kernels', 'test/addon/boundary', 'test/addon/engine'];

/**
 * Packs a fresh clone, and deletes it.
 * @returns {string} the tarball
 */
export function pack() {
  const cwd = snapshot();
  const destination = newFolder('tarball');
  npm(['pack', '--pack-destination', destination], { cwd });
  rmSync(cwd, { recursive: true });
  return join(destination, readdirSync(destination)[0]);
}

export function onSystemBlas() {
  const cwd = snapshot();
  npm(['run', 'build'], { cwd, env: { COVARY_BLAS: 'system' } });
  expectSameNumbers(cwd, { program: 'test/package/numbers.mjs' });
  expectLinked(cwd, 'libopenblas');
}

/**
 * The checkout is tested as GCC builds it, and the binary in a tarball is Clang's.
 * @param {string} tarball
 */
export function builtByClang(tarball) {
  const folder = newFolder('clang');
  execute('tar', ['-xzf', tarball, '-C', folder]);
  const COVARY_ADDON = join(folder, 'package', 'prebuilds', `linux-${process.arch}`, 'covary.node');
  assert.match(readFileSync(join(COVARY_ADDON, '..', 'build.json'), 'utf8'), /"isPortable": true/);
  execute(installed('vitest'), ['run', ...NUMERICAL_TESTS], { env: { COVARY_ADDON } });
}

/** @param {string} tarball */
export function prebuilt(tarball) {
  execute(installed('publint'), ['run', tarball, '--strict']);
  execute(installed('attw'), [tarball]);

  const env = { PATH: barePath() };
  const cwd = installInProject(tarball, ['--ignore-scripts'], env);
  const folder = join(cwd, 'node_modules', 'covary');
  const sources = filesUnder(['LICENSE', 'assets', 'native']).filter((file) => !file.includes('__pycache__'));
  assert.deepEqual(
    sources.filter((file) => !existsSync(join(folder, file))),
    [],
  );
  for (const platform of readdirSync(join(folder, 'prebuilds'))) {
    const licence = readFileSync(join(folder, 'prebuilds', platform, 'LICENSE.openblas.txt'), 'utf8');
    assert.match(licence, /Name: OpenBLAS[^]*Name: LAPACK[^]*runtime library/);
  }
  if (process.platform === 'linux') {
    const files = readdirSync(join(cwd, 'node_modules'), { recursive: true, encoding: 'utf8' });
    const binaries = files.filter((file) => /linux.*\.(node|so)$/.test(file));
    requireOldLibraries(binaries.map((file) => join(cwd, 'node_modules', file)));
  }
  useAsUser(cwd, 'prebuilds');
  useFromTypeScript(cwd);
  useWhenDeployed(cwd);

  // With scripts on, a binary that works leaves nothing to build.
  npm(['rebuild', 'covary'], { cwd, env });
  assert.ok(!existsSync(join(folder, 'build')));
}

/** With neither CMake nor make, so that CMake and Ninja have to come from their wheels. */
export function fromGit() {
  const repository = snapshot();
  const PATH = pathWith((name) => !['cmake', 'make', 'gmake', 'ninja'].includes(name));
  // npm builds the clone inside its cache.
  const CCACHE_BASEDIR = npm(['config', 'get', 'cache'], {}).trim();
  const cwd = installInProject(`git+${pathToFileURL(repository)}`, [], { PATH, CCACHE_BASEDIR });
  rmSync(repository, { recursive: true });
  useAsUser(cwd, 'prebuilds');
  useFromTypeScript(cwd);
}

/**
 * With no CMake, so that node-gyp builds: on the system's OpenBLAS while there is no pip, and then on the wheel's.
 * @param {string} tarball
 */
export function withoutBinary(tarball) {
  const cwd = installInProject(tarball, ['--ignore-scripts'], {});
  const folder = join(cwd, 'node_modules', 'covary');
  for (const platform of readdirSync(join(folder, 'prebuilds'))) {
    renameSync(join(folder, 'prebuilds', platform), join(folder, 'prebuilds', `not-${platform}`));
  }
  const { stderr } = attempt(process.execPath, ['numbers.mjs'], { cwd });
  const [, script, flag] =
    /has binaries for not-[^]*: node "(.*)" (--force)/.exec(stderr) ?? assert.fail(stderr);

  // Optimising takes most of a build's time, and the other routes do it.
  const env = { PATH: pathWith((name) => name !== 'cmake'), CXXFLAGS: '-O0' };
  const python = newFolder('python');
  execute('python3', ['-m', 'venv', '--without-pip', python]);
  npm(['rebuild', 'covary'], { cwd, env: { ...env, PATH: join(python, 'bin') + delimiter + env.PATH } });
  assert.ok(existsSync(join(folder, 'build', 'config.gypi')), 'node-gyp did not run.');
  expectLinked(folder, 'libopenblas');
  useAsUser(cwd, 'build');

  execute(process.execPath, [script, flag], { cwd, env });
  rmSync(join(folder, '.deps'), { recursive: true });
  assert.ok(existsSync(join(folder, 'build', 'Release', 'libscipy_openblas.so')));
  expectSameNumbers(cwd);
}

/**
 * @param {string} folder
 * @param {string} library
 */
function expectLinked(folder, library) {
  const needs = execute('readelf', ['--dynamic', join(folder, 'build', 'Release', 'covary.node')]);
  assert.ok(needs.includes(`[${library}.so`), needs);
}

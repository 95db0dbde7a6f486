// A user's project, and what has to work in it.
import assert from 'node:assert/strict';
import { copyFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installed, isWindows, root } from '../shell.mjs';
import { barePath, execute, newFolder, npm } from './workspace.mjs';

const PROGRAMS = join(root, 'test', 'package');

/** @typedef {{ engine: import('covary').EngineInfo, numbers: Record<string, number[]> }} Results */

/**
 * @param {string} source a tarball or a git URL
 * @param {string[]} flags for npm
 * @param {NodeJS.ProcessEnv} env
 * @returns {string} the project's folder
 */
export function installInProject(source, flags, env) {
  const cwd = newFolder('project');
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  npm(['install', source, ...flags], { cwd, env });
  cpSync(PROGRAMS, cwd, { recursive: true });
  return cwd;
}

/**
 * Runs the command line and the library, with nothing but Node on the PATH.
 * @param {string} cwd
 * @param {string} folder of the package, in which the binary that loads must lie
 */
export function useAsUser(cwd, folder) {
  const place = { cwd, env: { PATH: barePath() } };
  const main = join(cwd, 'node_modules', 'covary', 'dist', 'cli', 'main.js');
  const command = isWindows ? main : join(cwd, 'node_modules', '.bin', 'covary');
  const { addon } = JSON.parse(execute(command, ['info', '--json'], place));
  assert.ok(addon.startsWith(join(cwd, 'node_modules', 'covary', folder)), `The addon is ${addon}.`);

  const rows = Array.from({ length: 40 }, (_, i) => `${i},${Math.sin(i / 5)}\n`);
  writeFileSync(join(cwd, 'data.csv'), `x,y\n${rows.join('')}`);
  execute(command, ['fit', 'data.csv', '--target', 'y', '--plot', 'fit.png'], place);
  assert.equal(readFileSync(join(cwd, 'fit.png')).toString('latin1', 1, 4), 'PNG');

  for (const program of ['imported.mjs', 'required.cjs']) execute(process.execPath, [program], place);
  return expectSameNumbers(cwd);
}

/**
 * The package's own declarations are checked too, in a project with no other types.
 * @param {string} cwd
 */
export function useFromTypeScript(cwd) {
  for (const ending of ['mts', 'cts']) copyFileSync(join(cwd, 'typed.ts'), join(cwd, `typed.${ending}`));
  const settings = ['--strict', '--target', 'es2023', '--module', 'node16'];
  execute(installed('tsc'), [...settings, 'typed.mts', 'typed.cts'], { cwd });
  for (const program of ['typed.mjs', 'typed.cjs']) execute(process.execPath, [program], { cwd });
}

/** @type {Results | undefined} */
let expected;

/**
 * Compares the addon that loads in a folder with the checkout's, which the tests hold to reference values.
 * @param {string} cwd
 * @param {{ program?: string, emulator?: string[], env?: NodeJS.ProcessEnv }} [options]
 * @returns {Results['engine']}
 */
export function expectSameNumbers(cwd, { program = 'numbers.mjs', emulator = [], env } = {}) {
  expected ??= /** @type {Results} */ (
    JSON.parse(execute(process.execPath, [join(PROGRAMS, 'numbers.mjs')]))
  );
  const [command, ...args] = [...emulator, process.execPath, program];
  /** @type {Results} */
  const { engine, numbers } = JSON.parse(execute(command, args, { cwd, env }));
  for (const [model, values] of Object.entries(expected.numbers)) {
    // The grid model's iterative solves stop at a tolerance, so rounding moves them more.
    const tolerance = model === 'GridInterpolationGP' ? 1e-3 : 1e-7;
    const agrees = values.every(
      (value, i) => Math.abs(numbers[model][i] - value) <= tolerance * (1 + Math.abs(value)),
    );
    assert.ok(agrees, `${model} gives ${numbers[model]}, and in the checkout ${values}.`);
  }
  return engine;
}

// A user's project, and what has to work in it.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { closeSync, copyFileSync, cpSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installed, isWindows, root } from '../shell.mjs';
import { attempt, barePath, execute, newFolder, npm } from './workspace.mjs';

const PROGRAMS = join(root, 'test', 'package');

/** @typedef {{ engine: import('covary').EngineInfo, jobs: Record<string, { values: number[], tolerance: number }> }} Results */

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
 * @param {string} [reference] as for `expectSameNumbers`
 */
export function useAsUser(cwd, folder, reference) {
  const place = { cwd, env: { PATH: barePath() } };
  const main = join(cwd, 'node_modules', 'covary', 'dist', 'cli', 'main.js');
  const command = isWindows ? main : join(cwd, 'node_modules', '.bin', 'covary');
  const { addon } = JSON.parse(execute(command, ['info', '--json'], place));
  assert.ok(addon.startsWith(join(cwd, 'node_modules', 'covary', folder)), `The addon is ${addon}.`);

  const rows = Array.from({ length: 40 }, (_, i) => `${i},${Math.sin(i / 5)}\n`);
  writeFileSync(join(cwd, 'data.csv'), `x,y\n${rows.join('')}`);
  execute(command, ['fit', 'data.csv', '--target', 'y', '--plot', 'fit.png'], place);
  assert.equal(readFileSync(join(cwd, 'fit.png')).toString('latin1', 1, 4), 'PNG');

  for (const program of ['imported.mjs', 'required.cjs', 'files.mjs'])
    execute(process.execPath, [program], place);
  return expectSameNumbers(cwd, { reference });
}

/**
 * As AWS Lambda and Vercel start Node, and through a bundler.
 * @param {string} cwd
 */
export function useWhenDeployed(cwd) {
  for (const program of ['imported.mjs', 'required.cjs'])
    execute(process.execPath, ['--no-experimental-require-module', program], { cwd });
  for (const format of ['cjs', 'esm']) {
    for (const flags of [['--external:covary'], []]) {
      const bundle = `bundle.${format === 'cjs' ? 'cjs' : 'mjs'}`;
      const settings = ['--bundle', '--platform=node', `--format=${format}`, `--outfile=${bundle}`, ...flags];
      const { status, stderr } = spawnSync(installed('esbuild'), ['bundled.mjs', ...settings], {
        cwd,
        encoding: 'utf8',
      });
      assert.equal(status, 0, stderr);
      execute(process.execPath, ['--no-experimental-require-module', bundle], { cwd });
      if (flags.length > 0) continue;
      const elsewhere = newFolder('bundle');
      copyFileSync(join(cwd, bundle), join(elsewhere, bundle));
      assert.match(
        attempt(process.execPath, [bundle], { cwd: elsewhere }).stderr,
        /Ship node_modules\/covary.*--external:covary/,
      );
    }
  }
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

/**
 * Under wine, Node cannot write to a pipe, so its output goes through a file.
 * @param {string[]} node the command that starts it
 * @param {string[]} args
 * @param {import('./workspace.mjs').Place} place
 */
export function runNode([command, ...first], args, { cwd, env }) {
  const log = join(newFolder('log'), 'output');
  const file = openSync(log, 'w');
  const { status, signal, error } = spawnSync(command, [...first, ...args], {
    cwd,
    env: { ...process.env, ...env },
    stdio: ['ignore', file, file],
  });
  closeSync(file);
  assert.ok(
    status === 0,
    `${[command, ...args].join(' ')} ended with ${error ?? signal ?? status}\n${readFileSync(log, 'utf8')}`,
  );
}

/** @type {string | undefined} */
let ownReference;

function checkoutsNumbers() {
  const path = join(newFolder('numbers'), 'numbers.json');
  execute(process.execPath, [join(PROGRAMS, 'numbers.mjs'), path]);
  return path;
}

/**
 * Compares the addon that loads in a folder with the checkout's, which the tests hold to reference values.
 * @param {string} cwd
 * @param {{ program?: string, node?: string[], env?: NodeJS.ProcessEnv, reference?: string }} [options] `reference`
 *   is a file that numbers.mjs has written
 * @returns {Results['engine']}
 */
export function expectSameNumbers(
  cwd,
  { program = 'numbers.mjs', node = [process.execPath], env, reference } = {},
) {
  runNode(node, [program, 'numbers.json'], { cwd, env });
  /** @type {Results[]} */
  const [found, expected] = [
    join(cwd, 'numbers.json'),
    reference ?? (ownReference ??= checkoutsNumbers()),
  ].map((path) => JSON.parse(readFileSync(path, 'utf8')));
  for (const [job, { values, tolerance }] of Object.entries(expected.jobs)) {
    const others = found.jobs[job].values;
    const agrees = values.every(
      (value, i) => Math.abs(others[i] - value) <= tolerance * (1 + Math.abs(value)),
    );
    assert.ok(agrees, `${job} gives ${others}, and in the checkout ${values}.`);
  }
  return found.engine;
}

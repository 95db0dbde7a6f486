// What the set-up scripts share. They run before anything is installed, so they import only Node's own modules.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = join(dirname(fileURLToPath(import.meta.url)), '..');
/** An installed package has these scripts and the C++ sources, but no TypeScript to compile. */
export const isCheckout = existsSync(join(root, 'tsconfig.json'));
export const isWindows = process.platform === 'win32';

/**
 * @param {string} message
 * @returns {never}
 */
export function fail(message) {
  console.error(message);
  process.exit(1);
}

/**
 * Windows cannot start a script by its name, so Node starts those of npm packages.
 * @param {string} command
 * @param {string[]} args
 * @returns {[string, string[]]}
 */
export function invocation(command, args) {
  const isScript = command.endsWith('.js') || command.startsWith(join(root, 'node_modules'));
  return isScript ? [process.execPath, [command, ...args]] : [command, args];
}

/**
 * Runs a command in the project's folder, and ends the script if it fails. Its output goes to standard error,
 * which leaves standard output to the command line's results.
 * @param {string} command
 * @param {string[]} args
 * @param {{ advice?: string, quiet?: boolean }} [options] `quiet` shows the output only on failure
 */
export function run(command, args, { advice = '', quiet = false } = {}) {
  const stdio = quiet ? 'pipe' : 2;
  const result = spawnSync(...invocation(command, args), {
    cwd: root,
    stdio: ['ignore', stdio, stdio],
    maxBuffer: 2 ** 28,
  });
  if (result.status === 0) return;
  if (quiet) console.error(`${result.stdout ?? ''}${result.stderr ?? ''}`);
  fail(`Failed: ${[command, ...args].join(' ')}\n${result.error?.message ?? advice}`);
}

/**
 * @param {string} command
 * @param {string[]} args
 * @param {string} [input]
 * @returns {boolean}
 */
export function succeeds(command, args, input) {
  return spawnSync(...invocation(command, args), { input, stdio: ['pipe', 'ignore', 'ignore'] }).status === 0;
}

/**
 * As `run`, but the script goes on after a failure.
 * @param {string} command
 * @param {string[]} args
 * @returns {boolean}
 */
export function succeedsAloud(command, args) {
  return spawnSync(...invocation(command, args), { cwd: root, stdio: ['ignore', 2, 2] }).status === 0;
}

/**
 * What a command prints, or undefined if it fails.
 * @param {string} command
 * @param {string[]} args
 * @returns {string | undefined}
 */
export function outputOf(command, args) {
  const { status, stdout } = spawnSync(...invocation(command, args), { encoding: 'utf8' });
  return status === 0 ? stdout.trim() : undefined;
}

/**
 * npm or node-gyp: the copy that came with this Node, or else whichever is on the PATH.
 * @param {'npm' | 'node-gyp'} name
 * @returns {string}
 */
export function shippedWithNode(name) {
  const npm = join(dirname(process.execPath), isWindows ? '.' : '../lib', 'node_modules', 'npm');
  const script = join(npm, name === 'npm' ? 'bin/npm-cli.js' : 'node_modules/node-gyp/bin/node-gyp.js');
  return existsSync(script) ? script : name;
}

/**
 * The path of a program that npm installed.
 * @param {string} name
 * @returns {string}
 */
export function installed(name) {
  /** @type {{ packages: Record<string, { bin?: Record<string, string> }> }} */
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));
  const [folder, { bin }] =
    Object.entries(packages)
      .filter(([, { bin }]) => bin?.[name])
      .sort(([a], [b]) => a.length - b.length)[0] ??
    fail(`No package in package-lock.json provides ${name}.`);
  return join(root, folder, bin?.[name] ?? '');
}

/**
 * Every file at or below these paths, relative to the project's folder.
 * @param {string[]} paths
 * @returns {string[]}
 */
export function filesUnder(paths) {
  return paths.flatMap((path) =>
    statSync(join(root, path)).isDirectory()
      ? filesUnder(readdirSync(join(root, path)).map((name) => posix.join(path, name)))
      : [path],
  );
}

/**
 * A hash of the names and contents of the files at or below these paths.
 * @param {string[]} paths
 * @returns {string}
 */
export function fingerprintOf(paths) {
  const hash = createHash('sha256');
  for (const file of filesUnder(paths).sort()) hash.update(file).update(readFileSync(join(root, file)));
  return hash.digest('hex');
}

/**
 * Does a step unless its inputs and settings are as they were when it last succeeded.
 * @param {{ label: string, inputs: string[], settings?: unknown, output: string, stamp: string }} step the stamp
 *   lies beside the output, so that deleting that folder repeats the step
 * @param {() => void} action
 */
export function whenChanged({ label, inputs, settings, output, stamp }, action) {
  const fingerprint = JSON.stringify([root, fingerprintOf(inputs), settings]);
  const stampPath = join(root, stamp);
  const current = existsSync(stampPath) && readFileSync(stampPath, 'utf8') === fingerprint;
  if (current && existsSync(join(root, output))) return;
  console.error(`${label}…`);
  action();
  mkdirSync(dirname(stampPath), { recursive: true });
  writeFileSync(stampPath, fingerprint);
}

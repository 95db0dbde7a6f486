// What the set-up scripts share. They run before anything is installed, so they import only Node's own modules.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = join(dirname(fileURLToPath(import.meta.url)), '..');

/**
 * @param {string} message
 * @returns {never}
 */
export function fail(message) {
  console.error(message);
  process.exit(1);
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
  const result = spawnSync(command, args, { cwd: root, stdio: ['ignore', stdio, stdio], maxBuffer: 2 ** 28 });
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
  return spawnSync(command, args, { input, stdio: ['pipe', 'ignore', 'ignore'] }).status === 0;
}

/**
 * The path of a program that npm installed.
 * @param {string} name
 * @returns {string}
 */
export function installed(name) {
  return join(root, 'node_modules', '.bin', name);
}

/**
 * Every file at or below these paths, relative to the project's folder.
 * @param {string[]} paths
 * @returns {string[]}
 */
export function filesUnder(paths) {
  return paths.flatMap((path) =>
    statSync(join(root, path)).isDirectory()
      ? filesUnder(readdirSync(join(root, path)).map((name) => join(path, name)))
      : [path],
  );
}

/**
 * Does a step unless its inputs are as they were when it last succeeded.
 * @param {{ label: string, inputs: string[], output: string, stamp: string }} step the stamp lies beside the
 *   output, so that deleting that folder repeats the step
 * @param {() => void} action
 */
export function whenChanged({ label, inputs, output, stamp }, action) {
  const hash = createHash('sha256').update(root);
  for (const file of filesUnder(inputs).sort()) hash.update(file).update(readFileSync(join(root, file)));
  const fingerprint = hash.digest('hex');
  const stampPath = join(root, stamp);
  const current = existsSync(stampPath) && readFileSync(stampPath, 'utf8') === fingerprint;
  if (current && existsSync(join(root, output))) return;
  console.error(`${label}…`);
  action();
  mkdirSync(dirname(stampPath), { recursive: true });
  writeFileSync(stampPath, fingerprint);
}

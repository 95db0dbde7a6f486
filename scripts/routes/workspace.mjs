// Scratch folders, and surroundings in which chosen programs do not exist.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, delimiter, dirname, join } from 'node:path';
import { invocation, isWindows, root, shippedWithNode } from '../shell.mjs';

/** @typedef {{ cwd?: string, env?: NodeJS.ProcessEnv }} Place what `env` lists replaces this process's */

const scratch = realpathSync.native(mkdtempSync(join(tmpdir(), 'covary-')));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
// Lets ccache, where it is in use, see that the copies of a source file are one.
process.env.CCACHE_BASEDIR = dirname(scratch);

/** @param {string} name */
export function newFolder(name) {
  return mkdtempSync(join(scratch, `${name}-`));
}

/**
 * @param {string} command
 * @param {string[]} args
 * @param {Place} [place]
 */
export function attempt(command, args, { cwd = root, env } = {}) {
  const options = { cwd, env: { ...process.env, ...env }, maxBuffer: 2 ** 28 };
  return spawnSync(...invocation(command, args), { ...options, encoding: 'utf8' });
}

/**
 * @param {string} command
 * @param {string[]} args
 * @param {Place} [place]
 * @returns {string} its standard output
 */
export function execute(command, args, place) {
  const { status, signal, error, stdout, stderr } = attempt(command, args, place);
  assert.ok(
    status === 0,
    `${[command, ...args].join(' ')} ended with ${error ?? signal ?? status}\n${stdout}${stderr}`,
  );
  return stdout;
}

/**
 * @param {string[]} args
 * @param {Place} place
 */
export function npm(args, place) {
  const env = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', ...place.env };
  return execute(shippedWithNode('npm'), args, { ...place, env });
}

/**
 * A PATH with only those of the present one's programs that pass a test.
 * @param {(name: string) => boolean} isKept
 * @returns {string}
 */
export function pathWith(isKept) {
  const folder = newFolder('bin');
  const seen = new Set();
  for (const source of (process.env.PATH ?? '').split(delimiter).filter((path) => existsSync(path))) {
    for (const name of readdirSync(source).filter((name) => isKept(name) && !seen.has(name))) {
      // Where ccache stands in for a compiler, it needs the real one later on the PATH.
      if (name !== 'ccache' && leadsToCcache(join(source, name))) continue;
      seen.add(name);
      symlinkSync(join(source, name), join(folder, name));
    }
  }
  return folder;
}

/** @param {string} path */
function leadsToCcache(path) {
  return existsSync(path) && basename(realpathSync.native(path)) === 'ccache';
}

/** No compiler, no Python, no build tool. */
export function barePath() {
  return isWindows ? dirname(process.execPath) : pathWith((name) => ['node', 'npm', 'sh'].includes(name));
}

/** A new repository with the checkout's files as they are now, committed or not. */
export function snapshot() {
  const cwd = newFolder('checkout');
  const files = execute('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']).split('\0');
  for (const file of files.filter((file) => file && existsSync(join(root, file)))) {
    mkdirSync(dirname(join(cwd, file)), { recursive: true });
    cpSync(join(root, file), join(cwd, file));
  }
  const author = ['-c', 'user.name=covary', '-c', 'user.email=', '-c', 'commit.gpgsign=false'];
  execute('git', ['init'], { cwd });
  execute('git', ['add', '.'], { cwd });
  execute('git', [...author, 'commit', '-m', 'Snapshot'], { cwd });
  // Git ignores it, and it spares tsc from checking the same sources again.
  cpSync(join(root, 'dist'), join(cwd, 'dist'), { recursive: true });
  return cwd;
}

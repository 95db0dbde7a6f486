import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { scratchFolder } from '../io/support.js';

const MAIN = join(import.meta.dirname, '..', '..', 'dist', 'cli', 'main.js');

/** A folder with the given files, and ways to run covary in it. A string of arguments is split at its spaces. */
export function workspace(files = {}) {
  const folder = scratchFolder();
  const path = (name) => join(folder, name);
  for (const [name, content] of Object.entries(files)) writeFileSync(path(name), content);
  const start = (args, options = {}) =>
    spawn(process.execPath, [MAIN, ...(Array.isArray(args) ? args : args.split(' '))], {
      cwd: folder,
      ...options,
    });
  async function covary(args, { input = '', ...options } = {}) {
    const child = start(args, options);
    child.stdin?.end(input);
    const [stdout, stderr, [status]] = await Promise.all([
      child.stdout ? text(child.stdout) : '',
      text(child.stderr),
      once(child, 'close'),
    ]);
    return { status, stdout, stderr };
  }
  return { folder, path, start, covary };
}

export const csv = (header, rows) => [header, ...rows].join('\n') + '\n';

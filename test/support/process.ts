import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** Runs a module in a new Node process, where it can import 'covary', and parses what it prints as JSON. */
export async function inNewProcess(source, env = {}) {
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', source], {
    cwd: new URL('../..', import.meta.url),
    env: { ...process.env, ...env },
  });
  return JSON.parse(stdout);
}

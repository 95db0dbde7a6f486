// Checks where a command will write, before it does the work.
import { constants, fstatSync } from 'node:fs';
import { access, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { refusal } from '../core/errors.js';
import { accessError, checkPath } from '../io/file-errors.js';
import { followLinks, isSameFile, statIfPresent } from '../io/write-file.js';
import { STANDARD_STREAM } from './table-flags.js';

/** Refuses a file that cannot be written, or that is an input or another output. `outputs` is keyed by flag. */
export async function checkOutputs(
  outputs: Record<string, string | undefined>,
  inputs: readonly (string | undefined)[],
): Promise<void> {
  const flagsByFile = new Map<string, string>();
  for (const [flag, path] of Object.entries(outputs)) {
    if (path === undefined) continue;
    // `--out --json` would otherwise make a file of that name.
    if (checkPath(flag, path).startsWith('-'))
      throw refusal(`${flag} needs the name of a file; got ${path}.`);
    for (const input of inputs) {
      if (input === undefined || !(await leadsTo(input, path))) continue;
      throw refusal(`${flag} ${path} would overwrite an input. Choose another name.`);
    }
    const file = await writableFile(path).catch((cause: unknown) => {
      throw accessError('write', path, cause);
    });
    if (flagsByFile.has(file))
      throw refusal(`${flagsByFile.get(file)} and ${flag} are the same file, ${path}.`);
    flagsByFile.set(file, flag);
  }
}

async function leadsTo(input: string, output: string): Promise<boolean> {
  if (input !== STANDARD_STREAM) return isSameFile(input, output);
  const redirected = fstatSync(0, { bigint: true });
  const existing = await stat(output, { bigint: true }).catch(() => undefined);
  return redirected.isFile() && redirected.dev === existing?.dev && redirected.ino === existing.ino;
}

/** The path without links. A file is replaced by renaming, so its folder has to be writable too. */
async function writableFile(path: string): Promise<string> {
  const existing = await statIfPresent(path);
  if (existing?.isDirectory() || /[/\\]$/.test(path)) throw Object.assign(new Error(), { code: 'EISDIR' });
  if (existing) await access(path, constants.W_OK);
  if (existing && !existing.isFile()) return resolve(path);
  const file = await followLinks(path);
  await access(dirname(file), constants.W_OK | constants.X_OK);
  return join(await realpath(dirname(file)), basename(file));
}

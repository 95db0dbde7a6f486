import { fileURLToPath } from 'node:url';
import { getSystemErrorMap } from 'node:util';
import { CovaryError, invalidArgument, refusal } from '../core/errors.js';

/** Text from a file, made safe for a terminal: control and direction characters are spelt out. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** A name or a cell in quotes, cut short if it is long. */
export function quote(text: string): string {
  return `'${printable(text.length > 60 ? `${text.slice(0, 60)}…` : text)}'`;
}

export function quoteAll(names: readonly string[]): string {
  const shown = names.slice(0, 30).map(quote).join(', ');
  return names.length > 30 ? `${shown} and ${names.length - 30} more` : shown;
}

/** `label` names the file, and `problem` continues the sentence: "is truncated". */
export function invalidFile(label: string, problem: string, cause?: unknown): CovaryError {
  return new CovaryError('INVALID_FILE', printable(`${label} ${problem}`), cause ? { cause } : undefined);
}

/** For a file that is sound, but uses something that covary does not read. */
export function unsupportedFile(label: string, problem: string): CovaryError {
  return new CovaryError('UNSUPPORTED', printable(`${label} ${problem}`));
}

/** Libraries throw errors, strings and worse. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function systemCodeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function accessError(action: 'read' | 'write', path: string, cause: unknown): CovaryError {
  const { code, errno } = (cause ?? {}) as NodeJS.ErrnoException;
  let reason = getSystemErrorMap().get(errno ?? 0)?.[1] ?? messageOf(cause);
  if (code === 'EISDIR') reason = 'it is a folder';
  if (code === 'ENOENT') reason = action === 'read' ? 'there is no such file' : 'its folder does not exist';
  return new CovaryError('FILE_ACCESS', printable(`Cannot ${action} ${path}: ${reason}.`), { cause });
}

export function checkPath(name: string, path: unknown): string {
  if (typeof path === 'string' && path !== '') return path;
  if (path instanceof URL && path.protocol === 'file:') return fileURLToPath(path);
  throw invalidArgument(name, 'a path or a file: URL', path instanceof URL ? path.href : path);
}

/** A refusal whose message may quote a file. */
export function printableRefusal(message: string): CovaryError {
  return refusal(printable(message));
}

// Reads a config or a space file, as editors on any system save it.
import { didYouMean } from '../../core/checks.js';
import { CovaryError, hasCode, invalidArgument, refusal } from '../../core/errors.js';
import { invalidFile, printable, quote } from '../../io/file-errors.js';
import { jsonText, parseJson } from '../../io/json.js';
import { isJsonObject } from '../../io/manifest.js';
import { loadSource } from '../../io/source.js';
import { toUtf8 } from '../../io/text.js';

export type Section = Record<string, unknown>;

/** Parses the file and gives it to `interpret`, whose refusals then carry the file's name. */
export async function readSettingsFile<Result>(
  path: string,
  interpret: (content: unknown) => Result | Promise<Result>,
): Promise<Result> {
  const file = await toUtf8(await loadSource(path)).catch((cause: unknown) => {
    if (!hasCode(cause, 'INVALID_FILE')) throw cause;
    // Only a table has an option for its encoding.
    throw new CovaryError('INVALID_FILE', cause.message.replace(/, or set the option encoding.*/, '.'), {
      cause,
    });
  });
  const text = jsonText(file);
  if (text.trim() === '') throw invalidFile(path, 'is empty.');
  const content = parseJson(text, path);
  refuseRepeatedKeys(text, path);
  try {
    return await interpret(content);
  } catch (cause) {
    throw blamed(path, cause);
  }
}

/** Puts the name of a file or a field before a refusal. */
export function blaming<Result>(place: string, work: () => Result): Result {
  try {
    return work();
  } catch (cause) {
    throw blamed(place, cause);
  }
}

function blamed(place: string, cause: unknown): unknown {
  if (!hasCode(cause, 'INVALID_ARGUMENT')) return cause;
  return new CovaryError('INVALID_ARGUMENT', printable(`${place}: ${cause.message}`), { cause });
}

/** An object with no key but the known ones. An absent one is empty. */
export function readSection(name: string, value: unknown, known: readonly string[]): Section {
  if (value === undefined) return {};
  if (!isJsonObject(value)) throw invalidArgument(name, 'an object, in braces', value);
  const stranger = Object.keys(value).find((key) => !known.includes(key));
  if (stranger === undefined) return value;
  const hint = didYouMean(stranger, known) || ` It takes ${known.join(', ')}.`;
  throw refusal(`${name} has no field ${quote(stranger)}.${hint}`);
}

/** What `choices` holds under a name, in any case. */
export function readChoice<Meaning>(name: string, value: unknown, choices: Record<string, Meaning>): Meaning {
  const names = Object.keys(choices);
  const found = names.find((each) => typeof value === 'string' && each.toLowerCase() === value.toLowerCase());
  if (found === undefined) throw invalidArgument(name, `one of ${names.join(', ')}`, value);
  return choices[found];
}

export function readText(name: string, value: unknown): string {
  if (typeof value === 'string' && value.trim() !== '' && !value.includes('\0')) return value;
  throw invalidArgument(name, 'text that is not empty and has no NUL', value);
}

/** JSON.parse would keep the last, and so drop a variable that was copied and not renamed. */
function refuseRepeatedKeys(text: string, path: string): void {
  const open: Set<string>[] = [];
  for (const { 0: token, 1: key, 2: colon, index } of text.matchAll(
    /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g,
  )) {
    if (token === '{') open.push(new Set());
    else if (token === '}') open.pop();
    else if (colon && open.at(-1)!.has(key)) {
      const line = text.slice(0, index).split(/\r\n?|\n/).length;
      throw invalidFile(path, `gives ${key} a second time at line ${line}.`);
    } else if (colon) open.at(-1)!.add(key);
  }
}

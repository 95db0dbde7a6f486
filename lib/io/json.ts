import { invalidFile, messageOf } from './file-errors.js';
import { MAX_JSON_BYTES } from './limits.js';
import type { LoadedFile } from './source.js';

/** Python writes these bare, though JSON has no such words. */
const PYTHON_WORDS = new Map([
  ['NaN', 'null'],
  ['Infinity', '1e999'],
]);

/** The text of a UTF-8 JSON file. */
export function jsonText({ bytes, label }: LoadedFile): string {
  if (bytes.length > MAX_JSON_BYTES) throw invalidFile(label, 'is larger than 256 MiB, the limit for JSON.');
  return bytes.toString('utf8');
}

/** JSON.parse, with the line in its errors. `firstLine` is the line of the file on which `text` starts. */
export function parseJson(text: string, label: string, firstLine = 1): unknown {
  try {
    return JSON.parse(text);
  } catch {
    const standard = replacePythonWords(text);
    try {
      return JSON.parse(standard);
    } catch (cause) {
      const before = standard.slice(0, faultPosition(standard));
      let line = firstLine;
      for (const breaks = /\r\n?|\n/g; breaks.test(before);) line++;
      const reason = messageOf(cause).replace(/( in JSON)? at position.*|, (\.\.\.)?".*/s, '');
      throw invalidFile(label, `is not valid JSON at line ${line}: ${reason}.`, cause);
    }
  }
}

function replacePythonWords(text: string): string {
  let inString = false;
  return text.replace(/\\.|"|NaN|Infinity/g, (token) => {
    if (token === '"') inString = !inString;
    return inString ? token : (PYTHON_WORDS.get(token) ?? token);
  });
}

/** V8 gives a position for some faults only. For the rest, bisect for the shortest start of the text that has it. */
function faultPosition(text: string): number {
  const messageFor = (length: number): string => {
    try {
      JSON.parse(text.slice(0, length));
      return '';
    } catch (error) {
      return messageOf(error);
    }
  };
  const hasFault = (length: number): boolean => messageFor(length).startsWith('Unexpected token');
  if (!hasFault(text.length)) {
    return Number(/at position (\d+)/.exec(messageFor(text.length))?.[1] ?? text.trimEnd().length);
  }
  let [sound, faulty] = [0, text.length];
  while (faulty - sound > 1) {
    const middle = Math.floor((sound + faulty) / 2);
    if (hasFault(middle)) faulty = middle;
    else sound = middle;
  }
  return sound;
}

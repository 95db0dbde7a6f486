// The Python literals in which a config gives domains, such as "(0, 5)". They are parsed, and never run.
import { invalidArgument } from '../../core/errors.js';

const TOKEN = /'[^'\\]*'|"[^"\\]*"|(?:[-+]\s*)?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|\w+|\S/gi;
const CLOSERS = new Map([
  ['(', ')'],
  ['[', ']'],
]);
const WORDS = new Map([
  ['True', true],
  ['False', false],
  ['None', null],
]);
const MOST_NESTING = 8;

/** A tuple or a list of numbers, quoted text, and further tuples or lists. The outer brackets may be left out. */
export function parsePythonList(name: string, text: string): unknown[] {
  const tokens = text.match(TOKEN) ?? [];
  let position = 0;
  const malformed = (): Error =>
    invalidArgument(name, `a tuple of numbers or quoted text, such as "(0, 5)" or "('a', 'b')"`, text);

  function readItems(closer: string | undefined, depth: number): unknown[] {
    if (depth > MOST_NESTING) throw malformed();
    const items = [];
    while (tokens.at(position) !== closer) {
      items.push(readItem(depth));
      if (tokens[position] === ',') position++;
      else if (tokens.at(position) !== closer) throw malformed();
    }
    position++;
    return items;
  }

  function readItem(depth: number): unknown {
    const token = tokens.at(position++) ?? '';
    if (CLOSERS.has(token)) return readItems(CLOSERS.get(token), depth + 1);
    if (WORDS.has(token)) return WORDS.get(token);
    if (/^['"]./s.test(token)) return token.slice(1, -1);
    const value = /^[-+.\d]/.test(token) ? Number(token.replace(/\s/g, '')) : NaN;
    if (Number.isNaN(value)) throw malformed();
    return value;
  }

  const items = readItems(undefined, 0);
  return items.length === 1 && Array.isArray(items[0]) ? items[0] : items;
}

// Why a column may be no good as an input.
import { counted } from '../core/errors.js';
import { quote, quoteAll } from '../io/file-errors.js';
import type { ReadColumn } from './frame.js';
import { MAX_CATEGORIES } from './schema.js';

const IDENTIFIER =
  /^(index|idx|rows?|row[ _.]?(names?|num|number|no)|no\.?|nr\.?|#|key|serial|__index_level_\d+__)$|^id[ _.-]|(^|[ _.-])(id|uuid)$/i;
const CAMEL_CASE_IDENTIFIER = /[a-z]I[dD]$/;

export function isIdentifierName(name: string): boolean {
  return IDENTIFIER.test(name) || CAMEL_CASE_IDENTIFIER.test(name);
}

/** Why to leave a column out, unless the user asks for it. */
export function objectionTo({ column, values }: ReadColumn, isIndex: boolean): string | undefined {
  const remedy = 'To use it, list it in the option inputs.';
  let present = 0;
  for (const value of values) if (!Number.isNaN(value)) present++;
  if (present === 0) return 'it is empty.';
  if (column.kind !== 'category') return undefined;
  const count = column.categories.length;
  if (count === 1) return present === values.length ? 'it is the same in every row.' : undefined;
  // Labels teach nothing unless they repeat.
  const repeats = 2 * count <= present;
  if (isIndex || count === present || (!repeats && isIdentifierName(column.name)))
    return `it looks like an identifier. ${remedy}`;
  if (count > MAX_CATEGORIES) return `it has more than ${counted(MAX_CATEGORIES)} different values.`;
  return repeats
    ? undefined
    : `its ${count} different values in ${present} rows do not look like labels. ${remedy}`;
}

/** Notes on inputs that stay. */
export function doubtsAbout(inputs: readonly ReadColumn[], areAsked: boolean): string[] {
  // Such a column is as often a day or a step.
  const counters = areAsked || inputs.length === 1 ? [] : inputs.filter(countsRows);
  return [
    ...counters.map(
      ({ column: { name } }) =>
        `The input ${quote(name)} counts the rows. If it is only a label, leave it out with the option ignore.`,
    ),
    ...inputs.flatMap(({ column }) =>
      column.kind === 'category' ? lookalikes(column.categories, column.name, 'labels') : [],
    ),
  ];
}

function countsRows({ column, values }: ReadColumn): boolean {
  const [first] = values;
  const couldCount = column.kind === 'number' && (first === 0 || first === 1) && values.length > 2;
  return couldCount && values.every((value, i) => value === first + i);
}

/** They are not merged, since Co is not CO. */
export function lookalikes(texts: readonly string[], column: string, noun: string): string[] {
  const folded = texts.map((text) =>
    text
      .normalize('NFKC')
      .toLowerCase()
      .replace(/\s+|[.,;]$/g, ''),
  );
  const uses = new Map<string, number>();
  for (const text of folded) uses.set(text, (uses.get(text) ?? 0) + 1);
  const alike = texts.filter((_, i) => uses.get(folded[i])! > 1);
  if (alike.length === 0) return [];
  return [`In the column ${quote(column)}, these look alike but are separate ${noun}: ${quoteAll(alike)}.`];
}

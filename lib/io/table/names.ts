// Column names: making them safe and unique, and finding one as a person would type it.
import { stripVTControlCharacters } from 'node:util';
import { didYouMean } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { printable, quote, quoteAll } from '../file-errors.js';
import type { Grid } from './grid.js';

const MAX_NAME_LENGTH = 1000;

export class ColumnNames {
  readonly names: string[];
  /** Whether the first column holds row labels. */
  readonly hasIndex: boolean;
  readonly label: string;
  readonly hasHeader: boolean;
  private readonly aliases: string[][];
  private readonly advice: string;

  /** Adds to the grid's notes when it has to rename a column. */
  constructor({ names: given, columns, notes, aliases = [], advice }: Grid, label: string) {
    const cleaned = columns.map((_, j) => clean(given?.[j] ?? ''));
    this.label = label;
    this.aliases = aliases.map((others) => others.map((name) => clean(name).toLowerCase()));
    this.advice = advice ? ` ${advice}` : '';
    this.hasHeader = given !== undefined;
    this.hasIndex = this.hasHeader && columns.length > 1 && /^(Unnamed: 0)?$/.test(cleaned[0]);
    if (this.hasIndex) cleaned[0] = '';

    const taken = new Set(cleaned);
    const uses = new Map<string, number>();
    this.names = cleaned.map((name, j) => {
      if (name !== '' && !uses.has(name)) {
        uses.set(name, 1);
        return name;
      }
      const stem = name || (j === 0 && this.hasIndex ? 'index' : `column${j + 1}`);
      let unique = stem;
      let count = uses.get(stem) ?? 1;
      while (taken.has(unique)) unique = `${stem}_${++count}`;
      taken.add(unique);
      if (name === '') return unique;
      uses.set(name, count);
      notes.push(`Column ${j + 1} repeats the name ${quote(name)}, and is called ${quote(unique)}.`);
      return unique;
    });
  }

  /** The position of a column, or -1. An exact match wins, so `t` and `T` can both be had. */
  find(name: string): number {
    if (typeof name !== 'string') throw invalidArgument('A column name', 'text', name);
    const exact = this.names.indexOf(clean(name));
    if (exact >= 0) return exact;
    const folded = clean(name).toLowerCase();
    const matches = this.names.filter((candidate) => candidate.toLowerCase() === folded);
    if (matches.length > 1)
      throw this.error(`has several columns like ${quote(name)}: ${quoteAll(matches)}.`);
    if (matches.length === 1) return this.names.indexOf(matches[0]);
    const isAlias = (others: string[]): boolean => others.includes(folded);
    const position = this.aliases.findIndex(isAlias);
    return position === this.aliases.findLastIndex(isAlias) ? position : -1;
  }

  /** Like `find`, but a name that suits several columns counts as found. */
  has(name: string): boolean {
    return (
      this.names.some((each) => each.toLowerCase() === clean(name).toLowerCase()) || this.find(name) >= 0
    );
  }

  require(name: string): number {
    const position = this.find(name);
    if (position >= 0) return position;
    const known = this.hasHeader ? 'Its columns are' : 'It has no header, so its columns are called';
    throw this.error(
      `has no column ${quote(name)}.${didYouMean(name, this.names)} ${known} ${quoteAll(this.names)}.${this.advice}`,
    );
  }

  private error(problem: string): Error {
    return new CovaryError('INVALID_ARGUMENT', printable(`${this.label} ${problem}`));
  }
}

/** Names reach terminals and plots, so they keep no escape sequences, control characters or line breaks. */
function clean(name: string): string {
  return stripVTControlCharacters(name.slice(0, MAX_NAME_LENGTH))
    .replace(/[\u200b\u202a-\u202e\u2066-\u2069]/g, '')
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .trim()
    .normalize('NFC');
}

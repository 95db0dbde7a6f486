// Parsers for the values of flags, so that a typo is caught before any work starts.
import { InvalidArgumentError } from 'commander';

export function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (Number.isSafeInteger(value) && value >= least) return value;
    throw new InvalidArgumentError(`It must be a whole number of at least ${least}.`);
  };
}

/** `expected` describes the numbers that pass `test`. */
export function numberWhere(expected: string, test: (value: number) => boolean): (text: string) => number {
  return (text) => {
    const value = text.trim() === '' ? NaN : Number(text);
    if (Number.isFinite(value) && test(value)) return value;
    throw new InvalidArgumentError(`It must be ${expected}.`);
  };
}

/** Items between commas, added to those of the flag's earlier uses. An item in double quotes may hold commas. */
export function list(text: string, earlier: string[] = []): string[] {
  const items = Array.from(text.matchAll(/\s*"([^"]*)"\s*(?=,|$)|[^,]+/g), ([whole, quoted]) =>
    (quoted ?? whole).trim(),
  ).filter((item) => item !== '');
  if (items.length === 0) throw new InvalidArgumentError('It must not be empty.');
  return [...earlier, ...items];
}

export function figureFile(text: string): string {
  if (/\.(svg|png)$/i.test(text)) return text;
  throw new InvalidArgumentError('It must end in .svg or .png.');
}

/** The closing part of a help text. */
export function examples(...commands: string[]): string {
  return `\nExamples:\n${commands.map((command) => `  ${command}`).join('\n')}`;
}

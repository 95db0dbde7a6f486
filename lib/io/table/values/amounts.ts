// Numbers with something written beside them: a unit, a currency, a compass letter, or a limit as in <0.01.
import { quote, quoteAll } from '../../file-errors.js';
import { countOf } from '../grid.js';
import { isNumber, type NumberParser } from '../number-parser.js';
import type { CensoredRule } from '../types.js';
import { conversion, unitKey } from './units.js';

export interface Amount {
  /** The number, still as text, since its decimal mark is the column's to decide. */
  digits: string;
  /** Empty for none. */
  unit: string;
  limit?: '<' | '>';
  hasUncertainty: boolean;
}

const CURRENCY = String.raw`[A-Z]{0,2}\p{Sc}|(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|Rs\.?|kr\.?)`;
const DIGITS = String.raw`(?:\d[\d.,'’\s]*)?[.,]?\d(?:[eE][-+]?\d+)?`;
/** One word, or a short one and another as in `deg C` and `fl oz`; or the mark for inches. */
const UNIT = String.raw`(?:[\p{L}°.]{1,4} )?[\p{L}\p{Sc}°%‰℃℉/][\p{L}\p{N}\p{Sc}°%/·*^⁻.()-]{0,15}(?: ?/ ?\p{L}{1,6}| ?(?<=%) \p{L}{1,3}(?:/\p{L})?)?|"`;
const AMOUNT = new RegExp(
  String.raw`^([<>]=?|[≤≥~≈])?\s?([-+−]?)(${CURRENCY})?\s?([-+−]?${DIGITS})(\s?(?:±|\+/-)\s?[\d.,]+)?\s?(${UNIT})?$`,
  'u',
);
const ANGLE =
  /^([NSEW]?)\s?([-−]?)([\d.,]+)\s?(?:[°º]\s?(?:([\d.,]+)\s?['′’]\s?(?:([\d.,]+)\s?(?:["″”]|'')?)?)?)?\s?([NSEW]?)$/;
const COORDINATE_NAME = /(^|[^a-z])(lat|lon|lng|long|latitude|longitude|breite|länge)([^a-z]|$)/i;
const NOT_DETECTED =
  /^(n[./]? ?[dnbm]\.?|b\.?d\.?l\.?|bld|b?l?lo[dq]|[<>] ?(l?lo[dqr]|m?dl|ld|lq|rl|[bn]g)|not (detected|determined|measured)|non-? ?detect(ed)?)$/i;
const ORDINAL = /^(st|nd|rd|th)$/i;
const LONGEST = 60;

export function splitAmount(text: string): Amount | undefined {
  if (text.length > LONGEST) return undefined;
  // Accountants put a loss in brackets.
  const match = AMOUNT.exec(text.replace(/^\((.*)\)$/, '-$1'));
  if (!match) return undefined;
  const [, relation = '', sign, currency = '', number, uncertainty, suffix = ''] = match;
  if (!isNumber(sign + number)) return undefined;
  const limit = /[<≤]/.test(relation) ? '<' : /[>≥]/.test(relation) ? '>' : undefined;
  return { digits: sign + number, unit: currency + suffix, limit, hasUncertainty: uncertainty !== undefined };
}

/** A laboratory's word for a result that it does not have. */
export function isNotDetected(text: string): boolean {
  return NOT_DETECTED.test(text);
}

/** What a sample of a column's cells says about how its numbers are written. */
export interface Notation {
  /** The commonest, or empty if most cells have none. */
  unit: string;
  isAngle: boolean;
  /** The share of the cells that are numbers in this notation. */
  share: number;
  /** Set if nearly all are numbers, but with units that do not convert into each other. */
  clashingUnits?: string[];
}

export function notationOf(cells: string[], name: string): Notation {
  const angles = cells.map((cell) => ANGLE.exec(cell)).filter((match) => match !== null);
  const letters = angles.map((match) => match[1] + match[6]).join('');
  const hasDegrees = angles.some(
    (match) => match[4] !== undefined || (/[°º]/.test(match[0]) && match[1] + match[6] !== ''),
  );
  // On their own, N and W may be newtons and watts, and N1 or S2 a label.
  const isCompass =
    letters !== '' &&
    (COORDINATE_NAME.test(name) ||
      (/^([NS]+|[EW]+)$/.test(letters) &&
        new Set(letters).size === 2 &&
        angles.every((match) => match[1] === '')));
  if (hasDegrees || isCompass) return { unit: '', isAngle: true, share: angles.length / cells.length };

  const measured = cells.filter((cell) => !isNotDetected(cell));
  const amounts = measured.map(
    (cell) =>
      (isNumber(cell) ? { digits: cell, unit: '' } : splitAmount(cell)) as Partial<Amount> | undefined,
  );
  const counts = new Map<string, { unit: string; count: number }>();
  for (const { unit } of amounts.filter((amount) => amount !== undefined)) {
    if (unit)
      (counts.get(unitKey(unit)) ?? counts.set(unitKey(unit), { unit, count: 0 }).get(unitKey(unit))!)
        .count++;
  }
  const ranked = [...counts.values()].sort((a, b) => b.count - a.count);
  const commonest = ranked.at(0)?.unit ?? '';
  const inUnit = amounts.filter(
    (amount) => amount?.unit && conversion(amount.unit, commonest) !== undefined,
  ).length;
  const bare = amounts.filter((amount) => amount?.unit === '');
  const unit =
    inUnit >= bare.filter((amount) => !amount!.limit && /[1-9]/.test(amount!.digits!)).length
      ? commonest
      : '';
  // Limits alone, such as <=50K and >50K, are the names of classes.
  const hasValue = amounts.some((amount) => amount && !amount.limit);
  const share = hasValue ? (bare.length + (unit ? inUnit : 0)) / measured.length : 0;
  const areAllAmounts = hasValue && amounts.filter(Boolean).length >= 0.9 * measured.length;
  return {
    unit,
    isAngle: false,
    share,
    clashingUnits:
      areAllAmounts && ranked.length > 1 && !ORDINAL.test(commonest)
        ? ranked.map((each) => each.unit)
        : undefined,
  };
}

/** Reads the cells of one column, and remembers what it had to assume. */
export class AmountReader {
  private readonly counts = { converted: 0, bare: 0, '<': 0, '>': 0, undetected: 0, uncertain: 0 };
  private readonly examples: Partial<Record<keyof AmountReader['counts'] | 'angle', string>> = {};

  constructor(
    private readonly notation: Notation,
    private readonly rule: CensoredRule = 'half',
  ) {}

  /** Undefined if the text is no number in this notation, and NaN if it stands for a missing one. */
  read(text: string, parser: NumberParser): number | undefined {
    const value = this.notation.isAngle ? this.readAngle(text, parser) : this.readAmount(text, parser);
    if (value === undefined && isNotDetected(text)) {
      this.count('undetected', text);
      return this.rule === 'zero' && !text.startsWith('>') ? 0 : NaN;
    }
    return value;
  }

  notes(name: string): string[] {
    const { counts, examples, rule } = this;
    const { unit } = this.notation;
    const cells = (kind: keyof typeof counts): string =>
      `In the column ${quote(name)}, ${countOf(counts[kind], 'cell')} such as ${quote(examples[kind] ?? '')}`;
    const below = { half: 'half the limit', limit: 'the limit', zero: '0', missing: 'missing' }[rule];
    return [
      examples.angle &&
        `The column ${quote(name)} was read as degrees, with south and west negative: ${examples.angle}.`,
      unit && `The column ${quote(name)} was read as numbers in ${quote(unit)}.`,
      counts.converted && `${cells('converted')} had another unit, and became ${quote(unit)}.`,
      counts.bare && `${cells('bare')} had no unit, and counted as ${quote(unit)}.`,
      counts['<'] && `${cells('<')} counted as ${below}; the option censored changes that.`,
      counts['>'] &&
        `${cells('>')} counted as ${rule === 'missing' ? rule : 'the limit'}; the option censored changes that.`,
      counts.undetected &&
        `${cells('undetected')} counted as ${rule === 'zero' ? '0' : 'missing'}; the option censored changes that.`,
      counts.uncertain && `${cells('uncertain')} had an uncertainty, which was left out.`,
    ].filter((note) => typeof note === 'string' && note !== '') as string[];
  }

  private readAmount(text: string, parser: NumberParser): number | undefined {
    const amount = isNumber(text) ? { digits: text, unit: '', hasUncertainty: false } : splitAmount(text);
    if (!amount) return undefined;
    const { unit } = this.notation;
    const factor = amount.unit === '' ? 1 : conversion(amount.unit, unit);
    let value = parser.fromText(amount.digits);
    if (factor === undefined || Number.isNaN(value)) return undefined;
    if (amount.unit === '' && unit !== '' && value !== 0 && !amount.limit) {
      // Beside 45%, 0.45 could be a fraction.
      if (unit === '%' && Math.abs(value) <= 1) return undefined;
      this.count('bare', text);
    }
    if (factor !== 1) {
      this.count('converted', text);
      value = Number((value * factor).toPrecision(15));
    }
    if (amount.hasUncertainty) this.count('uncertain', text);
    if (!amount.limit) return value;
    // Half of a limit such as <-5 would not lie below it.
    const isBelow = amount.limit === '<' && value > 0;
    this.count(isBelow ? '<' : '>', text);
    if (this.rule === 'missing') return NaN;
    return !isBelow || this.rule === 'limit' ? value : this.rule === 'zero' ? 0 : value / 2;
  }

  private readAngle(text: string, parser: NumberParser): number | undefined {
    const [, before, sign, degrees, minutes = '0', seconds = '0', after] = ANGLE.exec(text) ?? [];
    if (!degrees || (before + sign + after).length > 1) return undefined;
    const parts = [degrees, minutes, seconds].map((part) => parser.fromText(part));
    // No angle is large enough for a thousands separator.
    parser.proven ||= parser.doubtful;
    const size = parts[0] + parts[1] / 60 + parts[2] / 3600;
    if (!(size <= (/[NS]/.test(before + after) ? 90 : 360) && parts[1] < 60 && parts[2] <= 60))
      return undefined;
    const value = sign || /[SW]/.test(before + after) ? -size : size;
    this.examples.angle ??= `${quote(text)} is ${Number(value.toPrecision(8))}`;
    return value;
  }

  private count(kind: keyof AmountReader['counts'], text: string): void {
    this.counts[kind]++;
    this.examples[kind] ??= text;
  }
}

export function clashNote(name: string, units: string[]): string {
  return `The column ${quote(name)} was read as text, since its numbers have different units: ${quoteAll(units.slice(0, 5))}.`;
}

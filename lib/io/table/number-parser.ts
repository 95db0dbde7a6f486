import type { DecimalMark } from './types.js';

const [PLUS, MINUS, ZERO, NINE, LOWER_E] = Buffer.from('+-09e');
/** Up to 10^22, the last that a double holds exactly. */
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, k) => Number(`1e${k}`));
const MAX_NUMBER_LENGTH = 400;
const TIMES_TEN = /(?<=\d)\s?[×x*·]\s?10(\^[-+−–]?\d+|⁻?[⁰¹²³⁴-⁹]+)$/;

/** Digits in one piece, in threes, or in India's twos and a three. Fortran writes D for E. */
function numberPattern(decimal: string, group: string): RegExp {
  const grouped = `[1-9]\\d{0,2}([${group} '’])(?:(?:\\d{3}\\2)*|(?:\\d{2},)+)\\d{3}`;
  return new RegExp(`^(\\d*|${grouped})(?:[${decimal}](\\d*))?(?:e([-+]?\\d+)|d([-+]\\d+))?$`, 'i');
}
const PATTERNS = { '.': numberPattern('.', ','), ',': numberPattern(',', '.') };

/** A number as people write it, correctly rounded; NaN if the text is not one. */
export function parseNumber(text: string, mark: DecimalMark): number {
  if (text.length > MAX_NUMBER_LENGTH) return NaN;
  const plain = /^[ -~]*$/.test(text) && !text.includes('^') ? text : toAscii(text);
  const negative = /^(?:-(.+)|(.+)-|\((.+)\))$/.exec(plain);
  const magnitude = negative ? (negative[1] ?? negative[2] ?? negative[3]) : plain.replace(/^\+/, '');
  const sign = negative ? -1 : 1;
  if (/^(inf|infinity|∞)$/i.test(magnitude)) return sign * Infinity;

  const match = PATTERNS[mark].exec(magnitude);
  if (!match) return NaN;
  const [, whole, , fraction = '', exponent, fortranExponent] = match;
  return sign * Number(`${whole.replace(/\D/g, '')}.${fraction}e${exponent ?? fortranExponent ?? 0}`);
}

export function isNumber(text: string): boolean {
  return !Number.isNaN(parseNumber(text, '.')) || !Number.isNaN(parseNumber(text, ','));
}

/** Full-width forms, the typographic minus, no-break spaces and ×10⁻³. NFKC would also turn 10² into 102. */
function toAscii(text: string): string {
  return text
    .replace(/[\uff01-\uff5e]/g, (wide) => String.fromCharCode(wide.charCodeAt(0) - 0xfee0))
    .replace(TIMES_TEN, (_, exponent: string) => `e${exponent.normalize('NFKC').replace('^', '')}`)
    .replace(/[−–]/g, '-')
    .replace(/[\u00a0\u2009\u202f]/g, ' ');
}

/** Reads a column's numbers with one decimal mark, and gathers the evidence for that mark. */
export class NumberParser {
  readonly mark: DecimalMark;
  /** Some cell, such as 1.25, can be read with this mark only. */
  proven = false;
  /** Some cell, such as 1.250, has another value with the other mark. */
  doubtful = false;
  /** Some cell needed a comma to be read as a thousands separator or a decimal mark. */
  hasCommas = false;
  private readonly markByte: number;

  constructor(mark: DecimalMark) {
    this.mark = mark;
    this.markByte = mark.charCodeAt(0);
  }

  fromText(text: string): number {
    const value = parseNumber(text, this.mark);
    if (Number.isNaN(value) || this.proven) return value;
    this.hasCommas ||= /[,，]/.test(text);
    const other = parseNumber(text, this.mark === '.' ? ',' : '.');
    if (Number.isNaN(other)) this.proven = true;
    else if (other !== value) this.doubtful = true;
    return value;
  }

  /** The usual form, -12.5e3, straight from the bytes and correctly rounded; NaN for any other. @internal */
  fromBytes(bytes: Buffer, start: number, end: number): number {
    const sign = bytes[start] === MINUS ? -1 : 1;
    const first = sign < 0 || bytes[start] === PLUS ? start + 1 : start;
    // The digits are high × 10^lowDigits + low. `high` takes 15 of them, and so stays exact.
    let high = 0;
    let low = 0;
    let lowDigits = 0;
    let markAt = -1;
    let at = first;
    for (; at < end; at++) {
      const byte = bytes[at];
      if (byte < ZERO || byte > NINE) {
        if (byte !== this.markByte || markAt >= 0) break;
        markAt = at;
      } else if (high < 1e14) high = high * 10 + (byte - ZERO);
      else {
        low = low * 10 + (byte - ZERO);
        lowDigits++;
      }
    }
    if (at - first <= (markAt < 0 ? 0 : 1) || end - start > MAX_NUMBER_LENGTH) return NaN;
    const decimals = markAt < 0 ? 0 : at - markAt - 1;
    const exponent = (at < end ? exponentOf(bytes, at, end) : 0) - decimals;
    if (Number.isNaN(exponent)) return NaN;

    if (markAt >= 0 && !this.proven) {
      this.hasCommas ||= this.mark === ',';
      const couldGroup = decimals === 3 && at === end && markAt > first && markAt <= first + 3;
      if (couldGroup && bytes[first] !== ZERO) this.doubtful = true;
      else this.proven = true;
    }
    const value = scale(high, low, lowDigits, exponent);
    return Number.isNaN(value)
      ? Number(bytes.toString('latin1', start, end).replace(',', '.'))
      : sign * value;
  }
}

function exponentOf(bytes: Buffer, start: number, end: number): number {
  const signByte = bytes[start + 1];
  const first = signByte === MINUS || signByte === PLUS ? start + 2 : start + 1;
  if ((bytes[start] | 0x20) !== LOWER_E || first >= end) return NaN;
  let exponent = 0;
  for (let at = first; at < end; at++) {
    if (bytes[at] < ZERO || bytes[at] > NINE) return NaN;
    exponent = exponent * 10 + (bytes[at] - ZERO);
  }
  return signByte === MINUS ? -exponent : exponent;
}

/** (high × 10^lowDigits + low) × 10^exponent, or NaN where the right rounding is not certain. */
function scale(high: number, low: number, lowDigits: number, exponent: number): number {
  if (Math.abs(exponent) >= POWERS_OF_TEN.length) return NaN;
  const power = POWERS_OF_TEN[Math.abs(exponent)];
  // One operation on two exact doubles rounds correctly.
  if (lowDigits === 0) return exponent < 0 ? high / power : high * power;
  if (lowDigits > 7 || exponent > 0) return NaN;

  // The digits are exactly head + tail. Divide, then correct the quotient by the exact remainder.
  const head = high * POWERS_OF_TEN[lowDigits];
  const tail = productError(high, POWERS_OF_TEN[lowDigits]) + low;
  const quotient = head / power;
  const correction = (head - quotient * power - productError(quotient, power) + tail) / power;
  // The correction was rounded twice; accept it if that cannot have changed the sum.
  const value = quotient + correction * (1 + 2 ** -48);
  return value === quotient + correction * (1 - 2 ** -48) ? value : NaN;
}

/** a × b minus its rounded value, exactly, by Dekker's splitting of each factor into halves. */
function productError(a: number, b: number): number {
  const aHigh = upperHalf(a);
  const bHigh = upperHalf(b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - a * b + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

function upperHalf(value: number): number {
  const spread = value * (2 ** 27 + 1);
  return spread - (spread - value);
}

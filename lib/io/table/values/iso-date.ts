// ISO 8601 straight from the bytes, as a string and a regular expression for each cell cost ten times as much.

const DASH = 0x2d;
const COLON = 0x3a;
const POINT = 0x2e;
const PLUS = 0x2b;
const SPACE = 0x20;
const LETTER_T = 0x54;
const LETTER_Z = 0x5a;
const DAY_LENGTH = 'yyyy-mm-dd'.length;
const MINUTE_LENGTH = 'yyyy-mm-dd hh:mm'.length;
const MOST_DECIMALS = 9;

/** The parts of the date last read. */
export class IsoDate {
  year = 0;
  month = 0;
  day = 0;
  hasTime = false;
  hasZone = false;
  /** Milliseconds from the day's midnight in UTC. */
  clock = 0;

  /** False for any other form, and for a time that needs a closer look, such as 24:00. */
  read(bytes: Buffer, start: number, end: number): boolean {
    if (end - start < DAY_LENGTH || bytes[start + 4] !== DASH || bytes[start + 7] !== DASH) return false;
    const century = pairAt(bytes, start);
    const year = pairAt(bytes, start + 2);
    this.year = 100 * century + year;
    this.month = pairAt(bytes, start + 5);
    this.day = pairAt(bytes, start + 8);
    this.hasTime = end - start > DAY_LENGTH;
    if (Math.max(century, year, this.month, this.day) > 99) return false;
    return !this.hasTime || (end - start >= MINUTE_LENGTH && this.readTime(bytes, start + DAY_LENGTH, end));
  }

  private readTime(bytes: Buffer, start: number, end: number): boolean {
    if ((bytes[start] !== LETTER_T && bytes[start] !== SPACE) || bytes[start + 3] !== COLON) return false;
    const hours = pairAt(bytes, start + 1);
    const minutes = pairAt(bytes, start + 4);
    let at = start + 6;
    const hasSeconds = at + 3 <= end && bytes[at] === COLON;
    const seconds = hasSeconds ? pairAt(bytes, at + 1) : 0;
    if (hours > 23 || minutes > 59 || seconds > 59) return false;
    if (hasSeconds) at += 3;

    let fraction = 0;
    let divisor = 1;
    if (hasSeconds && at < end && bytes[at] === POINT) {
      const first = ++at;
      for (; at < end && isDigit(bytes[at]); at++, divisor *= 10) fraction = 10 * fraction + (bytes[at] & 15);
      if (at === first || at - first > MOST_DECIMALS) return false;
    }
    this.hasZone = at < end;
    const offset = this.hasZone ? zoneMinutes(bytes, at, end) : 0;
    this.clock =
      1000 * (3600 * hours + 60 * minutes + seconds) + (1000 * fraction) / divisor - 60_000 * offset;
    return !Number.isNaN(offset);
  }
}

/** Of Z or ±hh:mm; else NaN. */
function zoneMinutes(bytes: Buffer, start: number, end: number): number {
  if (end - start === 1 && bytes[start] === LETTER_Z) return 0;
  const sign = bytes[start] === PLUS ? 1 : bytes[start] === DASH ? -1 : NaN;
  if (end - start !== 6 || bytes[start + 3] !== COLON) return NaN;
  const hours = pairAt(bytes, start + 1);
  const minutes = pairAt(bytes, start + 4);
  return hours > 99 || minutes > 99 ? NaN : sign * (60 * hours + minutes);
}

/** Two digits, or 100 if they are not. */
function pairAt(bytes: Buffer, at: number): number {
  return isDigit(bytes[at]) && isDigit(bytes[at + 1]) ? 10 * (bytes[at] & 15) + (bytes[at + 1] & 15) : 100;
}

function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

// Lengths of time, which may pass a day.

const SIZES = [86_400_000, 3_600_000, 60_000, 1000];
const PART = String.raw`(\d+(?:[.,]\d+)?)`;
/** Each has a sign, and then days, hours, minutes and seconds. */
const FORMS = [
  // 25:30:00; pandas' 1 days 02:00:00; Python's 1 day, 2:00:00; .NET's 1.02:00:00.
  /^(-?)(?:(\d+)(?: days?,? \+?|\.(?=\d\d:\d\d:)))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?$/,
  // A stopwatch's 05:12.3.
  /^(-?)()()(\d+):([0-5]\d[.,]\d+)$/,
  new RegExp(`^(-?)P(?=T?\\d)(?:${PART}D)?(?:T(?:${PART}H)?(?:${PART}M)?(?:${PART}S)?)?$`),
];
const WORDS = new RegExp(
  `^(-?)(?=\\d)(?:${PART} ?d(?:ays?)? ?)?(?:${PART} ?h(?:rs?|ours?)? ?)?(?:${PART} ?m(?:ins?)? ?)?(?:${PART} ?s(?:ecs?)?)?$`,
);

/** In milliseconds, or NaN. */
export function parseDuration(text: string): number {
  for (const form of FORMS) {
    const match = form.exec(text);
    // In Python's -1 day, 23:00:00 only the days are negative.
    if (match)
      return match[1] && text.includes('day')
        ? -total(match) - 2 * Number(match[2]) * SIZES[0]
        : total(match);
  }
  return NaN;
}

/** The same for `1h 30m`. One part alone, such as `5 m`, may as well be an amount of something else. */
export function parseDurationInWords(text: string): { milliseconds: number; partCount: number } | undefined {
  const match = WORDS.exec(text);
  return match ? { milliseconds: total(match), partCount: match.slice(2).filter(Boolean).length } : undefined;
}

function total([, sign, ...parts]: RegExpExecArray): number {
  const sum = SIZES.reduce((all, size, i) => all + size * Number(parts[i]?.replace(',', '.') ?? 0), 0);
  return sign ? -sum : sum;
}

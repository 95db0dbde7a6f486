// Which units are the same, and which differ only by a factor.

const PREFIXES: Partial<Record<string, number>> = {
  '': 1,
  G: 1e9,
  M: 1e6,
  k: 1e3,
  h: 100,
  d: 0.1,
  c: 0.01,
  m: 1e-3,
  μ: 1e-6,
  u: 1e-6,
  n: 1e-9,
  p: 1e-12,
};
const PREFIXED = /^([GMkhdcmμunp]??)(g|m|L|M|mol|s|V|A|W|Wh|Hz|Pa|bar|J|N|Ω|Da)$/;
const SECONDS: Partial<Record<string, number>> = {
  sec: 1,
  second: 1,
  min: 60,
  minute: 60,
  h: 3600,
  hr: 3600,
  hour: 3600,
  d: 86_400,
  day: 86_400,
  week: 604_800,
};
/** As in $900K and $1.2M. */
const MONEY = /^(\p{Sc})(k|m|b|bn)?$/iu;
const MULTIPLES: Record<string, number> = { '': 1, k: 1e3, m: 1e6, b: 1e9, bn: 1e9 };

/** The same for the ways of writing one unit, such as °C, ºC and C, or day and days. */
export function unitKey(unit: string): string {
  return unit
    .replace(/^(º|deg\.? ?(?=[CF]$))/i, '°')
    .normalize('NFKC')
    .replace(/[\s.]|^°(?=\s?[CFK]$)/g, '')
    .replace(/(?<=^[a-z]{2,}[^s])s$|(?<=^hr)s$/, '')
    .replace(/(?<=(^|\/)[dcmμun]?)l$/, 'L');
}

/** What a number in the unit `from` is multiplied by to be in `to`. Undefined if there is no such factor. */
export function conversion(from: string, to: string): number | undefined {
  if (from === to || unitKey(from) === unitKey(to)) return 1;
  const [one, other] = [from, to].map(measureOf);
  return one && one.kind === other?.kind ? one.size / other.size : undefined;
}

/** Only the part before any stroke may vary, as in mg/L and µg/L. */
function measureOf(unit: string): { kind: string; size: number } | undefined {
  const [top, ...rest] = unitKey(unit).split('/');
  const [, currency, multiple = ''] = MONEY.exec(top) ?? [];
  if (currency) return { kind: [currency, ...rest].join('/'), size: MULTIPLES[multiple.toLowerCase()] };
  const seconds = Object.hasOwn(SECONDS, top) ? SECONDS[top] : undefined;
  const [, prefix, base] = PREFIXED.exec(top) ?? [];
  if (!seconds && !base) return undefined;
  return { kind: [seconds ? 's' : base, ...rest].join('/'), size: seconds ?? PREFIXES[prefix]! };
}

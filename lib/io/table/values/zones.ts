// Time zones as files name them: by an offset, an abbreviation, or a place.

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

/** Hours ahead of UTC. */
const ABBREVIATIONS = new Map(
  Object.entries({
    Z: 0,
    UT: 0,
    UTC: 0,
    GMT: 0,
    WET: 0,
    WEST: 1,
    CET: 1,
    CEST: 2,
    MEZ: 1,
    MESZ: 2,
    EET: 2,
    EEST: 3,
    MSK: 3,
    WAT: 1,
    CAT: 2,
    SAST: 2,
    EAT: 3,
    PKT: 5,
    ICT: 7,
    WIB: 7,
    HKT: 8,
    SGT: 8,
    AWST: 8,
    JST: 9,
    KST: 9,
    ACST: 9.5,
    ACDT: 10.5,
    AEST: 10,
    AEDT: 11,
    NZST: 12,
    NZDT: 13,
    NDT: -2.5,
    NST: -3.5,
    BRT: -3,
    ART: -3,
    ADT: -3,
    EDT: -4,
    EST: -5,
    CDT: -5,
    MDT: -6,
    MST: -7,
    PDT: -7,
    PST: -8,
    AKDT: -8,
    AKST: -9,
    HST: -10,
  }),
);
/** These have several meanings. The commonest is assumed, where one is. */
const SHARED = new Map([
  ['CST', -6],
  ['BST', 1],
  ['AST', NaN],
  ['IST', NaN],
  ['GST', NaN],
]);
const PLACES = new Map([
  ['ET', 'America/New_York'],
  ['CT', 'America/Chicago'],
  ['MT', 'America/Denver'],
  ['PT', 'America/Los_Angeles'],
]);

/** An offset outranks any name after it, as in `+01:00[Europe/Paris]`. */
const OFFSET = /^(?:(?:UTC|GMT) ?([-+])(\d\d?)|([-+])(\d\d))(?::?(\d\d))?(?: ?[A-Z]{2,5}| ?\[.+\])?$/i;
const PLACE = /^\[?([A-Z][A-Za-z]+\/[\w/+-]+)\]?$/;

const clocks = new Map<string, Intl.DateTimeFormat | undefined>();

export function isSharedAbbreviation(zone: string): boolean {
  return SHARED.has(zone);
}

export function isZone(text: string): boolean {
  return !SHARED.has(text) && !Number.isNaN(zoneOffset(text, 0));
}

/** How many milliseconds the zone's clocks are ahead of UTC when they show `local`. NaN if it is not known. */
export function zoneOffset(zone: string, local: number): number {
  const hours = ABBREVIATIONS.get(zone.toUpperCase().replace(/^Z\[UTC\]$/, 'Z')) ?? SHARED.get(zone);
  if (hours !== undefined) return hours * HOUR;
  const match = OFFSET.exec(zone);
  if (match) {
    const size = Number(match[2] ?? match[4]) * HOUR + Number(match[5] ?? 0) * MINUTE;
    return (match[1] ?? match[3]) === '-' ? -size : size;
  }
  const place = PLACES.get(zone) ?? PLACE.exec(zone)?.[1];
  const clock = place && Number.isFinite(local) ? clockOf(place) : undefined;
  if (!clock) return NaN;
  const offsetAt = (instant: number): number =>
    zoneOffset(/GMT(\S\d\d:\d\d)?/.exec(clock.format(instant))![0].replace('−', '-'), 0);
  // An hour that the clocks show twice is taken the first time.
  const earlier = offsetAt(local - 24 * HOUR);
  return offsetAt(local - earlier) === earlier ? earlier : offsetAt(local + 24 * HOUR);
}

function clockOf(timeZone: string): Intl.DateTimeFormat | undefined {
  if (clocks.has(timeZone)) return clocks.get(timeZone);
  if (clocks.size > 1000) clocks.clear();
  try {
    clocks.set(timeZone, new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' }));
  } catch {
    clocks.set(timeZone, undefined);
  }
  return clocks.get(timeZone);
}

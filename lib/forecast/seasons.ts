// Finds the seasons of a series. A season shows in the periodogram as peaks at the multiples of its frequency, so each
// candidate is judged by all of those, against the power around them.
import { pause } from '../core/scheduling.js';
import { clamp, median } from '../core/statistics.js';
import { Periodogram } from '../kernels/periodogram.js';
import { harmonicsOf, seasonName } from './structure.js';

const MOST_SEASONS = 3;
/** A harmonic is present with even odds, and then has about this many times the power of the noise. */
const HARMONIC_POWER = 10;
/** So that the skirt of a great peak cannot carry a wrong period. */
const MOST_CONTRAST = 25;
/** A peak's height is read to about this share, between the periodogram's bins. */
const WHOLE_LEEWAY = 0.1;
const LEAST_CONTRAST = 4;
const DWARFING = 100;
/** Log Bayes factors that a season must reach. One that the calendar does not suggest has many chances to arise by luck. */
const LEAST_EVIDENCE = { calendar: 1, found: 10 };
const LEAST_CYCLES = { calendar: 1.5, found: 2.5 };
/** With fewer cycles the harmonics fill the periodogram, and a short season of the calendar is taken on trust. */
const CYCLES_TO_JUDGE = 4;
const LONGEST_TRUSTED = 24;
/** A longer one can still hide among its own harmonics, up to this many cycles. */
const CYCLES_TO_RULE_OUT = 7;
const MOST_ROWS = 30_000;
/** Of quarter hours, half hours, hours and days. Without dates, a sharp peak at the first season tells the step. */
const USUAL_CALENDARS = [96, 48, 24, 1].map((day) =>
  [day, 7 * day, 365.25 * day].filter((period) => period > 1),
);
const CYCLES_TO_TELL_STEP = 8;

export async function findSeasons(
  steps: Float64Array,
  values: Float64Array,
  calendar: readonly number[] | undefined,
  signal?: AbortSignal,
): Promise<number[]> {
  await pause(signal);
  const [times, changes, limit] = changesOf(steps.subarray(-MOST_ROWS), values.subarray(-MOST_ROWS));
  if (times.length < 4) return [];
  const seek = async (own: Float64Array): Promise<number[]> => {
    await pause(signal);
    const spectrum = await new Periodogram(times, own).prepare(signal);
    await pause(signal);
    const clear = spectrum.clearPeaks().slice(0, 8);
    await pause(signal);
    const peaks = [...clear, ...spectrum.peaks().slice(0, 2)];
    await pause(signal);
    return seasonsIn(spectrum, peaks, calendar);
  };
  // The greatest changes may be a season's own, such as that of each December, or else outliers that hide it.
  const found = await seek(changes.map((change) => clamp(change, -limit, limit)));
  const usual = changes.map((change) => (Math.abs(change) > limit ? 0 : change));
  return found.length > 0 || usual.every((change, i) => change === changes[i]) ? found : seek(usual);
}

/** A season of the calendar that was not found, though the series is too short for the periodogram to rule it out. */
export function doubtfulSeason(
  span: number,
  found: readonly number[],
  calendar: readonly number[] | undefined,
): number | undefined {
  return calendar?.find(
    (period) =>
      span >= LEAST_CYCLES.calendar * period &&
      span < CYCLES_TO_RULE_OUT * period &&
      period >= 2 &&
      found.every((other) => other < period / 2),
  );
}

function seasonsIn(
  spectrum: Periodogram,
  peaks: readonly number[],
  calendar: readonly number[] | undefined,
): number[] {
  const span = spectrum.span + 2;
  const implied = USUAL_CALENDARS.find(
    ([first]) => span >= CYCLES_TO_TELL_STEP * first && isGreatPeak(spectrum, first),
  );
  const suggested = (calendar ?? implied ?? []).filter(
    (period) => period >= 2 && span >= LEAST_CYCLES[calendar ? 'calendar' : 'found'] * period,
  );
  const seasons: number[] = [];
  const isTaken = (frequency: number): boolean =>
    seasons.some((period) => {
      const harmonic = Math.round(frequency * period);
      return (
        harmonic >= 1 &&
        harmonic <= harmonicsOf(period, seasons) &&
        Math.abs(frequency - harmonic / period) < 1.5 / span
      );
    });
  const evidenceFor = (period: number, mostContrast = MOST_CONTRAST): number => {
    let total = 0;
    for (let j = 1; j <= harmonicsOf(period); j++) {
      if (isTaken(j / period)) continue;
      const contrast = Math.min(spectrum.contrastAt(j / period), mostContrast);
      const gain = (contrast * HARMONIC_POWER) / (1 + HARMONIC_POWER);
      total += gain + Math.log(0.5 * Math.exp(-gain) + 0.5 / (1 + HARMONIC_POWER));
    }
    return total;
  };

  // Otherwise any multiple of a true period would have all its peaks.
  const hasLowHarmonic = (period: number): boolean =>
    [1, 2].some((j) => 2 * j <= period && spectrum.contrastAt(j / period) > LEAST_CONTRAST);
  for (const period of suggested) {
    const isTrusted = span < CYCLES_TO_JUDGE * period && period <= LONGEST_TRUSTED;
    if (isTrusted || (evidenceFor(period) > LEAST_EVIDENCE.calendar && (calendar || hasLowHarmonic(period))))
      seasons.push(period);
  }
  // The top of a peak needs no cap, and a further season that is one sinusoid has nothing else to show.
  const beyondCap = (period: number): number =>
    calendar ||
    seasons.length === 0 ||
    seasons.some((other) => isSideBand(period, other)) ||
    !isGreatPeak(spectrum, period)
      ? 0
      : Math.min(spectrum.contrastAt(1 / period) - MOST_CONTRAST, MOST_CONTRAST);
  const candidates = candidatesOf(peaks).filter(
    (period) => period >= 2 && span >= LEAST_CYCLES.found * period && hasLowHarmonic(period),
  );
  // The cap on the contrast makes a great peak's skirt as good as its top. A whole period is the likelier, if it is near.
  const summitNear = (rough: number, open: number[]): number => {
    const near = open.filter((period) => Math.abs(1 / period - 1 / rough) < 1 / span);
    const heights = near.map((period) => evidenceFor(period, Infinity));
    const top = Math.max(...heights);
    const merits = heights.map(
      (height, k) => height + (Number.isInteger(near[k]) ? 2 + WHOLE_LEEWAY * top : 0),
    );
    return near[merits.indexOf(Math.max(...merits))];
  };
  while (seasons.length < MOST_SEASONS) {
    // A further season must show its own fundamental, or the harmonics that the first leaves out would make one.
    const open = candidates.filter((period) =>
      seasons.every(
        (other) =>
          seasonName(other) !== seasonName(period) &&
          !isHarmonic(period, other, span) &&
          spectrum.contrastAt(1 / period) > 2 * LEAST_CONTRAST,
      ),
    );
    const scores = open.map(
      (period) =>
        evidenceFor(period) + beyondCap(period) - Math.log(period) - (Number.isInteger(period) ? 0 : 2),
    );
    const best = Math.max(...scores);
    // Beside a calendar's seasons, leftover peaks are mostly their own drift and the lengths of months.
    if (!(best > LEAST_EVIDENCE.found * (calendar && seasons.length > 0 ? 4 : seasons.length > 0 ? 2 : 1)))
      break;
    const chosen = summitNear(open[scores.indexOf(best)], open);
    const divisor = dominantDivisor(spectrum, chosen);
    seasons.push(seasons.includes(divisor) ? chosen : divisor);
  }
  // A long week that was found whole holds its day, which needs harmonics of its own.
  const week = seasons.find((period) => period % 7 === 0 && harmonicsOf(period) < Math.floor(period / 2));
  if (week && !seasons.includes(week / 7) && spectrum.contrastAt(7 / week) > MOST_CONTRAST)
    seasons.push(week / 7);
  // A season with all its harmonics holds its own divisors, and any season holds its half.
  const isHeld = (period: number): boolean =>
    !suggested.includes(period) &&
    seasons.some(
      (other) =>
        other > period &&
        isHarmonic(period, other, span) &&
        (harmonicsOf(other) === Math.floor(other / 2) || other < 6 * period),
    );
  return seasons.filter((period) => !isHeld(period)).sort((a, b) => a - b);
}

/** Whether one has its top at this period, to within a quarter of a cycle over the whole series. */
function isGreatPeak(spectrum: Periodogram, period: number): boolean {
  const [below, here, above] = [-0.5, 0, 0.5].map((cycles) =>
    spectrum.contrastAt(1 / period + cycles / spectrum.span),
  );
  return here > Math.max(MOST_CONTRAST, below, above);
}

/** A season that drifts has lesser peaks beside its own. */
function isSideBand(period: number, other: number): boolean {
  return Math.abs(other / period - Math.max(1, Math.round(other / period))) < 0.2;
}

function isHarmonic(period: number, other: number, span: number): boolean {
  return Math.abs(1 / period - Math.max(1, Math.round(other / period)) / other) < 1.5 / span;
}

/** Many faint harmonics can outvote a few great ones. A period gives way to a divisor whose peak dwarfs its own. */
function dominantDivisor(spectrum: Periodogram, period: number): number {
  const own = spectrum.contrastAt(1 / period);
  const divisor = [2, 3, 4, 5, 6].find(
    (k) => period % k === 0 && period >= 2 * k && spectrum.contrastAt(k / period) > DWARFING * own,
  );
  return period / (divisor ?? 1);
}

/** Each clear peak may be any of a season's first harmonics. */
function candidatesOf(peaks: readonly number[]): number[] {
  const periods = peaks.flatMap((frequency) => [1, 2, 3, 4, 5, 6, 7].map((harmonic) => harmonic / frequency));
  return [
    ...new Set([
      ...periods.map(Math.round),
      4,
      7,
      12,
      24,
      ...periods.map((period) => Number(period.toPrecision(5))),
    ]),
  ];
}

/** Differences take out the trend. They are of logarithms where that is possible. Beyond `limit` they are unusual. */
function changesOf(
  steps: Float64Array,
  values: Float64Array,
): [times: Float64Array, changes: Float64Array, limit: number] {
  const levels = values.every((value) => value > 0) ? values.map(Math.log) : values;
  const changes = levels
    .subarray(1)
    .map((level, i) => (level - levels[i]) / Math.max(1, steps[i + 1] - steps[i]));
  const centre = median(changes);
  const sizes = changes.map((change) => Math.abs(change - centre)).sort();
  const limit = 3 * sizes[Math.floor(0.9 * (sizes.length - 1))] || Infinity;
  return [steps.subarray(1), changes.map((change) => change - centre), limit];
}

/** Whether a daily pattern follows the clock on the wall, as people do, or the time that has passed, as the sun does. */
export function followsWall(
  steps: Float64Array,
  wallSteps: Float64Array,
  values: Float64Array,
  day: number,
): boolean {
  const explained = (own: Float64Array): number => {
    const slots = new Map<number, [sum: number, count: number]>();
    values.forEach((value, i) => {
      const slot = Math.round(own[i] - wallSteps[0] + day) % day;
      const [sum, count] = slots.get(slot) ?? [0, 0];
      slots.set(slot, [sum + value - values[0], count + 1]);
    });
    return [...slots.values()].reduce((total, [sum, count]) => total + (sum * sum) / count, 0);
  };
  return explained(wallSteps) > explained(steps);
}

// Where a period starts. Its likelihood has a narrow peak for every alias, so the optimiser can only polish the start.
import { clamp } from '../core/statistics.js';
import type { Param } from '../params/index.js';
import { NODE } from '../params/tree/node.js';
import { type Band, type Periodogram, periodogramAlong } from './periodogram.js';
import { perColumn, scaledStart, type Start, type StartContext } from './starts.js';

const PEAKS_TRIED = 5;
const CLEAR_PEAKS_TRIED = 2;
/** A given period is taken to be right to within this factor, if the data show anything there. */
const NEAR = 1.25;
/** With fewer cycles than this in the data, the spectrum cannot place a period. */
const LEAST_CYCLES = 3;

/**
 * Offers the spectrum's peaks as starts, and bounds the period near them. Left free, it would grow until the kernel
 * stood in for a trend.
 */
export function periodStart(
  period: Param,
  isotropic: boolean,
  columns: readonly number[],
  context: StartContext,
): Start {
  const given = period.isGiven ? period.values : undefined;
  if (given && (period.isFixed || given.length !== columns.length))
    return scaledStart(period, given, { start: 1, bounds: [1 / NEAR, NEAR], restarts: [0.9, 1.1] });

  const searches = columns.map((column, c) => {
    const { bounds } = period[NODE].rules[c % period.size];
    const band: Band = bounds ? [1 / bounds.upper, 1 / Math.max(bounds.lower, 0)] : [0, Infinity];
    const spectrum = periodogramAlong(context, column, given ? given[c] / NEAR : bounds?.lower || undefined);
    const periods = given ? aroundHint(spectrum, given[c], band) : candidates(spectrum, band);
    const longest = Math.max(...periods);
    const isPlaced = spectrum.span >= LEAST_CYCLES * longest;
    // A peak is about one cycle over the range wide.
    const reach = given ? clamp(1 + longest / spectrum.span, 1.02, NEAR) : 2;
    return {
      periods,
      lower: Math.min(...periods) / (isPlaced ? reach : 3),
      upper: longest * (isPlaced ? reach : given ? 3 : 1e3),
    };
  });
  const each = (pick: (search: (typeof searches)[number]) => number): Float64Array =>
    Float64Array.from(perColumn(period, isotropic, searches.map(pick)));
  const skipped = given ? 0 : context.twins;
  const [first, ...alternatives] = Array.from(
    { length: Math.max(...searches.map(({ periods }) => periods.length)) },
    (_, rank) => each(({ periods }) => periods[(rank + skipped) % periods.length]),
  );
  const restarts = given ? ([0.9, 1.1] as const) : ([0.3, 3] as const);
  const { adaptation } = scaledStart(period, first, { start: 1, bounds: [1, 1], restarts });
  return {
    param: period,
    adaptation: { ...adaptation, lower: each(({ lower }) => lower), upper: each(({ upper }) => upper) },
    alternatives,
    improvesOnGiven: true,
  };
}

/** The strongest peak may be a harmonic, so twice and three times its period are tried too. */
function candidates(spectrum: Periodogram, band: Band): number[] {
  const peaks = spectrum.peaks(band).slice(0, PEAKS_TRIED);
  if (peaks.length === 0) return [1 / Math.min(Math.max(1 / spectrum.span, band[0]), band[1])];
  const clear = spectrum.clearPeaks(band).slice(0, CLEAR_PEAKS_TRIED);
  const fundamentals = [peaks[0] / 2, peaks[0] / 3].filter(
    (frequency) => frequency >= Math.max(band[0], 2 / spectrum.span),
  );
  return [...new Set([...peaks, ...clear, ...fundamentals])].map((frequency) => 1 / frequency);
}

/** The hint and the peaks near it. Only if the data show nothing there, and a clear peak elsewhere, is it doubted. */
function aroundHint(spectrum: Periodogram, hint: number, band: Band): number[] {
  const near: Band = [Math.max(band[0], 1 / (hint * NEAR)), Math.min(band[1], NEAR / hint)];
  const withHint = (peaks: number[]): number[] => [
    hint,
    ...peaks.slice(0, PEAKS_TRIED - 1).map((peak) => 1 / peak),
  ];
  const clear = spectrum.clearPeaks(near);
  const resolution = 0.5 / spectrum.span;
  const isShown = (k: number): boolean =>
    spectrum.clearPeaks([k / hint - resolution, k / hint + resolution]).length > 0;
  if (clear.length > 0 || [1, 2, 3].some(isShown)) return withHint(clear);
  const isDoubted = spectrum.span >= LEAST_CYCLES * hint && spectrum.clearPeaks(band).length > 0;
  return [...withHint(spectrum.peaks(near)), ...(isDoubted ? candidates(spectrum, band) : [])];
}

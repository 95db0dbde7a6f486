import { columnOf, dot, take } from '../core/arrays.js';
import { Random } from '../core/random.js';
import { extent, mean } from '../core/statistics.js';
import type { StartContext } from './starts.js';

const MOST_POINTS = 1500;
const MOST_CYCLES = 1500;
/** Frequencies tried for each cycle over the data's range. */
const OVERSAMPLING = 4;

export interface Spectrum {
  /** In cycles per unit, strongest first. Never empty. */
  peaks: number[];
  /** The width of the column's range. */
  span: number;
  /** The highest frequency that the spacing of the points can show. */
  nyquist: number;
}

/** Finds the frequencies along one column at which the targets, less a straight line, have most power. */
export function spectrumAlong({ inputs, residuals }: StartContext, column: number): Spectrum {
  const chosen = new Random().choose(residuals.length, Math.min(residuals.length, MOST_POINTS));
  const coordinates = take(columnOf(inputs, column), chosen);
  const [least, most] = extent(coordinates);
  const span = most - least || 1;
  const positions = coordinates.map((x) => (x - least) / span);
  const cycles = Math.max(1, new Set(positions).size - 1) / 2;
  // A thinned sample is irregular, so it can show frequencies beyond its own mean spacing.
  const thinning = new Set(positions).size > MOST_POINTS / 2 ? residuals.length / chosen.length : 1;
  const highest = Math.min(cycles * thinning, MOST_CYCLES);

  const power = periodogram(positions, detrend(positions, take(residuals, chosen)), highest * OVERSAMPLING);
  const peaks: { cycles: number; power: number }[] = [];
  for (let k = OVERSAMPLING; k + 1 < power.length; k++) {
    const [before, here, after] = [power[k - 1], power[k], power[k + 1]];
    if (!(here > before && here >= after)) continue;
    // The top of the parabola through three neighbours.
    const offset = (0.5 * (before - after)) / (before - 2 * here + after);
    peaks.push({ cycles: (k + offset) / OVERSAMPLING, power: here });
  }
  peaks.sort((a, b) => b.power - a.power);
  return {
    peaks: peaks.length > 0 ? peaks.map((peak) => peak.cycles / span) : [1 / span],
    span,
    nyquist: (cycles * thinning) / span,
  };
}

function detrend(positions: Float64Array, values: Float64Array): Float64Array {
  const [centre, level] = [mean(positions), mean(values)];
  const offsets = positions.map((position) => position - centre);
  const slope = dot(offsets, values) / (dot(offsets, offsets) || 1);
  return values.map((value, i) => value - level - slope * offsets[i]);
}

/** |Σ w·value·exp(2πi·k·position / OVERSAMPLING)|². The sine window w stops a curved trend from leaking upwards. */
function periodogram(positions: Float64Array, values: Float64Array, frequencies: number): Float64Array {
  const real = new Float64Array(Math.floor(frequencies) + 1);
  const imaginary = new Float64Array(real.length);
  positions.forEach((position, i) => {
    const angle = (2 * Math.PI * position) / OVERSAMPLING;
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    let x = values[i] * Math.sin(Math.PI * position);
    let y = 0;
    for (let k = 0; k < real.length; k++) {
      real[k] += x;
      imaginary[k] += y;
      const turned = x * cos - y * sin;
      y = x * sin + y * cos;
      x = turned;
    }
  });
  return real.map((x, k) => x * x + imaginary[k] ** 2);
}

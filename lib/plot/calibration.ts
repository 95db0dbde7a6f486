// Whether what a model calls likely happens as often as it says.
import type { NdArray } from '../core/arrays.js';
import { clamp, mean } from '../core/statistics.js';
import { COLORS, type Mark, type Panel, seriesColor } from './chart/index.js';

const ROWS_PER_BIN = 30;
const MOST_BINS = 10;
const MOST_CLASSES = 6;
const UNIT = [-0.02, 1.02] as const;

export const DIAGONAL: Mark = {
  kind: 'line',
  label: 'Perfect calibration',
  x: [0, 1],
  y: [0, 1],
  color: COLORS.ink,
  width: 1,
  dashed: true,
};

/**
 * The share of each class among rows with about the same probability of it. Two classes have one curve.
 * @param codes each row's true class
 */
export function reliabilityPanel(
  probabilities: NdArray,
  codes: ArrayLike<number>,
  classes: readonly string[],
  title?: string,
): Panel {
  const rows = codes.length;
  const bins = clamp(Math.floor(rows / ROWS_PER_BIN), Math.min(rows, 2), MOST_BINS);
  const shown = classes.length === 2 ? [1] : [...classes.keys()].slice(0, MOST_CLASSES);
  const marks = shown.flatMap((code, k): Mark[] => {
    const chanceAt = (row: number): number => probabilities.data[row * classes.length + code];
    const order = Array.from({ length: rows }, (_, row) => row).sort((a, b) => chanceAt(a) - chanceAt(b));
    const parts = Array.from({ length: bins }, (_, bin) =>
      order.slice(Math.floor((bin * rows) / bins), Math.floor(((bin + 1) * rows) / bins)),
    );
    const x = parts.map((part) => mean(part.map(chanceAt)));
    const y = parts.map((part) => mean(part.map((row) => Number(codes[row] === code))));
    const [lower, upper] = [-1.96, 1.96].map((z) =>
      y.map((share, bin) => wilson(share, parts[bin].length, z)),
    );
    const color = seriesColor(k);
    return [
      { kind: 'bars', x, lower, upper, color, opacity: 0.5 },
      { kind: 'line', x, y, color, width: 1 },
      { kind: 'points', label: classes[code], x, y, color, radius: 3 },
    ];
  });
  return {
    title,
    x: { label: 'Predicted probability', range: UNIT },
    y: { label: 'Observed share, with its 95% interval', range: UNIT },
    marks: [DIAGONAL, ...marks],
  };
}

/** An end of Wilson's interval for a share of so many rows. */
function wilson(share: number, count: number, z: number): number {
  const spread = Math.sqrt((share * (1 - share)) / count + (z / (2 * count)) ** 2);
  return (share + (z * z) / (2 * count) + z * spread) / (1 + (z * z) / count);
}

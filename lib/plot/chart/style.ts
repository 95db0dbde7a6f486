/** From Okabe and Ito's set, which colour-blind readers can tell apart. */
export const COLORS = {
  blue: '#0072b2',
  red: '#d55e00',
  green: '#009e73',
  purple: '#cc79a7',
  orange: '#e69f00',
  sky: '#56b4e9',
  ink: '#222222',
  grey: '#777777',
  faint: '#e8e8e8',
  missing: '#d0d0d0',
  missingInGray: '#5b84a8',
  white: '#ffffff',
} as const;

export const COLOR_MAPS = ['viridis', 'magma', 'cividis', 'diverging', 'gray', 'grey'] as const;

const SERIES = [COLORS.blue, COLORS.red, COLORS.green, COLORS.purple, COLORS.orange, COLORS.sky];

export function seriesColor(index: number): string {
  return SERIES[index % SERIES.length];
}

/** Smaller dots for a larger crowd. */
export function radiusFor(count: number): number {
  return count <= 100 ? 2.8 : count <= 500 ? 2 : 1.4;
}

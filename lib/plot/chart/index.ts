import { shareEventLoop } from '../../core/scheduling.js';
import type { Figure } from '../figure.js';
import type { Chart } from './types.js';

export * from './style.js';
export { thinnedRows } from './thinning.js';
export type * from './types.js';

/** Draws a chart. The drawing libraries load on the first call. */
export async function drawChart(chart: Chart): Promise<Figure> {
  const { layOut } = await import('./layout.js');
  await shareEventLoop();
  return layOut(chart);
}

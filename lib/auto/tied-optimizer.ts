import { shareEventLoop } from '../core/scheduling.js';
import { minimize } from '../optimize/minimize.js';
import type { Objective, Optimizer } from '../optimize/types.js';

/** L-BFGS-B, with the marked variables all moving by one amount. Logarithms of lengthscales so keep their ratios. */
export function tiedOptimizer(isTied: (variable: number) => boolean): Optimizer {
  return {
    name: 'tied',
    async minimize(objective, from, options = {}) {
      const start = Float64Array.from(from);
      await shareEventLoop();
      let count = 1;
      const places = Array.from(start, (_, i) => (isTied(i) ? 0 : count++));
      await shareEventLoop();
      const expand = (moves: Float64Array): Float64Array => start.map((value, i) => value + moves[places[i]]);
      const [lower, upper] = [
        new Float64Array(count).fill(-Infinity),
        new Float64Array(count).fill(Infinity),
      ];
      places.forEach((place, i) => {
        lower[place] = Math.max(lower[place], (options.lower?.[i] ?? -Infinity) - start[i]);
        upper[place] = Math.min(upper[place], (options.upper?.[i] ?? Infinity) - start[i]);
      });
      const whole = new Float64Array(start.length);
      const reduced: Objective = async (moves, gradient) => {
        const value = await objective(expand(moves), gradient && whole);
        gradient?.fill(0);
        if (gradient) places.forEach((place, i) => (gradient[place] += whole[i]));
        return value;
      };
      const { onProgress } = options;
      const result = await minimize(reduced, new Float64Array(count), {
        ...options,
        lower,
        upper,
        tracePoints: false,
        onProgress: onProgress && ((progress) => onProgress({ ...progress, x: expand(progress.x) })),
      });
      return { ...result, x: expand(result.x) };
    },
  };
}

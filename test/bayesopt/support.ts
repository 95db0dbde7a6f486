import { continuous } from '../../lib/bayesopt/index.js';

export const square = { x: continuous(0, 1), y: continuous(0, 1) };

export const bowl = ({ x, y }) => (x - 0.3) ** 2 + 2 * (y - 0.6) ** 2;

export const pointsOf = (trials) => trials.map(({ point }) => point);

/** Asks and tells, one trial at a time. */
export async function advance(optimizer, objective, count, options = {}) {
  for (let step = 0; step < count; step++) {
    const [trial] = await optimizer.ask(1, options);
    await optimizer.tell(trial, objective(trial.point));
  }
  return optimizer;
}

/** The least distance between two of the trials' points. */
export function leastGap(trials) {
  const rows = trials.map(({ point }) => Object.values(point).flat());
  const gap = (a, b) => Math.hypot(...a.map((value, j) => value - b[j]));
  return Math.min(...rows.flatMap((a, i) => rows.slice(0, i).map((b) => gap(a, b))));
}

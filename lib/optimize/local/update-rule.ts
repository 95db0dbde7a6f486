import { defineOptimizer, type Run } from '../run.js';
import type { Optimizer, StopReason } from '../types.js';

/** Gives variable `i`'s move from its gradient. Iterations count from 1. */
type UpdateRule = (i: number, gradient: number, iteration: number) => number;

/** Momentum makes the value pause as it turns, so one small change is not taken for convergence. */
const PATIENCE = 10;
const MAX_HALVINGS = 60;

/** An optimiser that follows an update rule without a line search. */
export function firstOrder(name: string, createRule: (size: number) => UpdateRule): Optimizer {
  return defineOptimizer({
    name,
    usesGradient: true,
    defaults: () => ({ relativeTolerance: 1e-10, maxIterations: 10_000 }),
    search: (run) => search(run, createRule(run.size)),
  });
}

/**
 * The result is the last point, since the lowest value of a noisy objective is mostly luck. Only a run that ends
 * above its start, as one with too high a learning rate does, falls back on the best point.
 */
async function search(run: Run, rule: UpdateRule): Promise<StopReason> {
  const startValue = run.value;
  const best = { x: run.x.slice(), value: run.value };
  try {
    const reason = await follow(run, rule, best);
    const failed = run.value > startValue && !run.isNegligible(run.value - startValue);
    return failed && reason.endsWith('-tolerance') ? 'no-progress' : reason;
  } finally {
    if (run.value > startValue) run.moveTo(best.x, best.value);
  }
}

/** Takes every move that the rule asks for, projected onto the box, and halved until the objective is defined. */
async function follow(
  run: Run,
  rule: UpdateRule,
  best: { x: Float64Array; value: number },
): Promise<StopReason> {
  const { x, gradient, box, size } = run;
  const move = new Float64Array(size);
  const trial = new Float64Array(size);
  const trialGradient = new Float64Array(size);
  let quietIterations = 0;
  let lastCutShort = -Infinity;
  for (let iteration = 1; ; iteration++) {
    // Momentum can hold a variable on a bound that its gradient points away from. That is not convergence.
    let pinned = false;
    for (let i = 0; i < size; i++) {
      const slope = box.blocks(i, x[i], -gradient[i]) ? 0 : gradient[i];
      move[i] = rule(i, slope, iteration);
      pinned ||= slope * move[i] > 0 && box.blocks(i, x[i], move[i]);
    }
    let value = Infinity;
    for (let halvings = 0; value === Infinity; halvings++) {
      if (halvings > MAX_HALVINGS) return 'no-progress';
      if (halvings > 0) lastCutShort = iteration;
      box.move(x, move, 2 ** -halvings, trial);
      value = await run.evaluate(trial, trialGradient);
    }
    quietIterations = run.isNegligible(run.value - value) && !pinned ? quietIterations + 1 : 0;
    run.moveTo(trial, value, trialGradient);
    if (value < best.value) {
      best.x.set(x);
      best.value = value;
    }
    const verdict = iteration - lastCutShort < PATIENCE ? 'no-progress' : 'value-tolerance';
    const reason = await run.endIteration(quietIterations >= PATIENCE ? verdict : undefined);
    if (reason) return reason;
  }
}

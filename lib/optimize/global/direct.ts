import { concatenate } from '../../core/arrays.js';
import { checkBoolean, checkNonNegative, checkOptions } from '../../core/checks.js';
import { CovaryError } from '../../core/errors.js';
import type { Box } from '../box.js';
import { type Cell, longestSides, Partition, shifted, sideLength } from './direct-partition.js';
import { defineOptimizer, type Run } from '../run.js';
import type { Optimizer, StopReason } from '../types.js';

export interface DirectSettings {
  /** Divide a cell only if it might beat the best value by this fraction of it. Default 1e-4. */
  epsilon?: number;
  /** Gablonsky and Kelley's variant, quicker where there are few local minima. Default false. */
  locallyBiased?: boolean;
  /** Stop when the best cell's sides are this fraction of the box's. By default the whole budget is spent. */
  stepTolerance?: number;
}

/**
 * DIRECT, the dividing rectangles of Jones, Perttunen and Stuckman (1993): a deterministic global search of a
 * finite box that needs no gradient.
 */
export function direct(settings: DirectSettings = {}): Optimizer {
  checkOptions('direct', settings, ['epsilon', 'locallyBiased', 'stepTolerance']);
  const { epsilon = 1e-4, locallyBiased = false, stepTolerance = 0 } = settings;
  checkNonNegative('epsilon', epsilon);
  checkBoolean('locallyBiased', locallyBiased);
  checkNonNegative('stepTolerance', stepTolerance);
  return defineOptimizer({
    name: 'direct',
    usesGradient: false,
    usesBatch: true,
    defaults: (size) => ({ relativeTolerance: 0, maxEvaluations: 1000 * Math.max(size, 1) }),
    check: requireFiniteBounds,
    search: (run) => search(run, epsilon, locallyBiased, stepTolerance),
  });
}

function requireFiniteBounds({ lower, upper }: Box): void {
  const i = lower.findIndex((bound, k) => !Number.isFinite(upper[k] - bound));
  if (i < 0) return;
  throw new CovaryError(
    'INVALID_ARGUMENT',
    `direct needs finite lower and upper bounds on every variable; variable ${i} has ${lower[i]} to ${upper[i]}. ` +
      `'cmaes' searches without them.`,
  );
}

async function search(
  run: Run,
  epsilon: number,
  locallyBiased: boolean,
  stepTolerance: number,
): Promise<StopReason> {
  const variables = run.box.movable();
  const middle = new Float64Array(variables.length).fill(0.5);
  const [value] = await run.probeRows(toPoints(run, variables, [middle]));
  const partition = new Partition(
    { centre: middle, levels: new Uint8Array(middle.length), value },
    locallyBiased,
  );
  let triedFace: Float64Array = middle;
  for (;;) {
    const cells = partition.takePromising(epsilon);
    const centres = cells.flatMap((cell) =>
      longestSides(cell).flatMap((k) => [shifted(cell, k, -1), shifted(cell, k, 1)]),
    );
    // No centre lies on a bound, so the best cell's outer faces are tried too, outside the partition.
    const face = outerFace(partition.best);
    if (face?.some((position, k) => position !== triedFace[k])) centres.push((triedFace = face));

    const values = await run.probeRows(toPoints(run, variables, centres));
    let next = 0;
    for (const cell of cells) {
      const end = next + 2 * longestSides(cell).length;
      partition.divide(cell, centres.slice(next, end), values.subarray(next, end));
      next = end;
    }
    const narrow = sideLength(Math.min(...partition.best.levels)) <= stepTolerance;
    const reason = await run.endIteration(narrow ? 'step-tolerance' : undefined);
    if (reason) return reason;
  }
}

/** From the unit cube of the movable variables to the rows of a matrix. */
function toPoints({ x, box }: Run, variables: number[], centres: Float64Array[]): Float64Array {
  return concatenate(
    centres.map((centre) => {
      const point = x.slice();
      variables.forEach((i, k) => {
        point[i] = box.clamp(i, (1 - centre[k]) * box.lower[i] + centre[k] * box.upper[i]);
      });
      return point;
    }),
  );
}

/** A cell's centre, moved onto the bounds that the cell touches, if there are any. */
function outerFace({ centre, levels }: Cell): Float64Array | undefined {
  const face = centre.map((position, k) =>
    levels[k] > 0 && Math.min(position, 1 - position) < sideLength(levels[k])
      ? Math.round(position)
      : position,
  );
  return face.some((position, k) => position !== centre[k]) ? face : undefined;
}

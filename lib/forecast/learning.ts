// Finds the most probable parameters by Fisher's scoring, and draws others that the data also allow.
import { dot } from '../core/arrays.js';
import { Random } from '../core/random.js';
import { pause } from '../core/scheduling.js';
import { clamp } from '../core/statistics.js';
import { factorize, solve } from '../optimize/local/ldl.js';
import type { Run, Runner } from './runs.js';
import type { Structure } from './structure.js';

export interface Learnt {
  point: Float64Array;
  /** L·D·Lᵀ, as `factorize` leaves it, of the posterior's precision. */
  precision: Float64Array;
  /** Minus the log posterior density. */
  cost: number;
}

export interface Draw {
  point: Float64Array;
  /** Minus the log density with which it was drawn. */
  cost: number;
}

const DIFFERENCE = 1e-4;
const LONGEST_MOVE = 2.5;
/** The draws spread over far more than this, in log density. */
const ENOUGH_GAIN = 0.25;
const ENOUGH_GAIN_PER_ROW = 1e-3;
const MOST_ITERATIONS = 15;
/** Enough for the draws of the largest model. */
const KEPT_NORMALS = 512;

let normals: Float64Array | undefined;

export async function learn(runner: Runner, start?: Float64Array): Promise<Learnt> {
  const { structure } = runner.setting;
  let point = start ?? structure.means;
  let best: (Learnt & { move: Float64Array }) | undefined;
  let share = 1;
  for (let iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    const [base, ...others] = await runner.run(nudgesOf(point));
    if (best && !(base.cost < best.cost)) {
      share /= 3;
      if (share < 0.1) break;
    } else {
      await pause(runner.setting.signal);
      const gradient = gradientOf(structure, base, others);
      const { precision, move } = newtonStep(structure, point, gradient, informationOf(runner, base, others));
      best = { point, precision, move, cost: base.cost };
      share = Math.min(1, 2 * share);
      if (!(-0.5 * dot(gradient, move) > ENOUGH_GAIN + ENOUGH_GAIN_PER_ROW * runner.errorCount)) break;
    }
    const { point: from, move } = best;
    const length = share * Math.min(1, LONGEST_MOVE / Math.max(...move.map(Math.abs)));
    point = moved(structure, from, move, length);
  }
  return best!;
}

/**
 * The point, and then a small step from it in each parameter but the first, the noise. Scaling all the variances
 * leaves the likelihood as it is, so a step in the noise is the opposite of one in all the other variances.
 */
function nudgesOf(point: Float64Array): Float64Array[] {
  const points = [point];
  for (let i = 1; i < point.length; i++) {
    points.push(point.slice());
    points[i][i] += DIFFERENCE;
  }
  return points;
}

function gradientOf(structure: Structure, base: Run, others: readonly Run[]): Float64Array {
  const { point } = base;
  const gradient = new Float64Array(point.length);
  for (let i = 1; i < point.length; i++) gradient[i] = (others[i - 1].cost - base.cost) / DIFFERENCE;
  for (const i of structure.variances) {
    const priorSlope = structure.priorPrecision(i, point[i]) * (point[i] - structure.means[i]);
    gradient[0] += i === 0 ? priorSlope : priorSlope - gradient[i];
  }
  return gradient;
}

/** Pairs of opposite draws from the normal approximation to the posterior. They are the same for every series. */
export function drawsAround(structure: Structure, { point, precision }: Learnt, count: number): Draw[] {
  const size = point.length;
  normals ??= new Random().normals(KEPT_NORMALS);
  const draws: Draw[] = [];
  for (let first = 0; draws.length < count; first += size) {
    const offset = normals.slice(first, first + size);
    const cost = 0.5 * dot(offset, offset);
    for (let i = size - 1; i >= 0; i--) {
      offset[i] /= Math.sqrt(precision[i * (size + 1)]);
      for (let j = i + 1; j < size; j++) offset[i] -= precision[j * size + i] * offset[j];
    }
    for (const sign of [1, -1]) draws.push({ point: moved(structure, point, offset, sign), cost });
  }
  return draws;
}

/** point + length·move, within the bounds. */
function moved(
  { lower, upper }: Structure,
  point: Float64Array,
  move: Float64Array,
  length: number,
): Float64Array {
  const next = point.slice();
  for (let i = 0; i < next.length; i++) next[i] = clamp(next[i] + length * move[i], lower[i], upper[i]);
  return next;
}

/** A parameter that presses on its bound stays there. */
function newtonStep(
  structure: Structure,
  point: Float64Array,
  gradient: Float64Array,
  precision: Float64Array,
): { precision: Float64Array; move: Float64Array } {
  const size = point.length;
  const held = precision.slice();
  for (let i = 0; i < size; i++) {
    const isHeld = gradient[i] > 0 ? point[i] <= structure.lower[i] : point[i] >= structure.upper[i];
    precision[i * (size + 1)] += structure.priorPrecision(i, point[i]);
    held[i * (size + 1)] = isHeld ? 1e30 : precision[i * (size + 1)];
  }
  const move = gradient.map((slope) => -slope);
  factorize(precision, size, 0);
  factorize(held, size, 0);
  solve(held, size, move);
  return { precision, move };
}

/**
 * Σ ∂v·∂vᵀ/F + ½·Σ ∂log F·∂log Fᵀ, over the errors v and their variances F, less what a change of the overall scale
 * would take up.
 */
function informationOf({ scored, setting }: Runner, base: Run, others: readonly Run[]): Float64Array {
  const count = scored.length;
  const size = base.point.length;
  const inverseSds = new Float64Array(count);
  const errors = new Float64Array(count);
  for (let k = 0; k < count; k++) {
    inverseSds[k] = 1 / Math.sqrt(base.scale * base.variances[scored[k]]);
    errors[k] = (base.targets[scored[k]] - base.means[scored[k]]) * inverseSds[k];
  }
  const squares = dot(errors, errors) || 1;
  const slopes = new Float64Array(2 * count * size);
  for (let i = 1; i < size; i++) {
    const { targets, means, variances } = others[i - 1];
    const first = 2 * count * i;
    let [alongErrors, meanLog] = [0, 0];
    for (let k = 0; k < count; k++) {
      const row = scored[k];
      slopes[first + k] = (targets[row] - means[row]) * inverseSds[k] - errors[k];
      slopes[first + count + k] = (variances[row] / base.variances[row] - 1) * Math.SQRT1_2;
      alongErrors += (slopes[first + k] * errors[k]) / squares;
      meanLog += slopes[first + count + k] / count;
    }
    for (let k = 0; k < count; k++) {
      slopes[first + k] -= alongErrors * errors[k];
      slopes[first + count + k] -= meanLog;
    }
    if (setting.structure.variances.includes(i))
      for (let k = 0; k < 2 * count; k++) slopes[k] -= slopes[first + k];
  }
  const information = new Float64Array(size * size);
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let total = 0;
      for (let k = 2 * count * i, other = 2 * count * j; k < 2 * count * (i + 1); k++, other++)
        total += slopes[k] * slopes[other];
      information[i * size + j] = information[j * size + i] = total / DIFFERENCE ** 2;
    }
  }
  return information;
}

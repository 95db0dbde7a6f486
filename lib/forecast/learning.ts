// Finds the most probable parameters by Fisher's scoring, and draws others that the data also allow.
import { dot } from '../core/arrays.js';
import { Random } from '../core/random.js';
import { clamp } from '../core/statistics.js';
import { factorize, solve } from '../optimize/local/ldl.js';
import type { Run, Runner } from './runs.js';
import type { Structure } from './structure.js';

export interface Learnt {
  point: Float64Array;
  /** L·D·Lᵀ, as `factorize` leaves it, of the posterior's precision. */
  precision: Float64Array;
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
/** How far a logarithm may go from its prior's centre. */
const REACH = 14;

export async function learn(runner: Runner, start?: Float64Array): Promise<Learnt> {
  const { structure } = runner.setting;
  let point = start ?? structure.means;
  let best: (Learnt & { cost: number; move: Float64Array }) | undefined;
  let share = 1;
  for (let iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    const nudged = Array.from(point, (_, i) =>
      point.map((value, j) => (i === j ? value + DIFFERENCE : value)),
    );
    const [base, ...others] = await runner.run([point, ...nudged]);
    if (best && !(base.cost < best.cost)) {
      share /= 3;
      if (share < 0.1) break;
    } else {
      const gradient = Float64Array.from(others, ({ cost }) => (cost - base.cost) / DIFFERENCE);
      const { precision, move } = newtonStep(structure, point, gradient, informationOf(runner, base, others));
      best = { point, precision, move, cost: base.cost };
      share = Math.min(1, 2 * share);
      if (!(-0.5 * dot(gradient, move) > ENOUGH_GAIN + ENOUGH_GAIN_PER_ROW * runner.errorCount)) break;
    }
    const { point: from, move } = best;
    const length = share * Math.min(1, LONGEST_MOVE / Math.max(...move.map(Math.abs)));
    point = inBounds(
      structure,
      from.map((value, i) => value + length * move[i]),
    );
  }
  return best!;
}

/** Pairs of opposite draws from the normal approximation to the posterior. They are the same for every series. */
export function drawsAround(structure: Structure, { point, precision }: Learnt, count: number): Draw[] {
  const size = point.length;
  const random = new Random();
  const draws: Draw[] = [];
  while (draws.length < count) {
    const offset = random.normals(size);
    const cost = 0.5 * dot(offset, offset);
    for (let i = size - 1; i >= 0; i--) {
      offset[i] /= Math.sqrt(precision[i * (size + 1)]);
      for (let j = i + 1; j < size; j++) offset[i] -= precision[j * size + i] * offset[j];
    }
    for (const sign of [1, -1])
      draws.push({
        point: inBounds(
          structure,
          point.map((value, i) => value + sign * offset[i]),
        ),
        cost,
      });
  }
  return draws;
}

function boundsOf({ names, means }: Structure, i: number): [number, number] {
  return names[i] === 'power' ? [0, 1] : [means[i] - REACH, means[i] + REACH];
}

function inBounds(structure: Structure, point: Float64Array): Float64Array {
  return point.map((value, i) => clamp(value, ...boundsOf(structure, i)));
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
    const [lower, upper] = boundsOf(structure, i);
    const isHeld = gradient[i] > 0 ? point[i] <= lower : point[i] >= upper;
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
function informationOf({ scored }: Runner, base: Run, others: readonly Run[]): Float64Array {
  const count = scored.length;
  const size = others.length;
  const inverseSds = new Float64Array(count);
  const errors = new Float64Array(count);
  for (let k = 0; k < count; k++) {
    inverseSds[k] = 1 / Math.sqrt(base.scale * base.variances[scored[k]]);
    errors[k] = (base.targets[scored[k]] - base.means[scored[k]]) * inverseSds[k];
  }
  const squares = dot(errors, errors) || 1;
  const slopes = new Float64Array(2 * count * size);
  const information = new Float64Array(size * size);
  for (let i = 0; i < size; i++) {
    const { targets, means, variances } = others[i];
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
    for (let j = 0; j <= i; j++) {
      let total = 0;
      for (let k = 0, other = 2 * count * j; k < 2 * count; k++)
        total += slopes[first + k] * slopes[other + k];
      information[i * size + j] = information[j * size + i] = total / DIFFERENCE ** 2;
    }
  }
  return information;
}

import { dot } from '../../lib/core/arrays.js';
import { Random } from '../../lib/core/random.js';

export { functions, problems } from '../../bench/support/minimization-problems.mjs';

/** ½ Σ (i + 1)(xᵢ − centreᵢ)² */
export const bowl = (centre) => (x, gradient?) =>
  centre.reduce((total, position, i) => {
    if (gradient) gradient[i] = (i + 1) * (x[i] - position);
    return total + ((i + 1) * (x[i] - position) ** 2) / 2;
  }, 0);

export const distance = (a, b) => Math.max(...Array.from(a, (value: number, i) => Math.abs(value - b[i])));

/** A random convex quadratic with every kind of bound, and its minimum by coordinate descent. */
export function boundedQuadratic(seed, size) {
  const random = new Random(seed);
  const roots = Array.from({ length: size }, () => random.normals(size));
  const matrix = roots.map((a, i) => roots.map((b, j) => dot(a, b) / size + (i === j ? 0.2 : 0)));
  const linear = random.normals(size);
  const lower = roots.map(() => (random.uniform() < 0.3 ? -Infinity : random.uniform(-1, 0)));
  const upper = lower.map((bound) => {
    const kind = random.uniform();
    return kind < 0.3 ? Infinity : kind < 0.4 && bound > -Infinity ? bound : random.uniform();
  });
  const objective = (x, gradient?) => {
    const product = matrix.map((row) => dot(row, x));
    gradient?.set(product.map((entry, i) => entry + linear[i]));
    return dot(product, x) / 2 + dot(linear, x);
  };
  const minimum = new Float64Array(size);
  for (let sweep = 0; sweep < 1000; sweep++) {
    for (let i = 0; i < size; i++) {
      const free = minimum[i] - (dot(matrix[i], minimum) + linear[i]) / matrix[i][i];
      minimum[i] = Math.min(Math.max(free, lower[i]), upper[i]);
    }
  }
  return { objective, start: random.normals(size), lower, upper, minimum };
}

/** Fails the run if the objective is called outside the box. */
export const fenced = (objective, lower, upper) => (x, gradient?) => {
  if (!x.every((position, i) => position >= lower[i] && position <= upper[i]))
    throw new Error(`Outside: ${x}`);
  return objective(x, gradient);
};

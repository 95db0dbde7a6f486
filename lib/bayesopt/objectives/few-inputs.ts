// Test functions of one and two inputs.
import { checkFinite, checkOptions } from '../../core/checks.js';
import { sum } from '../../core/statistics.js';
import { type Benchmark, type BenchmarkOptions, makeBenchmark, repeated } from './benchmark.js';

const { abs, cos, hypot, PI, sin, sqrt } = Math;

/** One input, with a local minimum beside the global one. */
export function forrester(options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('forrester', options, {
    formula: ([x]) => (6 * x - 2) ** 2 * sin(12 * x - 4),
    bounds: [[0, 1]],
    minimizers: [[0.7572487578418559]],
    isLowerOutside: true,
  });
}

/** A narrow, curved valley. */
export function rosenbrock(options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('rosenbrock', options, {
    formula: ([x, y]) => 100 * (y - x * x) ** 2 + (x - 1) ** 2,
    bounds: [
      [-0.5, 3],
      [-1.5, 2],
    ],
    minimizers: [[1, 1]],
  });
}

/** Nearly flat, with steep corners. */
export function beale(options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('beale', options, {
    formula: ([x, y]) => sum([1.5, 2.25, 2.625].map((c, k) => (c - x + x * y ** (k + 1)) ** 2)),
    bounds: repeated([-4.5, 4.5], 2),
    minimizers: [[3, 0.5]],
  });
}

/** Ripples around the origin. */
export function dropwave(options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('dropwave', options, {
    formula: ([x, y]) => -(1 + cos(12 * hypot(x, y))) / ((x * x + y * y) / 2 + 2),
    bounds: repeated([-1, 1], 2),
    minimizers: [[0, 0]],
  });
}

/** A bowl with a lattice of dents. */
export function cosines(options: BenchmarkOptions = {}): Benchmark {
  const term = (u: number): number => u * u - 0.3 * cos(3 * PI * u);
  return makeBenchmark('cosines', options, {
    formula: ([x, y]) => term(1.6 * x - 0.5) + term(1.6 * y - 0.5) - 1,
    bounds: repeated([0, 1], 2),
    minimizers: [[0.3125, 0.3125]],
  });
}

const BRANIN = { a: 1, b: 5.1 / (4 * PI ** 2), c: 5 / PI, r: 6, s: 10, t: 1 / (8 * PI) };

/** a(y − bx² + cx − r)² + s(1 − t)cos x + s, which has three equal minima with the usual coefficients. */
export function branin(options: BenchmarkOptions & Partial<typeof BRANIN> = {}): Benchmark {
  const names = Object.keys(BRANIN) as (keyof typeof BRANIN)[];
  checkOptions('branin', options, ['bounds', 'sd', 'seed', ...names]);
  const [a, b, c, r, s, t] = names.map((name) => checkFinite(name, options[name] ?? BRANIN[name]));
  const floor = (x: number): number => b * x * x - c * x + r;
  const troughs = a >= 0 && s * (1 - t) >= 0 ? [-PI, PI, 3 * PI] : [];
  const { bounds, sd, seed } = options;
  return makeBenchmark(
    'branin',
    { bounds, sd, seed },
    {
      formula: ([x, y]) => a * (y - floor(x)) ** 2 + s * (1 - t) * cos(x) + s,
      bounds: [
        [-5, 10],
        [0, 15],
      ],
      minimizers: troughs.map((x) => [x, floor(x)]),
    },
  );
}

/** Goldstein and Price's polynomial, whose values run from 3 to a million. */
export function goldstein(options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('goldstein', options, {
    formula: ([x, y]) =>
      (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x * x - 14 * y + 6 * x * y + 3 * y * y)) *
      (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x * x + 48 * y - 36 * x * y + 27 * y * y)),
    bounds: repeated([-2, 2], 2),
    minimizers: [[0, -1]],
  });
}

/** Six minima, two of them global. */
export function sixHumpCamel(options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('sixHumpCamel', options, {
    formula: ([x, y]) => (4 - 2.1 * x * x + x ** 4 / 3) * x * x + x * y + 4 * (y * y - 1) * y * y,
    bounds: [
      [-2, 2],
      [-1, 1],
    ],
    minimizers: [1, -1].map((sign) => [sign * 0.08984201310031806, sign * -0.7126564030207396]),
  });
}

/** A sloping trough with two dips. */
export function mccormick(options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('mccormick', options, {
    formula: ([x, y]) => sin(x + y) + (x - y) ** 2 - 1.5 * x + 2.5 * y + 1,
    bounds: [
      [-1.5, 4],
      [-3, 4],
    ],
    minimizers: [[0.5 - PI / 3, -0.5 - PI / 3]],
    isLowerOutside: true,
  });
}

/** x² + |y|³. */
export function powers(options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('powers', options, {
    formula: ([x, y]) => x * x + abs(y) ** 3,
    bounds: repeated([-1, 1], 2),
    minimizers: [[0, 0]],
  });
}

/** Very many minima, with the lowest on the boundary. */
export function eggholder(options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('eggholder', options, {
    formula: ([x, y]) => -(y + 47) * sin(sqrt(abs(y + 47 + x / 2))) - x * sin(sqrt(abs(x - y - 47))),
    bounds: repeated([-512, 512], 2),
    minimizers: [[512, 404.2318051137578]],
    isLowerOutside: true,
  });
}

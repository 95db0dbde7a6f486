// Test functions of six inputs, or of any number.
import { toVector } from '../../core/arrays.js';
import { checkNonNegative } from '../../core/checks.js';
import { mean, meanSquare, sum } from '../../core/statistics.js';
import { type Benchmark, type BenchmarkOptions, makeBenchmark, repeated } from './benchmark.js';

const { abs, cos, E, exp, PI, sin, sqrt } = Math;

function product(values: number[]): number {
  return values.reduce((total, value) => total * value, 1);
}

/** Σ|x sin x + 0.1x|. It is 0 at the origin, and at many other points. */
export function alpine1(dimension: number, options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('alpine1', options, {
    formula: (inputs) => sum(inputs.map((x) => abs(x * sin(x) + 0.1 * x))),
    bounds: repeated([-10, 10], dimension),
    minimizers: [repeated(0, dimension)],
  });
}

/** −Π√x sin x. */
export function alpine2(dimension: number, options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('alpine2', options, {
    formula: (inputs) => -product(inputs.map((x) => sqrt(x) * sin(x))),
    bounds: repeated([1, 10], dimension),
    minimizers: [repeated(7.917052684666207, dimension)],
    isLowerOutside: true,
  });
}

/** Π(|4x − 2| + a)/(1 + a), with a coefficient for each input. The larger it is, the less that input matters. */
export function gSobol(coefficients: ArrayLike<number>, options: BenchmarkOptions = {}): Benchmark {
  const a = Array.from(toVector('coefficients', coefficients), (value, j) =>
    checkNonNegative(`coefficients[${j}]`, value),
  );
  return makeBenchmark('gSobol', options, {
    formula: (inputs) => product(inputs.map((x, j) => (abs(4 * x - 2) + a[j]) / (1 + a[j]))),
    bounds: repeated([-4, 6], a.length),
    minimizers: [repeated(0.5, a.length)],
  });
}

/** A dimpled plateau with one deep funnel. */
export function ackley(dimension: number, options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('ackley', options, {
    formula: (inputs) =>
      20 * (1 - exp(-0.2 * sqrt(meanSquare(inputs, 0)))) +
      (E - exp(mean(inputs.map((x) => cos(2 * PI * x))))),
    bounds: repeated([-32.768, 32.768], dimension),
    minimizers: [repeated(0, dimension)],
  });
}

const WELLS = [
  { depth: 1, rates: [10, 3, 17, 3.5, 1.7, 8], centre: [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886] },
  { depth: 1.2, rates: [0.05, 10, 17, 0.1, 8, 14], centre: [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991] },
  { depth: 3, rates: [3, 3.5, 1.7, 10, 17, 8], centre: [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665] },
  { depth: 3.2, rates: [17, 8, 0.05, 10, 0.1, 14], centre: [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381] },
];

/** Four Gaussian wells in six dimensions. The second deepest minimum, −3.20, traps many searches. */
export function hartmann6(options: BenchmarkOptions = {}): Benchmark {
  return makeBenchmark('hartmann6', options, {
    formula: (inputs) =>
      -sum(
        WELLS.map(
          ({ depth, rates, centre }) =>
            depth * exp(-sum(inputs.map((x, j) => rates[j] * (x - centre[j]) ** 2))),
        ),
      ),
    bounds: repeated([0, 1], 6),
    minimizers: [[0.20168951, 0.15001069, 0.47687397, 0.27533243, 0.31165162, 0.65730053]],
  });
}

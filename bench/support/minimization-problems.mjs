// Standard problems, most from Moré, Garbow and Hillstrom (1981), "Testing unconstrained optimization software",
// with their usual starts. bench/peers/minimize.py defines the same functions independently.

/** @typedef {(x: Float64Array, gradient?: Float64Array) => number} Objective */
/** @typedef {(residual: number, ...derivatives: [variable: number, derivative: number][]) => void} AddSquare */

/**
 * @param {(x: Float64Array, add: AddSquare) => void} listResiduals
 * @returns {Objective}
 */
function sumOfSquares(listResiduals) {
  return (x, gradient) => {
    let total = 0;
    gradient?.fill(0);
    listResiduals(x, (residual, ...derivatives) => {
      total += residual ** 2;
      if (gradient) for (const [i, derivative] of derivatives) gradient[i] += 2 * residual * derivative;
    });
    return total;
  };
}

/** @param {number} length @param {(i: number) => number} entry */
const vector = (length, entry) => Array.from({ length }, (_, i) => entry(i));

/** @type {Record<string, Objective>} */
export const functions = {
  rosenbrock: sumOfSquares((x, add) => {
    for (let i = 0; i + 1 < x.length; i++) {
      add(10 * (x[i + 1] - x[i] ** 2), [i, -20 * x[i]], [i + 1, 10]);
      add(1 - x[i], [i, -1]);
    }
  }),
  beale: sumOfSquares(([a, b], add) => {
    [1.5, 2.25, 2.625].forEach((target, k) => {
      add(target - a * (1 - b ** (k + 1)), [0, b ** (k + 1) - 1], [1, a * (k + 1) * b ** k]);
    });
  }),
  helicalValley: sumOfSquares(([a, b, c], add) => {
    const radius = Math.hypot(a, b);
    const turns = Math.atan(b / a) / (2 * Math.PI) + (a < 0 ? 0.5 : 0);
    const pitch = 100 / (2 * Math.PI * radius ** 2);
    add(10 * c - 100 * turns, [0, pitch * b], [1, -pitch * a], [2, 10]);
    add(10 * (radius - 1), [0, (10 * a) / radius], [1, (10 * b) / radius]);
    add(c, [2, 1]);
  }),
  powellSingular: sumOfSquares((x, add) => {
    for (let i = 0; i < x.length; i += 4) {
      const [inner, outer] = [x[i + 1] - 2 * x[i + 2], x[i] - x[i + 3]];
      const [root5, root10] = [Math.sqrt(5), Math.sqrt(10)];
      add(x[i] + 10 * x[i + 1], [i, 1], [i + 1, 10]);
      add(root5 * (x[i + 2] - x[i + 3]), [i + 2, root5], [i + 3, -root5]);
      add(inner ** 2, [i + 1, 2 * inner], [i + 2, -4 * inner]);
      add(root10 * outer ** 2, [i, 2 * root10 * outer], [i + 3, -2 * root10 * outer]);
    }
  }),
  wood: sumOfSquares(([a, b, c, d], add) => {
    const [root90, root10] = [Math.sqrt(90), Math.sqrt(10)];
    add(10 * (b - a * a), [0, -20 * a], [1, 10]);
    add(1 - a, [0, -1]);
    add(root90 * (d - c * c), [2, -2 * root90 * c], [3, root90]);
    add(1 - c, [2, -1]);
    add(root10 * (b + d - 2), [1, root10], [3, root10]);
    add((b - d) / root10, [1, 1 / root10], [3, -1 / root10]);
  }),
  broydenTridiagonal: sumOfSquares((x, add) => {
    x.forEach((here, i) => {
      const [left, right] = [Math.max(i - 1, 0), Math.min(i + 1, x.length - 1)];
      const [toLeft, toRight] = [left - i, 2 * (i - right)];
      const residual = (3 - 2 * here) * here + toLeft * x[left] + toRight * x[right] + 1;
      add(residual, [i, 3 - 4 * here], [left, toLeft], [right, toRight]);
    });
  }),
  // The example that comes with the Fortran L-BFGS-B.
  squareChain: sumOfSquares((x, add) => {
    add(x[0] - 1, [0, 1]);
    for (let i = 1; i < x.length; i++) add(2 * (x[i] - x[i - 1] ** 2), [i, 2], [i - 1, -4 * x[i - 1]]);
  }),
  hockSchittkowski5([a, b], gradient) {
    gradient?.set([Math.cos(a + b) + 2 * (a - b) - 1.5, Math.cos(a + b) - 2 * (a - b) + 2.5]);
    return Math.sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1;
  },
  hockSchittkowski110(x, gradient) {
    const root = x.reduce((product, each) => product * each, 1) ** 0.2;
    gradient?.set(
      x.map((v) => (2 * Math.log(v - 2)) / (v - 2) - (2 * Math.log(10 - v)) / (10 - v) - (0.2 * root) / v),
    );
    return x.reduce((total, v) => total + Math.log(v - 2) ** 2 + Math.log(10 - v) ** 2, -root);
  },
  // Elastic-plastic torsion: ∫ ½|∇v|² − 5v over the unit square, on a grid, with v = 0 on the edge.
  torsion(x, gradient) {
    const side = Math.sqrt(x.length);
    const load = 5 / (side + 1) ** 2;
    return x.reduce((total, here, i) => {
      const across = (i % side > 0 ? x[i - 1] : 0) + (i % side < side - 1 ? x[i + 1] : 0);
      const laplacian = 4 * here - across - (x[i - side] ?? 0) - (x[i + side] ?? 0);
      if (gradient) gradient[i] = laplacian - load;
      return total + here * (laplacian / 2 - load);
    }, 0);
  },
};

/** @param {number} size */
const rosenbrockStart = (size) => vector(size, (i) => (i % 2 ? 1 : -1.2));
/** @param {number} size @param {number} least @param {number} most */
const cube = (size, least, most) => ({ lower: vector(size, () => least), upper: vector(size, () => most) });
const distanceToEdge = vector(2500, (i) => {
  const [row, column] = [Math.floor(i / 50) + 1, (i % 50) + 1];
  return Math.min(row, column, 51 - row, 51 - column) / 51;
});

/** @type {{ name: string, function: string, start: number[], lower?: number[], upper?: number[] }[]} */
export const problems = [
  { name: 'Rosenbrock', function: 'rosenbrock', start: rosenbrockStart(2) },
  { name: 'Chained Rosenbrock', function: 'rosenbrock', start: rosenbrockStart(100) },
  { name: 'Beale', function: 'beale', start: [1, 1] },
  { name: 'Helical valley', function: 'helicalValley', start: [-1, 0, 0] },
  { name: 'Wood', function: 'wood', start: [-3, -1, -3, -1] },
  { name: 'Extended Powell', function: 'powellSingular', start: vector(100, (i) => [3, -1, 0, 1][i % 4]) },
  { name: 'Broyden tridiagonal', function: 'broydenTridiagonal', start: vector(2000, () => -1) },
  { name: 'Hock-Schittkowski 1', function: 'rosenbrock', start: [-2, 1], lower: [-Infinity, -1.5] },
  {
    name: 'Hock-Schittkowski 5',
    function: 'hockSchittkowski5',
    start: [0, 0],
    lower: [-1.5, -3],
    upper: [4, 3],
  },
  { name: 'Hock-Schittkowski 38', function: 'wood', start: [-3, -1, -3, -1], ...cube(4, -10, 10) },
  {
    name: 'Hock-Schittkowski 110',
    function: 'hockSchittkowski110',
    start: vector(10, () => 9),
    ...cube(10, 2.001, 9.999),
  },
  { name: 'Rosenbrock below 0.8', function: 'rosenbrock', start: rosenbrockStart(10), ...cube(10, -5, 0.8) },
  {
    name: 'L-BFGS-B driver',
    function: 'squareChain',
    start: vector(25, () => 3),
    lower: vector(25, (i) => (i % 2 ? -100 : 1)),
    upper: vector(25, () => 100),
  },
  {
    name: 'Elastic-plastic torsion',
    function: 'torsion',
    start: distanceToEdge,
    lower: distanceToEdge.map((distance) => -distance),
    upper: distanceToEdge,
  },
];

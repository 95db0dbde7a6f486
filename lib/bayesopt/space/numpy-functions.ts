// What a constraint's text may use, with NumPy's meanings. True is 1 and false is 0.
import { sum } from '../../core/statistics.js';

type Operation = (...operands: number[]) => number;

/** Python's remainder takes the sign of the divisor. */
const modulo: Operation = (a, b) => a - b * Math.floor(a / b);
const and: Operation = (a, b) => Number(a !== 0 && b !== 0);
const or: Operation = (a, b) => Number(a !== 0 || b !== 0);
export const not: Operation = (a) => Number(a === 0);

export const COMPARISON = 1;
export const SIGN = 6;

/** Each binary operator's precedence, as in Python. */
export const OPERATORS = new Map<string, [precedence: number, apply: Operation]>([
  ['<', [COMPARISON, (a, b) => Number(a < b)]],
  ['<=', [COMPARISON, (a, b) => Number(a <= b)]],
  ['>', [COMPARISON, (a, b) => Number(a > b)]],
  ['>=', [COMPARISON, (a, b) => Number(a >= b)]],
  ['==', [COMPARISON, (a, b) => Number(a === b)]],
  ['!=', [COMPARISON, (a, b) => Number(a !== b)]],
  ['|', [2, or]],
  ['&', [3, and]],
  ['+', [4, (a, b) => a + b]],
  ['-', [4, (a, b) => a - b]],
  ['*', [5, (a, b) => a * b]],
  ['/', [5, (a, b) => a / b]],
  ['//', [5, (a, b) => Math.floor(a / b)]],
  ['%', [5, modulo]],
  ['**', [SIGN + 1, (a, b) => a ** b]],
]);

export const CONSTANTS = new Map([
  ['pi', Math.PI],
  ['e', Math.E],
  ['inf', Infinity],
]);

// prettier-ignore
const AS_IN_MATH = [
  'abs', 'sqrt', 'cbrt', 'exp', 'expm1', 'log', 'log2', 'log10', 'log1p', 'sin', 'cos', 'tan', 'sinh', 'cosh', 'tanh',
  'floor', 'ceil', 'trunc', 'sign',
] as const;

/** Each takes as many arguments as its `length`. */
export const FUNCTIONS = new Map<string, Operation>([
  ...AS_IN_MATH.map((name): [string, Operation] => [name, (a) => Math[name](a)]),
  ['absolute', Math.abs],
  ['fabs', Math.abs],
  ['arcsin', Math.asin],
  ['arccos', Math.acos],
  ['arctan', Math.atan],
  ['arctan2', Math.atan2],
  ['hypot', Math.hypot],
  ['power', Math.pow],
  ['pow', Math.pow],
  ['minimum', Math.min],
  ['maximum', Math.max],
  ['square', (a) => a * a],
  // Halves go to the even neighbour.
  ['round', (a) => (Math.abs(a % 1) === 0.5 ? 2 * Math.round(a / 2) : Math.round(a))],
  ['mod', modulo],
  ['clip', (a, lower, upper) => Math.min(Math.max(a, lower), upper)],
  ['where', (condition, a, b) => (condition !== 0 ? a : b)],
  ['logical_and', and],
  ['logical_or', or],
  ['logical_not', not],
]);

/** Each turns a point's several columns into one number. */
export const REDUCTIONS = new Map<string, (values: number[]) => number>([
  ['sum', sum],
  ['mean', (values) => sum(values) / values.length],
  ['prod', (values) => values.reduce((product, value) => product * value, 1)],
  ['min', (values) => Math.min(...values)],
  ['max', (values) => Math.max(...values)],
  ['linalg.norm', (values) => Math.hypot(...values)],
]);

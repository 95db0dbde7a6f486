// The point of the unit cube that is nearest to a given one and solves some linear equations.
import { dot } from '../../core/arrays.js';
import { clamp } from '../../core/statistics.js';

const MOST_STEPS = 30;
const TOLERANCE = 1e-14;
/** Lets the Newton step exist when equations repeat each other, or all their variables lie on a bound. */
const RIDGE = 1e-9;

/**
 * Solves A·x = b for x = clamp(start + Aᵀλ), by Newton's method on λ with exact line searches. Rows should have a
 * length near 1. If there is no solution, the result does not meet the equations.
 */
export function project(
  start: readonly number[],
  A: readonly (readonly number[])[],
  b: readonly number[],
): number[] {
  let shifted = [...start];
  for (let step = 0; ; step++) {
    const x = shifted.map((value) => clamp(value, 0, 1));
    const residuals = A.map((row, i) => b[i] - dot(row, x));
    if (step === MOST_STEPS || residuals.every((residual) => Math.abs(residual) <= TOLERANCE)) return x;
    const free = A.map((row) => row.map((weight, j) => (shifted[j] === x[j] ? weight : 0)));
    const change = solve(
      free.map((row, i) => free.map((other, k) => dot(row, other) + (i === k ? RIDGE : 0))),
      residuals,
    );
    const direction = x.map((_, j) => A.reduce((total, row, i) => total + change[i] * row[j], 0));
    const length = lengthToReach(dot(change, residuals), shifted, direction);
    if (length === 0) return x;
    shifted = shifted.map((value, j) => value + length * direction[j]);
  }
}

/** The t at which direction·clamp(from + t·direction) has risen by `rise`, or stops rising. It is piecewise linear. */
function lengthToReach(rise: number, from: readonly number[], direction: readonly number[]): number {
  const kinks = direction.flatMap((heading, j) => {
    if (heading === 0) return [];
    const [enters, leaves] = (heading > 0 ? [0, 1] : [1, 0]).map((side) =>
      Math.max((side - from[j]) / heading, 0),
    );
    return [
      { at: enters, bend: heading ** 2 },
      { at: leaves, bend: -(heading ** 2) },
    ];
  });
  let [length, slope, rest] = [0, 0, rise];
  for (const { at, bend } of kinks.sort((a, b) => a.at - b.at)) {
    if (slope > 0 && slope * (at - length) >= rest) return length + rest / slope;
    rest -= slope * (at - length);
    [length, slope] = [at, slope + bend];
  }
  return length;
}

/** By Gauss and Jordan's elimination, which needs no pivoting on a positive definite matrix. */
function solve(matrix: number[][], right: readonly number[]): number[] {
  const rows = matrix.map((row, i) => [...row, right[i]]);
  rows.forEach((pivot, i) => {
    for (const row of rows) {
      const factor = row === pivot ? 0 : row[i] / pivot[i];
      pivot.forEach((value, j) => (row[j] -= factor * value));
    }
  });
  return rows.map((row, i) => row[rows.length] / row[i]);
}

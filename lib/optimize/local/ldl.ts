/**
 * Overwrites the lower triangle of a symmetric matrix with L and D of LDLᵀ, without pivoting. The first
 * `negatives` pivots must be negative and the rest positive; returns false if rounding has spoilt that.
 */
export function factorize(matrix: Float64Array, size: number, negatives: number): boolean {
  for (let i = 0; i < size; i++) {
    const row = i * size;
    for (let j = 1; j < i; j++) {
      let entry = matrix[row + j];
      for (let k = 0; k < j; k++) entry -= matrix[row + k] * matrix[j * size + k];
      matrix[row + j] = entry;
    }
    let pivot = matrix[row + i];
    for (let j = 0; j < i; j++) {
      const scaled = matrix[row + j] / matrix[j * size + j];
      pivot -= scaled * matrix[row + j];
      matrix[row + j] = scaled;
    }
    if (!(i < negatives ? pivot < 0 : pivot > 0)) return false;
    matrix[row + i] = pivot;
  }
  return true;
}

/** Solves LDLᵀ x = b in place. */
export function solve(factor: Float64Array, size: number, vector: Float64Array): void {
  for (let i = 1; i < size; i++) {
    let entry = vector[i];
    for (let j = 0; j < i; j++) entry -= factor[i * size + j] * vector[j];
    vector[i] = entry;
  }
  for (let i = size - 1; i >= 0; i--) {
    let entry = vector[i] / factor[i * size + i];
    for (let j = i + 1; j < size; j++) entry -= factor[j * size + i] * vector[j];
    vector[i] = entry;
  }
}

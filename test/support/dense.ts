// A Gaussian process in plain loops, to check the native algebra against.

export function cholesky(matrix, n) {
  const L = new Float64Array(n * n);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = matrix[i * n + j];
      for (let k = 0; k < j; k++) rest -= L[i * n + k] * L[j * n + k];
      L[i * n + j] = i === j ? Math.sqrt(rest) : rest / L[j * n + j];
    }
  }
  return L;
}

function whiten(L, vector) {
  const n = vector.length;
  const x = Float64Array.from(vector);
  for (let i = 0; i < n; i++) {
    for (let k = 0; k < i; k++) x[i] -= L[i * n + k] * x[k];
    x[i] /= L[i * n + i];
  }
  return x;
}

const dot = (a, b) => a.reduce((total, value, i) => total + value * b[i], 0);

/** `kernel` needs only a `matrix` method. `noise` is one variance, or one for each row. */
export async function denseModel(kernel, X, y, noise) {
  const n = y.length;
  const K = (await kernel.matrix(X)).data;
  for (let i = 0; i < n; i++) K[i * n + i] += noise[i] ?? noise;
  const L = cholesky(K, n);
  const z = whiten(L, y);
  const halfLogDeterminant = y.reduce((total, _, i) => total + Math.log(L[i * n + i]), 0);
  return {
    logLikelihood: -0.5 * dot(z, z) - halfLogDeterminant - (n / 2) * Math.log(2 * Math.PI),
    async predict(queries) {
      const cross = (await kernel.matrix(queries, X)).data;
      const V = queries.map((_, i) => whiten(L, cross.subarray(i * n, (i + 1) * n)));
      const prior = (await kernel.matrix(queries)).data;
      const covariance = V.map((a, i) => V.map((b, j) => prior[i * V.length + j] - dot(a, b)));
      return { mean: V.map((v) => dot(v, z)), covariance, sd: covariance.map((row, i) => Math.sqrt(row[i])) };
    },
  };
}

/** The discrete Fourier transform Σ z[j]·exp(−2πijk/n), in place. The length is a power of two. */
export function fourier(real: Float64Array, imaginary: Float64Array): void {
  const size = real.length;
  for (let i = 1, j = 0; i < size; i++) {
    let bit = size >> 1;
    for (; j & bit; bit >>= 1) j ^= bit;
    j |= bit;
    if (i >= j) continue;
    const x = real[i];
    const y = imaginary[i];
    real[i] = real[j];
    imaginary[i] = imaginary[j];
    real[j] = x;
    imaginary[j] = y;
  }
  for (let half = 1; half < size; half *= 2) {
    const turnX = Math.cos(Math.PI / half);
    const turnY = -Math.sin(Math.PI / half);
    for (let first = 0; first < size; first += 2 * half) {
      let cos = 1;
      let sin = 0;
      for (let a = first, b = first + half; a < first + half; a++, b++) {
        const x = real[b] * cos - imaginary[b] * sin;
        const y = real[b] * sin + imaginary[b] * cos;
        real[b] = real[a] - x;
        imaginary[b] = imaginary[a] - y;
        real[a] += x;
        imaginary[a] += y;
        const turned = cos * turnX - sin * turnY;
        sin = cos * turnY + sin * turnX;
        cos = turned;
      }
    }
  }
}

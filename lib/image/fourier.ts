// The power spectrum of a plane, for finding lattices and for pictures.

export interface PowerSpectrum {
  /** Entry [i, j] is at i / shape[0] and j / shape[1] cycles per pixel, and the upper halves are negative. */
  data: Float64Array;
  shape: [number, number];
}

/** |Σ value·exp(−2πi·f·x)|², padded with zeros to powers of two that are at least `padding` times the sides. */
export function powerSpectrum(
  values: Float64Array,
  [rows, columns]: readonly number[],
  padding = 1,
): PowerSpectrum {
  const [height, width] = [rows, columns].map((side) =>
    side > 1 ? 2 ** Math.ceil(Math.log2(padding * side)) : 1,
  );
  // The values are real, so the frequencies of one sign along a row decide the rest.
  const half = Math.floor(width / 2) + 1;
  const [real, imaginary] = [new Float64Array(half * height), new Float64Array(half * height)];
  const alongRow = fourierTransform(width);
  const [re, im] = [new Float64Array(width), new Float64Array(width)];
  for (let row = 0; row < rows; row++) {
    re.fill(0).set(values.subarray(row * columns, (row + 1) * columns));
    alongRow(re, im.fill(0));
    for (let j = 0; j < half; j++) {
      real[j * height + row] = re[j];
      imaginary[j * height + row] = im[j];
    }
  }
  const alongColumn = fourierTransform(height);
  const data = new Float64Array(height * width);
  for (let j = 0; j < half; j++) {
    const [a, b] = [real, imaginary].map((part) => part.subarray(j * height, (j + 1) * height));
    alongColumn(a, b);
    for (let i = 0; i < height; i++) {
      const mirror = ((height - i) % height) * width + ((width - j) % width);
      data[i * width + j] = data[mirror] = a[i] * a[i] + b[i] * b[i];
    }
  }
  return { data, shape: [height, width] };
}

/** Cooley and Tukey's transform, in place, for a length that is a power of two. */
function fourierTransform(length: number): (re: Float64Array, im: Float64Array) => void {
  const angles = new Float64Array(length >> 1).map((_, i) => (-2 * Math.PI * i) / length);
  const [cos, sin] = [angles.map(Math.cos), angles.map(Math.sin)];
  const reversed = new Int32Array(length);
  for (let i = 1; i < length; i++) reversed[i] = (reversed[i >> 1] >> 1) | (i & 1 ? length >> 1 : 0);
  return (re, im) => {
    for (let i = 0; i < length; i++) {
      const j = reversed[i];
      if (j <= i) continue;
      const a = re[i];
      const b = im[i];
      re[i] = re[j];
      im[i] = im[j];
      re[j] = a;
      im[j] = b;
    }
    for (let span = 1; span < length; span *= 2) {
      const stride = length / (2 * span);
      for (let first = 0; first < length; first += 2 * span) {
        for (let i = first, root = 0; i < first + span; i++, root += stride) {
          const a = re[i + span] * cos[root] - im[i + span] * sin[root];
          const b = re[i + span] * sin[root] + im[i + span] * cos[root];
          re[i + span] = re[i] - a;
          im[i + span] = im[i] - b;
          re[i] += a;
          im[i] += b;
        }
      }
    }
  };
}

/** B₂ₖ / (2k (2k − 1)): the coefficients of Stirling's series. */
const STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360];

/** log Γ(x) for x > 0, by Stirling's series after Γ(x + 1) = x Γ(x) has carried x to where that converges. */
export function logGamma(x: number): number {
  let product = 1;
  for (; x < 12; x++) product *= x;
  const series = STIRLING.reduceRight((tail, coefficient) => coefficient + tail / (x * x), 0) / x;
  return (x - 0.5) * Math.log(x) - x + Math.log(2 * Math.PI) / 2 + series - Math.log(product);
}

/** The derivative of log Γ(x), by the same series. */
export function digamma(x: number): number {
  let shift = 0;
  for (; x < 12; x++) shift += 1 / x;
  const series = STIRLING.reduceRight(
    (tail, coefficient, k) => (2 * k + 1) * coefficient + tail / (x * x),
    0,
  );
  return Math.log(x) - 0.5 / x - series / (x * x) - shift;
}

const SQRT_TWO_PI = Math.sqrt(2 * Math.PI);

export function normalDensity(z: number): number {
  return Math.exp(-0.5 * z * z) / SQRT_TWO_PI;
}

/** P(Z > z) / φ(z) for z ≥ 0, which stays accurate where both underflow. */
export function millsRatio(z: number): number {
  if (z < 2) {
    // P(0 < Z < z) = φ(z)·(z + z³/3 + z⁵/(3·5) + …)
    let series = 0;
    for (let term = z, k = 3; term > 1e-17 * series; term *= (z * z) / k, k += 2) series += term;
    return 0.5 / normalDensity(z) - series;
  }
  // Laplace's continued fraction: 1 / (z + 1 / (z + 2 / (z + …)))
  if (z > 1e9) return 1 / z;
  // Carrying the fraction's top and bottom apart saves a division in each step.
  let top = z;
  let bottom = 1;
  for (let k = Math.ceil(12 + 450 / (z * z)); k >= 1; k--) {
    const next = z * top + k * bottom;
    bottom = top;
    top = next;
  }
  return bottom / top;
}

/** The z for which P(Z < z) is the given probability, strictly between 0 and 1. */
export function normalQuantile(probability: number): number {
  if (probability === 0.5) return 0;
  const logTail = Math.log(Math.min(probability, 1 - probability));
  // Newton's method on log P(Z > z), which is concave, descends to the root from this upper bound.
  let z = Math.sqrt(-2 * logTail);
  for (let step = 0; step < 12; step++) {
    const ratio = millsRatio(z);
    z += (Math.log(ratio / SQRT_TWO_PI) - 0.5 * z * z - logTail) * ratio;
  }
  return probability < 0.5 ? -z : z;
}

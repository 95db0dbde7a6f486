import { millsRatio, normalDensity } from './special.js';

const LOG_ROOT_TWO_PI = Math.log(2 * Math.PI) / 2;

export function normalCdf(z: number): number {
  const tail = normalDensity(z) * millsRatio(Math.abs(z));
  return z < 0 ? tail : 1 - tail;
}

/** log Φ(z) and its derivative, accurate where Φ underflows. */
export function logNormalCdf(z: number): { value: number; slope: number } {
  const ratio = millsRatio(Math.abs(z));
  if (z < 0) return { value: Math.log(ratio) - 0.5 * z * z - LOG_ROOT_TWO_PI, slope: 1 / ratio };
  const density = normalDensity(z);
  return { value: Math.log1p(-density * ratio), slope: density / (1 - density * ratio) };
}

/** With h(z) = zΦ(z) + φ(z): log h, Φ/h and φ/h, accurate where h underflows. */
export function logImprovement(z: number): { value: number; cdfShare: number; densityShare: number } {
  if (z > -1) {
    const [cdf, density] = [normalCdf(z), normalDensity(z)];
    const h = z * cdf + density;
    return { value: Math.log(h), cdfShare: cdf / h, densityShare: density / h };
  }
  const ratio = millsRatio(-z);
  // h/φ = 1 + z·ratio cancels far out, where its asymptotic series takes over.
  const w = 1 / (z * z);
  const rest = z > -100 ? 1 + z * ratio : w * (1 - w * (3 - w * (15 - 105 * w)));
  return {
    value: Math.log(rest) - 0.5 * z * z - LOG_ROOT_TWO_PI,
    cdfShare: ratio / rest,
    densityShare: 1 / rest,
  };
}

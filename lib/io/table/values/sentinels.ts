// Numbers that loggers and archives write in place of a missing value.

/** Rows of nines such as -9999 and 999.9, the ends of the integer types, and well logs' -999.25. */
const USUAL =
  /^(-9{2,}(\.9+)?|9{2,}\.9+|9{3,}|-(999\.25|6999|7999|8888|32768|32767|2147483648|2147483647)|32767|65535|2147483647)$/;
/** 1e20, 1e30, NetCDF's 9.97e36 and the largest single are all above this. */
const HUGE = 1e20;

/** The least and the greatest value, if they look like such marks and lie far from all the others. */
export function sentinelsIn(values: Float64Array): number[] {
  const suspects = rangeWithout(values, NaN, NaN).filter(
    (value) =>
      Number.isFinite(value) &&
      (Math.abs(value) >= HUGE || USUAL.test(String(Number(value.toPrecision(10))))),
  );
  if (suspects.length === 0) return [];
  const [least, most] = rangeWithout(values, suspects[0], suspects[suspects.length - 1]);
  if (least > most) return [];
  return suspects.filter((value) => {
    const gap = Math.max(least - value, value - most);
    if (Math.abs(value) >= HUGE) return gap > 1e6 * Math.max(most, -least);
    // Among values that are never negative, a negative mark stands out however wide their range.
    return gap > most - least || (value < 0 && least >= 0);
  });
}

function rangeWithout(values: Float64Array, one: number, other: number): number[] {
  let least = Infinity;
  let most = -Infinity;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value < least && value !== one && value !== other) least = value;
    if (value > most && value !== one && value !== other) most = value;
  }
  return [least, most];
}

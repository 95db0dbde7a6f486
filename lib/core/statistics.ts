export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

/** Sums offsets from the first value, so that equal values give exactly that value and a large offset is harmless. */
export function mean(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 1; i < values.length; i++) total += values[i] - values[0];
  return values[0] + total / values.length;
}

/** The mean of (value − centre)²: with the default centre, the population variance. */
export function meanSquare(values: ArrayLike<number>, centre = mean(values)): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += (values[i] - centre) ** 2;
  return total / values.length;
}

export function extent(values: ArrayLike<number>): [least: number, most: number] {
  let least = Infinity;
  let most = -Infinity;
  for (let i = 0; i < values.length; i++) {
    if (values[i] < least) least = values[i];
    if (values[i] > most) most = values[i];
  }
  return [least, most];
}

export function median(values: ArrayLike<number>): number {
  const own = new Float64Array(values);
  const upper = atRank(own, own.length >> 1);
  return (upper + (own.length % 2 === 1 ? upper : atRank(own, (own.length >> 1) - 1))) / 2;
}

/** What a sort would put at that place, in linear time. It reorders the values, so that no greater one comes before it. */
export function atRank(values: Float64Array, rank: number): number {
  let [start, end] = [0, values.length];
  // Partitions until little is left to sort. A sort puts NaN last, which no comparison would.
  for (let tries = values.includes(NaN) ? 0 : 60; tries > 0 && end - start > 64; tries--) {
    const pivot = values[start + Math.floor((end - start) * ((tries * 0.618) % 1))];
    let [i, j] = [start, end - 1];
    while (i <= j) {
      while (values[i] < pivot) i++;
      while (values[j] > pivot) j--;
      if (i > j) break;
      const moved = values[i];
      values[i++] = values[j];
      values[j--] = moved;
    }
    if (rank < i) end = i;
    else start = i;
  }
  return values.subarray(start, end).sort()[rank - start];
}

export function clamp(value: number, lower: number, upper: number): number {
  return value < lower ? lower : value > upper ? upper : value;
}

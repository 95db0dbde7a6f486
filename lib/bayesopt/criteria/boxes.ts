// Splits the space that a front does not dominate into disjoint boxes, one for each of its local upper bounds
// (Lacour, Klamroth and Fonseca, 2017). Lower is better.

/** The corner of a region that no point dominates, and for each coordinate the point that sets it. */
interface UpperBound {
  corner: number[];
  setters: (readonly number[])[];
}

/**
 * The points are ranks from 1 to their number, with no two equal in any coordinate. Rank 0 stands for −∞, and the rank
 * after the last for the reference point. Each box is a lower and an upper rank for each coordinate.
 */
export function undominatedBoxes(points: readonly (readonly number[])[], dimensions: number): Int32Array {
  const top = new Array<number>(dimensions).fill(points.length + 1);
  let bounds: UpperBound[] = [
    { corner: top, setters: top.map((rank, m) => top.map((_, j) => (j === m ? rank : 0))) },
  ];
  for (const point of points) {
    bounds = bounds.flatMap((bound) => {
      const { corner, setters } = bound;
      if (!point.every((rank, m) => rank < corner[m])) return bound;
      return point.flatMap((rank, m) =>
        setters.every((setter, j) => j === m || setter[m] < rank)
          ? { corner: corner.with(m, rank), setters: setters.with(m, point) }
          : [],
      );
    });
  }
  return Int32Array.from(
    bounds.flatMap(({ corner, setters }) =>
      corner.flatMap((upper, m) => [Math.max(0, ...setters.slice(0, m).map((setter) => setter[m])), upper]),
    ),
  );
}

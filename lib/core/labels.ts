// Targets that are classes, and their codes.
import { isArrayLike, type MatrixLike, type MatrixWithGaps, toVector } from './arrays.js';
import { describeValue, invalidData } from './errors.js';

export type Label = string | number | boolean;

/** More than this are far more likely to be measurements or identifiers. */
const MOST_CLASSES = 100;

/** Whether y is a list of text or of booleans, which only a classifier takes. */
export function hasLabels(y: unknown): y is ArrayLike<Label> {
  return isArrayLike(y) && (typeof y[0] === 'string' || typeof y[0] === 'boolean');
}

/** Each row's place among the classes: the `known` ones, or else those that occur, in rising order. */
export function encodeLabels(
  y: MatrixWithGaps | ArrayLike<Label>,
  known?: readonly Label[],
): { codes: Float64Array; classes: readonly Label[] } {
  const labels: ArrayLike<Label> = hasLabels(y) ? y : toVector('y', y as MatrixLike);
  const seen = new Set<Label>();
  for (let row = 0; row < labels.length; row++) {
    if (typeof labels[row] !== typeof labels[0])
      throw invalidData(
        `Every label in y must be a ${typeof labels[0]}, like the first; row ${row} is ${describeValue(labels[row])}.`,
      );
    if (seen.add(labels[row]).size > MOST_CLASSES)
      throw invalidData(
        `A classifier takes at most ${MOST_CLASSES} classes, and row ${row} of y brings one more.`,
      );
  }
  const classes = known ?? Object.freeze([...seen].sort((a, b) => (a < b ? -1 : 1)));
  const places = new Map(classes.map((label, place) => [label, place]));
  const codes = new Float64Array(labels.length).map((_, row) => {
    const place = places.get(labels[row]);
    if (place !== undefined) return place;
    throw invalidData(
      `Row ${row} of y is ${describeValue(labels[row])}, which is not among the classes ${classes.map(describeValue).join(', ')}.`,
    );
  });
  return { codes, classes };
}

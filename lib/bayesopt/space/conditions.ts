// Which variables are present in a point, given the values of those that they depend on.
import { isDeepStrictEqual } from 'node:util';
import { checkFinite, checkOptions, didYouMean } from '../../core/checks.js';
import { refusal } from '../../core/errors.js';
import type { Axis, Codes } from './axes.js';
import type { Condition } from './variables.js';

export interface Dependency {
  /** Of the conditional axis. */
  position: number;
  holds(codes: Codes): boolean;
}

/** `conditions` has an entry for each axis. In the result, an axis comes after those that it depends on. */
export function readDependencies(
  axes: readonly Axis[],
  conditions: readonly (Condition | undefined)[],
): Dependency[] {
  const names = axes.map(({ name }) => name);
  const ordered = new Map<number, Dependency>();
  const visit = (position: number, way: readonly number[]): void => {
    const condition = conditions[position];
    if (!condition || ordered.has(position)) return;
    const place = `space.${names[position]}.when`;
    if (way.includes(position)) throw refusal(`${place} makes '${names[position]}' depend on itself.`);
    const tests = Object.entries(condition).map(([name, wanted]) => {
      const parent = names.indexOf(name);
      if (parent < 0)
        throw refusal(
          `${place} names '${name}', which is not a variable of the space.${didYouMean(name, names)}`,
        );
      visit(parent, [...way, position]);
      return { parent, accepts: readTest(axes[parent], wanted, `${place}.${name}`) };
    });
    ordered.set(position, {
      position,
      holds: (codes) => tests.every(({ parent, accepts }) => accepts(codes[parent])),
    });
  };
  axes.forEach((_, position) => visit(position, []));
  return [...ordered.values()];
}

/** An absent variable passes no test. */
function readTest(axis: Axis, wanted: unknown, place: string): (code: number) => boolean {
  const { range, labels } = axis;
  if (range && typeof wanted === 'object' && !Array.isArray(wanted)) {
    checkOptions(place, wanted, ['min', 'max']);
    const { min = range.lower, max = range.upper } = wanted as Record<string, unknown>;
    const [least, most] = [checkFinite(`${place}.min`, min), checkFinite(`${place}.max`, max)];
    if (Math.max(least, range.lower) > Math.min(most, range.upper))
      throw refusal(`${place} can never hold: '${axis.name}' runs from ${range.lower} to ${range.upper}.`);
    return (code) => axis.numbersOf(code)[0] >= least && axis.numbersOf(code)[0] <= most;
  }
  if (axis.levels === Infinity)
    throw refusal(`${place} must be { min, max }, since '${axis.name}' is continuous.`);
  // A label, or an arm, may itself be a list.
  const isList =
    Array.isArray(wanted) &&
    wanted.length > 0 &&
    (labels
      ? !labels.some((label) => isDeepStrictEqual(label, wanted))
      : axis.isOrdered || Array.isArray(wanted[0]));
  const codes = new Set(
    (isList ? (wanted as unknown[]) : [wanted]).map((value) => axis.codeOf(value, place)),
  );
  return (code) => codes.has(code);
}

// A point as a flat row, for tables and command lines: vectors and arms get a column for each element.
import { type Goals, valueOf } from '../goals.js';
import type { Domain } from '../space/domain.js';
import type { AnyPoint, SingleVariable } from '../space/variables.js';
import type { Trial } from '../trials.js';

/** The variable of each axis. */
export function elementsOf({ variables }: Domain): SingleVariable[] {
  return variables.flatMap(([, variable]) =>
    variable.type === 'vector' ? Array<SingleVariable>(variable.length).fill(variable.element) : variable,
  );
}

/** The value of each of the domain's `columnNames`. A category gives its label, and an absent variable undefined. */
export function cellsOf(domain: Domain, point: AnyPoint): unknown[] {
  const elements = elementsOf(domain);
  return domain.codesOf(point).flatMap((code, k): readonly unknown[] => {
    const axis = domain.axes[k];
    if (Number.isNaN(code)) return axis.numbersOf(axis.quantile(0)).map(() => undefined);
    return elements[k].type === 'categorical' ? [axis.valueAt(code)] : axis.numbersOf(code);
  });
}

export function textOf(cell: unknown): string {
  return typeof cell === 'string' ? cell : (JSON.stringify(cell) ?? '');
}

export function describeCell(name: string, cell: unknown): string {
  return `${name} = ${typeof cell === 'number' ? brief(cell) : textOf(cell)}`;
}

/** Such as "rate = 0.25, glaze = matt". */
export function describePoint(domain: Domain, point: AnyPoint): string {
  return cellsOf(domain, point)
    .flatMap((cell, j) => (cell === undefined ? [] : describeCell(domain.columnNames[j], cell)))
    .join(', ');
}

/** Such as "0.25", or "yield = 71, cost = 3.2". */
export function describeResult({ measures, isNamed }: Goals, trial: Trial): string {
  if (!isNamed) return String(brief(trial.value!));
  return measures.map((measure) => describeCell(measure.name, valueOf(trial, measure))).join(', ');
}

export function brief(value: number): number {
  return Number.isInteger(value) ? value : Number(value.toPrecision(7));
}

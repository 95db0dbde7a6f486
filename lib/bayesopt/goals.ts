// What a search seeks: one or more objectives, and bounds on what else a trial measures.
import { checkChoice, checkFinite, checkOptions } from '../core/checks.js';
import { invalidArgument, refusal } from '../core/errors.js';
import type { CompleteTrial, Entry, Trial } from './trials.js';

export type Direction = 'minimize' | 'maximize';

export interface GoalOptions {
  /** Default 'minimize'. Values are always told and reported with their own sign. */
  direction?: Direction;
  /** One to four objectives by name, in place of `direction`. A result is then an object with these names. */
  objectives?: Readonly<Record<string, Direction>>;
  /** Bounds on outcomes that are known only once a point is evaluated. A result must give these too. */
  outcomeConstraints?: Readonly<Record<string, { min?: number; max?: number }>>;
  /** For several objectives: the worst value of each that is of any use. Default: a little beyond the front's worst. */
  reference?: Readonly<Record<string, number>>;
}

/** A number that each result has. It is an objective, is bounded, or both. */
export interface Measure {
  readonly name: string;
  /** 1 if lower is better, and −1 if higher is. */
  readonly sign: number;
  readonly isObjective: boolean;
  readonly min: number;
  readonly max: number;
  readonly reference?: number;
}

/** The name of an objective that has none. */
export const UNNAMED = 'value';
/** The boxes that the hypervolume is summed over multiply with each further objective. */
const MOST_OBJECTIVES = 4;
const DIRECTIONS = ['minimize', 'maximize'] as const;

export class Goals {
  /** The objectives come first. */
  readonly measures: readonly Measure[];
  readonly objectives: readonly Measure[];
  readonly bounded: readonly Measure[];
  /** Whether trials have `values`. */
  readonly isNamed: boolean;
  /** The options that make these goals again, beside `direction`. */
  readonly options: Omit<GoalOptions, 'direction'> = {};

  constructor({ direction, objectives, outcomeConstraints, reference }: GoalOptions) {
    const aims =
      objectives === undefined
        ? [[UNNAMED, checkChoice('direction', direction ?? 'minimize', DIRECTIONS)] as const]
        : entriesOf('objectives', objectives).map(
            ([name, aim]) => [name, checkChoice(`objectives.${name}`, aim, DIRECTIONS)] as const,
          );
    if (aims.length === 0 || aims.length > MOST_OBJECTIVES)
      throw refusal(
        `objectives must have 1 to ${MOST_OBJECTIVES} entries; it has ${aims.length}. Put any others in outcomeConstraints.`,
      );
    if (direction !== undefined && direction !== aims[0][1])
      throw refusal(
        `direction is '${direction}', but objectives.${aims[0][0]} is '${aims[0][1]}'. Give only objectives.`,
      );
    const bounds = new Map(
      entriesOf('outcomeConstraints', outcomeConstraints ?? {}).map(([name, each]) => [
        name,
        readBounds(name, each),
      ]),
    );
    if (reference !== undefined && aims.length === 1) throw refusal('reference is for several objectives.');
    checkOptions(
      'reference',
      reference ?? {},
      aims.map(([name]) => name),
    );
    const references = new Map(
      entriesOf('reference', reference ?? {}).map(([name, value]) => [
        name,
        checkFinite(`reference.${name}`, value),
      ]),
    );

    const unbounded = { min: -Infinity, max: Infinity };
    this.objectives = aims.map(([name, aim]) => ({
      name,
      sign: aim === 'minimize' ? 1 : -1,
      isObjective: true,
      ...unbounded,
      ...bounds.get(name),
      reference: references.get(name),
    }));
    const others = [...bounds].filter(([name]) => !aims.some(([each]) => each === name));
    this.measures = [
      ...this.objectives,
      ...others.map(([name, limits]) => ({
        name,
        sign: limits.max === undefined ? -1 : 1,
        isObjective: false,
        ...unbounded,
        ...limits,
      })),
    ];
    this.bounded = this.measures.filter(({ name }) => bounds.has(name));
    this.isNamed = objectives !== undefined || bounds.size > 0;
    if (objectives) this.options.objectives = Object.fromEntries(aims);
    if (bounds.size > 0) this.options.outcomeConstraints = Object.fromEntries(bounds);
    if (references.size > 0) this.options.reference = Object.fromEntries(references);
  }

  get hasSeveral(): boolean {
    return this.objectives.length > 1;
  }

  /** The first objective, if no name is given. */
  measureNamed(name: unknown = this.measures[0].name): Measure {
    const names = this.measures.map((measure) => measure.name);
    return this.measures[names.indexOf(checkChoice('outcome', name, names))];
  }

  /** Whether a trial is complete and meets every constraint, on its point and on its outcomes. */
  admits({ trial, isFeasible }: Entry): boolean {
    return (
      trial.status === 'complete' &&
      isFeasible &&
      this.bounded.every((measure) => isWithin(measure, valueOf(trial, measure)))
    );
  }

  /** The admitted trials that none beats, by the first objective. Of equal ones, it has the earliest. */
  paretoOf(entries: readonly Entry[]): CompleteTrial[] {
    const trials = entries.filter((entry) => this.admits(entry)).map(({ trial }) => trial as CompleteTrial);
    const points = trials.map((trial) =>
      this.objectives.map((measure) => measure.sign * valueOf(trial, measure)),
    );
    return undominated(points).map((i) => trials[i]);
  }
}

/** For a complete trial. */
export function valueOf({ values, value }: Trial<unknown>, { name }: Measure): number {
  return values?.[name] ?? value!;
}

export function isWithin({ min, max }: Measure, value: number): boolean {
  return value >= min && value <= max;
}

/** The positions of the points that no other matches or undercuts in every coordinate, in lexical order. */
export function undominated(points: readonly (readonly number[])[]): number[] {
  const compare = (a: number, b: number): number => {
    const m = points[a].findIndex((value, j) => value !== points[b][j]);
    return m < 0 ? 0 : points[a][m] - points[b][m];
  };
  const front: number[] = [];
  for (const i of [...points.keys()].sort(compare))
    if (!front.some((other) => points[other].every((value, m) => value <= points[i][m]))) front.push(i);
  return front;
}

function entriesOf(option: string, given: unknown): [string, unknown][] {
  if (typeof given !== 'object' || given === null || Array.isArray(given))
    throw invalidArgument(option, 'an object, by the name of each outcome', given);
  const reserved = Object.keys(given).find((name) => ['', '__proto__', 'noiseVariance'].includes(name));
  if (reserved !== undefined) throw refusal(`In ${option}, an outcome cannot be named '${reserved}'.`);
  return Object.entries(given);
}

function readBounds(name: string, given: unknown): { min?: number; max?: number } {
  const place = `outcomeConstraints.${name}`;
  checkOptions(place, given, ['min', 'max']);
  const sides = Object.entries(given as object).filter(([, value]) => value !== undefined);
  const bounds = Object.fromEntries(
    sides.map(([side, value]) => [side, checkFinite(`${place}.${side}`, value)]),
  );
  if (sides.length === 0) throw refusal(`${place} needs min, max or both.`);
  if (bounds.min >= bounds.max)
    throw refusal(`${place} must have its min below its max; got ${bounds.min} and ${bounds.max}.`);
  return bounds;
}

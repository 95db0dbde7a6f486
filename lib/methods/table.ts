import { checkChoice } from '../core/checks.js';
import { refusal } from '../core/errors.js';
import { exact } from './exact.js';
import { grid, type GridSettings } from './grid/grid.js';
import { sparse, type SparseSettings } from './sparse.js';
import { spectrum, type SpectrumSettings } from './spectrum/spectrum.js';
import { statespace, type StateSpaceSettings } from './statespace/statespace.js';
import type { Ability, MethodKind } from './types.js';
import { vecchia, type VecchiaSettings } from './vecchia/vecchia.js';

/** The methods by name, as in saved files and `covary fit --method`. */
export const METHODS = { exact, sparse, spectrum, vecchia, grid, statespace } satisfies Record<
  string,
  MethodKind
>;

export type MethodName = keyof typeof METHODS;

export const METHOD_NAMES = Object.keys(METHODS) as MethodName[];

/** The options of all the methods. */
export type MethodOptions = Omit<
  SparseSettings & SpectrumSettings & VecchiaSettings & GridSettings & StateSpaceSettings,
  'seed'
>;

export const METHOD_OPTIONS: readonly string[] = METHOD_NAMES.flatMap((name) => METHODS[name].options);

export function methodsThatCan(ability: Ability): MethodName[] {
  return METHOD_NAMES.filter((name) => METHODS[name].abilities.includes(ability));
}

/** The method that the options name, or that their settings belong to. Refuses the settings of another. */
export function impliedMethod(options: { method?: string } & MethodOptions): MethodName | undefined {
  const ownerOf = (option: string): MethodName =>
    METHOD_NAMES.find((name) => METHODS[name].options.includes(option))!;
  const given = METHOD_OPTIONS.filter((option) => options[option as keyof MethodOptions] !== undefined);
  const method =
    options.method === undefined
      ? given.map(ownerOf).at(0)
      : checkChoice('method', options.method, METHOD_NAMES);
  const stray = given.find((option) => ownerOf(option) !== method);
  if (stray === undefined) return method;
  throw refusal(`The option ${stray} belongs to the method ${ownerOf(stray)}, and not to ${method}.`);
}

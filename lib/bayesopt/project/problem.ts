// The fields that a config and a space file share.
import { refusal } from '../../core/errors.js';
import { isJsonObject } from '../../io/manifest.js';
import type { OptimizerOptions } from '../settings.js';
import { parsePythonList } from './python-literal.js';
import { readChoice, type Section } from './settings-file.js';

export const PROBLEM_FIELDS = ['space', 'constraints', 'direction', 'seed'];

const DIRECTIONS = {
  minimize: 'minimize',
  maximize: 'maximize',
  minimise: 'minimize',
  maximise: 'maximize',
} as const;

/** The optimiser checks the values themselves. */
export function readProblem({ space, constraints, direction, seed }: Section): OptimizerOptions {
  if (space === undefined) throw refusal("The field 'space' is missing. It lists the variables.");
  return {
    space: Array.isArray(space) ? space.map(withoutText) : space,
    constraints,
    direction: direction === undefined ? undefined : readChoice('direction', direction, DIRECTIONS),
    seed,
  } as OptimizerOptions;
}

/** GPyOpt's files give a domain, and sometimes a dimensionality, as text. */
function withoutText(descriptor: unknown, position: number): unknown {
  if (!isJsonObject(descriptor)) return descriptor;
  const { domain, dimensionality } = descriptor;
  const isCount = typeof dimensionality === 'string' && /^\s*\d+\s*$/.test(dimensionality);
  return {
    ...descriptor,
    domain: typeof domain === 'string' ? parsePythonList(`space[${position}].domain`, domain) : domain,
    dimensionality: isCount ? Number(dimensionality) : dimensionality,
  };
}

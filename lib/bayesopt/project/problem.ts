// The fields that a config and a space file share.
import { dirname, resolve } from 'node:path';
import { refusal } from '../../core/errors.js';
import { isJsonObject } from '../../io/manifest.js';
import { readTable } from '../../io/table/read-table.js';
import type { OptimizerOptions } from '../settings.js';
import { parsePythonList } from './python-literal.js';
import { readChoice, type Section } from './settings-file.js';

export const PROBLEM_FIELDS = [
  'space',
  'candidates',
  'constraints',
  'direction',
  'objectives',
  'outcomeConstraints',
  'reference',
  'seed',
];

const DIRECTIONS = {
  minimize: 'minimize',
  maximize: 'maximize',
  minimise: 'minimize',
  maximise: 'maximize',
} as const;

/** The optimiser checks the values themselves. `path` is the file's own, from which that of the candidates starts. */
export async function readProblem(fields: Section, path: string): Promise<OptimizerOptions> {
  const { space, candidates, constraints, direction, objectives, outcomeConstraints, reference, seed } =
    fields;
  if (space === undefined && candidates === undefined)
    throw refusal("The field 'space' is missing. It lists the variables.");
  const aims =
    isJsonObject(objectives) &&
    Object.entries(objectives).map(
      ([name, aim]) => [name, readChoice(`objectives.${name}`, aim, DIRECTIONS)] as const,
    );
  return {
    space: Array.isArray(space) ? space.map(withoutText) : space,
    candidates:
      typeof candidates === 'string'
        ? await readTable(candidatesFile(fields, path)!, { header: true })
        : candidates,
    constraints,
    direction: direction === undefined ? undefined : readChoice('direction', direction, DIRECTIONS),
    objectives: aims ? Object.fromEntries(aims) : objectives,
    outcomeConstraints,
    reference,
    seed,
  } as OptimizerOptions;
}

export function candidatesFile({ candidates }: Section, path: string): string | undefined {
  return typeof candidates === 'string' ? resolve(dirname(path), candidates) : undefined;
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

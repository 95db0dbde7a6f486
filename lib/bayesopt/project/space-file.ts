// Reads the space file of `covary suggest`: a space alone, a space with options, or a project's config.
import { refusal } from '../../core/errors.js';
import { isJsonObject } from '../../io/manifest.js';
import { type OptimizerOptions, readSettings } from '../settings.js';
import { CONFIG_FIELDS } from './config.js';
import { readMethod } from './method.js';
import { candidatesFile, PROBLEM_FIELDS, readProblem } from './problem.js';
import { readSection, readSettingsFile, readText, type Section } from './settings-file.js';

export interface SpaceFile {
  options: OptimizerOptions;
  /** The column of results. */
  target?: string;
  /** The column of standard errors, by that of its results. */
  errors?: Record<string, string>;
  /** The table that the candidates came from. */
  pool?: string;
}

const METHOD_OPTIONS = [
  ...['initial', 'design', 'surrogate', 'acquisition', 'batch', 'search'],
  ...['exact', 'noiseVariance', 'compress', 'allowRepeats', 'refine'],
];

export function readSpaceFile(path: string): Promise<SpaceFile> {
  return readSettingsFile(path, async (content) => {
    const file = await interpret(content, path);
    readSettings(file.options);
    return file;
  });
}

async function interpret(content: unknown, path: string): Promise<SpaceFile> {
  const isVariable = (value: unknown): boolean => isJsonObject(value) && typeof value.type === 'string';
  const isBare = (fields: Section): boolean =>
    fields.space === undefined
      ? fields.candidates === undefined && Object.values(fields).some(isVariable)
      : isVariable(fields.space);
  if (!isJsonObject(content) || isBare(content))
    return { options: await readProblem({ space: content }, path) };

  const pool = candidatesFile(content, path);
  if (['main-file', 'command', 'initialization', 'model'].some((key) => key in content)) {
    const config = readSection('The config', content, CONFIG_FIELDS);
    return { options: { ...(await readProblem(config, path)), ...readMethod(config).options }, pool };
  }
  const { target, errors, ...fields } = readSection('The file', content, [
    ...PROBLEM_FIELDS,
    'target',
    'errors',
    ...METHOD_OPTIONS,
  ]);
  if (target !== undefined && fields.objectives !== undefined)
    throw refusal('Give either target or objectives.');
  const columns = errors === undefined || isJsonObject(errors) ? errors : { '': errors };
  return {
    options: { ...fields, ...(await readProblem(fields, path)) },
    target: target === undefined ? undefined : readText('target', target),
    errors:
      columns &&
      Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, readText('errors', column)])),
    pool,
  };
}

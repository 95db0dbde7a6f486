// Reads the space file of `covary suggest`: a space alone, a space with options, or a project's config.
import { isJsonObject } from '../../io/manifest.js';
import { type OptimizerOptions, readSettings } from '../settings.js';
import { CONFIG_FIELDS } from './config.js';
import { readMethod } from './method.js';
import { PROBLEM_FIELDS, readProblem } from './problem.js';
import { readSection, readSettingsFile, readText, type Section } from './settings-file.js';

export interface SpaceFile {
  options: OptimizerOptions;
  /** The column of results. */
  target: string | undefined;
}

const METHOD_OPTIONS = [
  ...['initial', 'design', 'surrogate', 'acquisition', 'batch', 'search'],
  ...['exact', 'noiseVariance', 'compress', 'allowRepeats'],
];

export function readSpaceFile(path: string): Promise<SpaceFile> {
  return readSettingsFile(path, (content) => {
    const file = interpret(content);
    readSettings(file.options);
    return file;
  });
}

function interpret(content: unknown): SpaceFile {
  const isVariable = (value: unknown): boolean => isJsonObject(value) && typeof value.type === 'string';
  const isBare = (fields: Section): boolean =>
    fields.space === undefined ? Object.values(fields).some(isVariable) : isVariable(fields.space);
  if (!isJsonObject(content) || isBare(content))
    return { options: readProblem({ space: content }), target: undefined };

  if (['main-file', 'command', 'initialization', 'model'].some((key) => key in content)) {
    const config = readSection('The config', content, CONFIG_FIELDS);
    return { options: { ...readProblem(config), ...readMethod(config).options }, target: undefined };
  }
  const { target, ...fields } = readSection('The file', content, [
    ...PROBLEM_FIELDS,
    'target',
    ...METHOD_OPTIONS,
  ]);
  return {
    options: { ...fields, ...readProblem(fields) },
    target: target === undefined ? undefined : readText('target', target),
  };
}

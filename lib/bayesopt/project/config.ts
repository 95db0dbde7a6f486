// Reads and checks a project's config.json.
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { checkBoolean, checkInteger, checkNonNegative, checkPositive } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import { isJsonObject } from '../../io/manifest.js';
import { type OptimizerOptions, readSettings, type Settings } from '../settings.js';
import { withPlaceholders } from './command-objective.js';
import { METHOD_FIELDS, readMethod } from './method.js';
import { candidatesFile, PROBLEM_FIELDS, readProblem } from './problem.js';
import { UNNAMED_EXPERIMENT } from './reports.js';
import { readChoice, readSection, readSettingsFile, readText, type Section } from './settings-file.js';

/** A log or a report that the config asks for. */
export interface Output {
  /** Its key in `output`. */
  key: string;
  type: 'report' | 'logger';
  filename: string | undefined;
  /** In iterations. Infinity means at the end. */
  interval: number;
}

export interface Project {
  name: string;
  /** Where the config is, and where the objective runs. */
  folder: string;
  objective: { file: string } | { command: string[] };
  options: OptimizerOptions;
  settings: Settings;
  /** The paths of a table of earlier results, and of that of the candidates. */
  data: string | undefined;
  pool: string | undefined;
  /** The column of that table's results, if they have no name. */
  target: string | undefined;
  batchSize: number;
  cores: number;
  /** Batches after the initial design. */
  iterations: number;
  maxSeconds: number;
  maxTrialSeconds: number;
  tolerance: number;
  isVerbose: boolean;
  outputs: Output[];
  notes: string[];
}

/** `likelihood` and `prjpath` are GPyOpt's, and change nothing. */
export const CONFIG_FIELDS = [
  ...['main-file', 'command', 'language', 'experiment-name', 'likelihood', 'prjpath', 'resources', 'output'],
  ...['data', 'target', 'pruning'],
  ...PROBLEM_FIELDS,
  ...METHOD_FIELDS,
];

const LANGUAGES = { PYTHON: /\.py$/i, JAVASCRIPT: /\.[cm]?js$/i };
const USUAL_OUTPUTS = new Map<string, Section>([
  ['file-report', { type: 'report', interval: -1 }],
  ['Ybest', { type: 'logger', interval: 1 }],
]);

export function readProject(path: string): Promise<Project> {
  return readSettingsFile(path, async (content) => {
    const config = readSection('The config', content, CONFIG_FIELDS);
    const folder = dirname(resolve(path));
    const { options: method, batchSize, notes } = readMethod(config);
    const options = {
      ...(await readProblem(config, path)),
      ...method,
      pruning: config.pruning as OptimizerOptions['pruning'],
    };
    const settings = readSettings(options);
    return {
      name: readText('experiment-name', config['experiment-name'] ?? UNNAMED_EXPERIMENT),
      folder,
      options,
      settings,
      data: config.data === undefined ? undefined : resolve(folder, readText('data', config.data)),
      pool: candidatesFile(config, path),
      target: config.target === undefined ? undefined : readText('target', config.target),
      batchSize,
      notes,
      ...readResources(config.resources),
      ...readOutputs(config.output),
      objective: readObjective(config, folder, settings),
    };
  });
}

function readObjective(config: Section, folder: string, { domain }: Settings): Project['objective'] {
  const { 'main-file': mainFile, command, language } = config;
  if ((mainFile === undefined) === (command === undefined))
    throw refusal(
      "The config needs either 'main-file', a Python or JavaScript file, or 'command', a program.",
    );
  if (command !== undefined) {
    if (!Array.isArray(command) || command.length === 0) {
      const expected = 'a list of the program and its arguments, such as ["./simulate", "--rate", "{rate}"]';
      throw invalidArgument('command', expected, command);
    }
    const words = command.map((word, k) =>
      k > 0 && (typeof word === 'number' || word === '') ? String(word) : readText(`command[${k}]`, word),
    );
    return { command: withPlaceholders(words, domain) };
  }
  const name = readText('main-file', mainFile);
  if (!Object.values(LANGUAGES).some((ending) => ending.test(name)))
    throw invalidArgument(
      'main-file',
      "a .py, .js, .mjs or .cjs file (other programs go in 'command')",
      name,
    );
  if (language !== undefined && !readChoice('language', language, LANGUAGES).test(name))
    throw refusal(`language is ${language as string}, which main-file, ${name}, is not.`);
  const file = resolve(folder, name);
  if (!existsSync(file)) throw refusal(`main-file names ${file}, which does not exist.`);
  return { file };
}

function readResources(
  value: unknown,
): Pick<Project, 'iterations' | 'maxSeconds' | 'maxTrialSeconds' | 'cores' | 'tolerance'> {
  const known = ['maximum-iterations', 'max-run-time', 'max-trial-seconds', 'cores', 'tolerance'];
  const {
    'maximum-iterations': iterations = 20,
    'max-run-time': minutes = 'NA',
    'max-trial-seconds': seconds = 'NA',
    cores = 1,
    tolerance = 1e-8,
  } = readSection('resources', value, known);
  return {
    iterations: iterations === 'NA' ? Infinity : checkInteger('resources.maximum-iterations', iterations, 0),
    maxSeconds: minutes === 'NA' ? Infinity : 60 * checkNonNegative('resources.max-run-time', minutes),
    maxTrialSeconds: seconds === 'NA' ? Infinity : checkPositive('resources.max-trial-seconds', seconds),
    cores: checkInteger('resources.cores', cores, 1),
    tolerance: checkNonNegative('resources.tolerance', tolerance),
  };
}

/** Any object in `output` describes a file, and adds to the two usual ones. `false` turns one of those off. */
function readOutputs(value: unknown = {}): Pick<Project, 'isVerbose' | 'outputs'> {
  const described = Object.entries(isJsonObject(value) ? value : {}).filter(([, each]) => isJsonObject(each));
  const keys = [...new Set([...USUAL_OUTPUTS.keys(), ...described.map(([key]) => key)])];
  const section = readSection('output', value, ['verbosity', ...keys]);
  const outputs = keys
    .filter((key) => section[key] !== false)
    .map((key): Output => {
      const place = `output.${key}`;
      const given = readSection(place, section[key], ['type', 'filename', 'interval', 'content', 'format']);
      const {
        type,
        filename = null,
        interval = -1,
        content,
        format,
      } = { ...USUAL_OUTPUTS.get(key), ...given };
      readChoice(`${place}.content`, content ?? 'ybest', { ybest: true });
      readChoice(`${place}.format`, format ?? 'csv', { csv: true });
      return {
        key,
        type: readChoice(`${place}.type`, type, { report: 'report', logger: 'logger' } as const),
        filename: filename === null ? undefined : readText(`${place}.filename`, filename),
        interval: interval === -1 ? Infinity : checkInteger(`${place}.interval`, interval, 1),
      };
    });
  return { isVerbose: checkBoolean('output.verbosity', section.verbosity ?? false), outputs };
}

// An optimiser as an archive: its options as far as they are data, and its whole history.
import { isDeepStrictEqual } from 'node:util';
import { checkInteger } from '../core/checks.js';
import { CovaryError, hasCode, refusal } from '../core/errors.js';
import { type Archive, encodeArchive, readArchive } from '../io/archive.js';
import { field, type Field, storedArray } from '../io/manifest.js';
import { isPlainData, recipeOf } from './catalogue.js';
import { type OptimizerOptions, PARTS, PLAIN_OPTIONS, type Settings } from './settings.js';
import type { Codes, Domain } from './space/domain.js';
import { rowAt } from './space/region.js';
import type { Variable } from './space/variables.js';
import { checkLearnable } from './telling.js';
import { FRESH_STATE, type History, makeEntry, SOURCES, STATUSES } from './trials.js';
import type { Hyperparameters } from './types.js';
import { MOST_COMPRESSION } from './outcomes/value-scale.js';

const PART_NAMES = Object.keys(PARTS) as (keyof typeof PARTS)[];

const KIND = 'optimizer';

export function encode(
  settings: Settings,
  { entries, steps, ignored, states }: History,
): Promise<Uint8Array> {
  const { domain, constraints, cost } = settings;
  const options: Record<string, unknown> = Object.fromEntries(
    PLAIN_OPTIONS.map((key) => [key, settings[key]]),
  );
  const code: string[] = [];
  const space = Object.fromEntries(domain.variables);
  for (const [key, value] of Object.entries({ space, constraints, cost })) {
    if (isPlainData(value)) options[key] = value;
    else if (value !== undefined) code.push(key);
  }
  for (const key of PART_NAMES) {
    options[key] = recipeOf(settings[key]);
    if (!options[key]) code.push(key);
  }
  const stack = (points: readonly Codes[]): Archive['arrays'][string] => ({
    data: Float64Array.from(points.flat()),
    shape: [points.length, domain.axes.length],
  });
  const trials = entries.map(({ trial }) => ({ ...trial, id: undefined, point: undefined }));
  const { objective = FRESH_STATE, cost: costs = FRESH_STATE, success = FRESH_STATE } = states;
  const { hyperparameters, ...rest } = objective;
  const memory = {
    objective: hyperparameters,
    cost: costs.hyperparameters,
    success: success.hyperparameters,
    ...rest,
  };
  return encodeArchive(KIND, {
    manifest: { options, code, outline: outlineOf(domain), trials, steps, memory },
    arrays: { points: stack(entries.map(({ codes }) => codes)), ignored: stack(ignored) },
  });
}

/** Reads a file, and makes an optimiser from its options and the given ones. */
export async function restore<Made extends { settings: Settings }>(
  source: string | URL | Uint8Array,
  options: object,
  make: (options: object) => Made,
): Promise<{ made: Made; history: History }> {
  const archive = await readArchive(KIND, source);
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  const blamingTheFile = <Result>(read: () => Result): Result => {
    try {
      return read();
    } catch (cause) {
      if (!hasCode(cause, 'INVALID_ARGUMENT')) throw cause;
      const label = source instanceof Uint8Array ? 'The optimiser' : String(source);
      throw new CovaryError('INVALID_FILE', `${label} cannot be loaded: ${cause.message}`, { cause });
    }
  };
  requireCode(archive, given);
  const all = { ...blamingTheFile(() => readOptions(archive, given)), ...given };
  const made = Object.keys(given).length > 0 ? make(all) : blamingTheFile(() => make(all));
  requireSameProblem(archive, made.settings);
  return { made, history: blamingTheFile(() => readHistory(archive, made.settings)) };
}

/** The variables in order, with a place holder for each label that JSON cannot hold. */
function outlineOf({ variables }: Domain): unknown {
  const outline = (variable: Variable): unknown => {
    if (variable.type === 'vector') return { ...variable, element: outline(variable.element) };
    if (variable.type !== 'categorical') return variable;
    return { ...variable, labels: variable.labels.map((label) => (isPlainData(label) ? label : null)) };
  };
  return JSON.parse(JSON.stringify(variables.map(([name, variable]) => [name, outline(variable)])));
}

/** The saved options, apart from those that are given anew. */
function readOptions({ manifest }: Archive, given: object): Partial<OptimizerOptions> {
  const saved = field(manifest, 'options');
  const options = { ...saved.object() };
  for (const key of PART_NAMES) {
    const recipe = saved.field(key).optional();
    options[key] = recipe && !(key in given) ? PARTS[key].revive(recipe) : undefined;
  }
  return options;
}

/** Refuses to go on without the options that a file cannot hold. */
function requireCode({ manifest }: Archive, given: object): void {
  const missing = field(manifest, 'code')
    .strings()
    .filter((key) => !(key in given));
  if (missing.length === 0) return;
  throw refusal(
    `A file holds no code, so this optimiser needs its ${missing.join(' and ')} again: ` +
      `BayesianOptimizer.load(file, { ${missing.join(', ')} }).`,
  );
}

/** Refuses settings under which the saved trials would mean something else. */
function requireSameProblem({ manifest }: Archive, { domain, direction }: Settings): void {
  if (!isDeepStrictEqual(manifest.outline, outlineOf(domain))) {
    throw refusal(
      'The space is not the one that the saved optimiser had. Use another file, or the same space.',
    );
  }
  const saved = field(manifest, 'options').field('direction').string();
  if (saved !== direction)
    throw refusal(`The saved optimiser's direction is '${saved}', not '${direction}'.`);
}

function readHistory({ manifest, arrays }: Archive, settings: Settings): History {
  const { domain, surrogate } = settings;
  const trials = field(manifest, 'trials').array();
  const isTold = (id: number): boolean => trials[id].field('source').value === 'told';
  const readPoints = (name: string, count?: number): Codes[] => {
    const stored = storedArray(arrays, name, [count, domain.axes.length]);
    return Array.from({ length: stored.shape[0] }, (_, i) =>
      Array.from(rowAt(stored, i), (code, k) =>
        name === 'points' && domain.axes[k].liesBeyond?.(code) && isTold(i)
          ? code
          : domain.axes[k].checkCode(code, `${name}[${i}][${k}]`),
      ),
    );
  };
  const entries = readPoints('points', trials.length).map((codes, id) => {
    checkLearnable(settings, codes);
    const trial = trials[id];
    const status = trial.field('status').choice(STATUSES);
    return makeEntry(domain, codes, {
      id,
      status,
      source: trial.field('source').choice(SOURCES),
      batch: trial.field('batch').optional()?.integer(),
      value: status === 'complete' ? trial.field('value').number() : undefined,
      error: trial.field('error').optional()?.string(),
      seconds: trial.field('seconds').optional()?.number(),
      cost: trial.field('cost').optional()?.number(),
    });
  });
  const steps = field(manifest, 'steps')
    .array()
    .map((step, batch) => {
      const hyperparameters = step.field('hyperparameters').optional();
      return {
        batch,
        observations: step.field('observations').integer(),
        seconds: step.field('seconds').number(),
        ...(hyperparameters && { hyperparameters: readHyperparameters(hyperparameters) }),
      };
    });

  const saved = field(manifest, 'memory');
  const recall = (key: string): Hyperparameters[] => saved.field(key).array().map(readHyperparameters);
  // Another surrogate's hyperparameters are no start for this one.
  const recipe = field(manifest, 'options').field('surrogate').optional();
  const isSameSurrogate = isDeepStrictEqual(recipe?.value, recipeOf(surrogate));
  const objective = {
    hyperparameters: recall('objective'),
    compression: checkInteger('compression', saved.field('compression').value, 0, MOST_COMPRESSION),
    learntAt: saved.field('learntAt').integer(),
  };
  const states = {
    objective: isSameSurrogate ? objective : FRESH_STATE,
    cost: { ...FRESH_STATE, hyperparameters: recall('cost') },
    success: { ...FRESH_STATE, hyperparameters: recall('success') },
  };
  return { entries, steps, ignored: readPoints('ignored'), states };
}

function readHyperparameters(saved: Field): Hyperparameters {
  return Object.fromEntries(Object.keys(saved.object()).map((path) => [path, saved.field(path).numbers()]));
}

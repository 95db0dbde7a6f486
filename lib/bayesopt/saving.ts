// An optimiser as an archive: its options as far as they are data, and its whole history.
import { isDeepStrictEqual } from 'node:util';
import { checkInteger } from '../core/checks.js';
import { CovaryError, hasCode, refusal } from '../core/errors.js';
import { shareEventLoop } from '../core/scheduling.js';
import { type Archive, encodeArchive, readArchive } from '../io/archive.js';
import { field, type Field, storedArray } from '../io/manifest.js';
import { isPlainData, recipeOf } from './catalogue.js';
import { type OptimizerOptions, PARTS, PLAIN_OPTIONS, type Settings } from './settings.js';
import type { Codes, Domain } from './space/domain.js';
import { rowAt } from './space/region.js';
import { conditionOf, type Variable } from './space/variables.js';
import { checkLearnable, readNoise, readResult } from './telling.js';
import {
  type Entry,
  FRESH_STATE,
  type History,
  makeEntry,
  type OutcomeState,
  type OutcomeStates,
  SOURCES,
  STATUSES,
  type Trial,
} from './trials.js';
import type { Hyperparameters } from './types.js';
import { MOST_COMPRESSION } from './outcomes/value-scale.js';

const PART_NAMES = Object.keys(PARTS) as (keyof typeof PARTS)[];

const KIND = 'optimizer';
const FIRST_MOST_COMPRESSION = 6;

export function encode(
  settings: Settings,
  { entries, steps, ignored, states }: History,
): Promise<Uint8Array> {
  const { domain, space, candidates, constraints, cost, goals } = settings;
  const options: Record<string, unknown> = Object.fromEntries(
    PLAIN_OPTIONS.map((key) => [key, settings[key]]),
  );
  const code: string[] = [];
  for (const [key, value] of Object.entries({ space, candidates, constraints, cost, ...goals.options })) {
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
  return encodeArchive(KIND, {
    version: needsSecondVersion(settings, entries, states) ? 2 : 1,
    manifest: { options, code, outline: outlineOf(domain), trials, steps, memory: writeStates(states) },
    arrays: { points: stack(entries.map(({ codes }) => codes)), ignored: stack(ignored) },
  });
}

/** Whether a reader of the first version would refuse the content, or lose some of it. */
function needsSecondVersion(
  { domain, goals, candidates, pruning, refine, constraints }: Settings,
  entries: readonly Entry[],
  states: OutcomeStates,
): boolean {
  const isNew = (variable: Variable): boolean =>
    conditionOf(variable) !== undefined ||
    'descriptors' in variable ||
    (variable.type === 'continuous' && variable.lower === variable.upper) ||
    (variable.type === 'vector' && isNew(variable.element));
  return (
    goals.isNamed ||
    candidates !== undefined ||
    (pruning ?? refine) !== undefined ||
    domain.variables.some(([, variable]) => isNew(variable)) ||
    domain.limits.some(
      ({ band }) => band?.margin === 0 && domain.axes.some(({ levels }) => levels === Infinity),
    ) ||
    (constraints.length > 0 && domain.columnNames.some((name) => /[^\p{L}\d_]/u.test(name))) ||
    entries.some(({ trial }) => trial.reports !== undefined || trial.noiseVariance !== undefined) ||
    (states.objective?.compression ?? 0) > FIRST_MOST_COMPRESSION
  );
}

/** The first version's fields, which hold less than a whole state, and then the rest of each. */
function writeStates(states: OutcomeStates): object {
  const { objective = FRESH_STATE, cost = FRESH_STATE, success = FRESH_STATE } = states;
  const { compression, learntAt } = objective;
  const first = {
    objective: objective.hyperparameters,
    cost: cost.hyperparameters,
    success: success.hyperparameters,
  };
  const rest = Object.entries(states).map(
    ([key, state]) => [key, key in first ? { ...state, hyperparameters: undefined } : state] as const,
  );
  return { ...first, compression, learntAt, outcomes: Object.fromEntries(rest) };
}

function readStates(memory: Field): OutcomeStates {
  const outcomes = memory.field('outcomes').optional();
  const firstKeys = ['objective', 'cost', 'success'];
  const keys = new Set([...firstKeys, ...Object.keys(outcomes?.object() ?? {})]);
  const read = (key: string): OutcomeState => {
    const own = outcomes?.field(key).optional();
    const counts = key === 'objective' ? memory : own;
    return {
      hyperparameters: (firstKeys.includes(key)
        ? memory.field(key)
        : outcomes!.field(key).field('hyperparameters')
      )
        .array()
        .map(readHyperparameters),
      compression: counts
        ? checkInteger('compression', counts.field('compression').value, 0, MOST_COMPRESSION)
        : 0,
      learntAt: counts?.field('learntAt').integer() ?? 0,
      discounted: own?.field('discounted').numbers() ?? [],
    };
  };
  return Object.fromEntries(Array.from(keys, (key) => [key, read(key)]));
}

/** Reads a file, and makes an optimiser from its options and the given ones. */
export async function restore<Made extends { settings: Settings }>(
  source: string | URL | Uint8Array,
  options: object,
  make: (options: object) => Made,
): Promise<{ made: Made; history: History }> {
  const archive = await readArchive(KIND, source);
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  const blamingTheFile = async <Result>(read: () => Result | Promise<Result>): Promise<Result> => {
    try {
      await shareEventLoop();
      return await read();
    } catch (cause) {
      if (!hasCode(cause, 'INVALID_ARGUMENT')) throw cause;
      const label = source instanceof Uint8Array ? 'The optimiser' : String(source);
      throw new CovaryError('INVALID_FILE', `${label} cannot be loaded: ${cause.message}`, { cause });
    }
  };
  requireCode(archive, given);
  const all = { ...(await blamingTheFile(() => readOptions(archive, given))), ...given };
  const made = Object.keys(given).length > 0 ? make(all) : await blamingTheFile(() => make(all));
  requireSameProblem(archive, made.settings);
  return { made, history: await blamingTheFile(() => readHistory(archive, made.settings)) };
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
  // It follows from the objectives, where there are any.
  if ('objectives' in options || 'objectives' in given) delete options.direction;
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
function requireSameProblem({ manifest }: Archive, { domain, direction, goals }: Settings): void {
  if (!isDeepStrictEqual(manifest.outline, outlineOf(domain))) {
    throw refusal(
      'The space is not the one that the saved optimiser had. Use another file, or the same space.',
    );
  }
  const saved = field(manifest, 'options').field('direction').string();
  if (saved !== direction)
    throw refusal(`The saved optimiser's direction is '${saved}', not '${direction}'.`);
  const options = field(manifest, 'options').object();
  if (JSON.stringify(options.objectives) !== JSON.stringify(goals.options.objectives))
    throw refusal(
      `The saved optimiser's objectives are ${JSON.stringify(options.objectives ?? saved)}. Use another file, or the same ones.`,
    );
  // A bound may move, but only on an outcome that the saved trials have.
  const lacks = (name: string): boolean =>
    field(manifest, 'trials')
      .array()
      .some(
        (trial) =>
          trial.field('status').value === 'complete' &&
          trial.field('values').optional()?.field(name).value === undefined,
      );
  const unknown = goals.bounded.find(
    ({ name }) => !Object.hasOwn(options.outcomeConstraints ?? {}, name) && lacks(name),
  );
  if (unknown) throw refusal(`The saved trials did not measure '${unknown.name}', so it cannot be bounded.`);
}

async function readHistory({ manifest, arrays }: Archive, settings: Settings): Promise<History> {
  const { domain, surrogate } = settings;
  const trials = field(manifest, 'trials').array();
  const isTold = (id: number): boolean => trials[id].field('source').value === 'told';
  const readPoints = (name: string, count?: number): Codes[] => {
    const stored = storedArray(arrays, name, [count, domain.axes.length]);
    return Array.from({ length: stored.shape[0] }, (_, i) =>
      Array.from(rowAt(stored, i), (code, k) =>
        Number.isNaN(code) || (name === 'points' && domain.axes[k].liesBeyond?.(code) && isTold(i))
          ? code
          : domain.axes[k].checkCode(code, `${name}[${i}][${k}]`),
      ),
    ).map((codes, i) => {
      const active = domain.activate(codes);
      const odd = domain.axes.find(
        ({ width }, k) =>
          !Object.is(active[k], codes[k]) ||
          (Number.isNaN(codes[k]) &&
            width > 0 &&
            !domain.dependencies.some(({ position }) => position === k)),
      );
      if (odd)
        throw refusal(
          `${name}[${i}] must have a value for '${odd.name}' where that is active, and only there.`,
        );
      return codes;
    });
  };
  const entries: History['entries'] = [];
  for (const [id, codes] of readPoints('points', trials.length).entries()) {
    await shareEventLoop();
    checkLearnable(settings, codes);
    const trial = trials[id];
    const status = trial.field('status').choice(STATUSES);
    entries.push(
      makeEntry(domain, codes, {
        id,
        status,
        source: trial.field('source').choice(SOURCES),
        batch: trial.field('batch').optional()?.integer(),
        ...(status === 'complete' && readValues(trial, settings)),
        reports: readReports(trial, status),
        error: trial.field('error').optional()?.string(),
        seconds: trial.field('seconds').optional()?.number(),
        cost: trial.field('cost').optional()?.number(),
      }),
    );
  }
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

  const states = readStates(field(manifest, 'memory'));
  // Another surrogate's hyperparameters are no start for this one.
  const recipe = field(manifest, 'options').field('surrogate').optional();
  const isSameSurrogate = isDeepStrictEqual(recipe?.value, recipeOf(surrogate));
  const kept = isSameSurrogate ? states : { cost: states.cost, success: states.success };
  return { entries, steps, ignored: readPoints('ignored'), states: kept };
}

function readValues(trial: Field, settings: Settings): Pick<Trial, 'value' | 'values' | 'noiseVariance'> {
  const [value, named] = [trial.field('value').number(), trial.field('values')];
  if (settings.goals.isNamed) for (const name of Object.keys(named.object())) named.field(name).number();
  const { values } = readResult(settings.goals, settings.goals.isNamed ? named.value : value, named.path);
  return { value, values, noiseVariance: readNoise(settings, trial.field('noiseVariance').value) };
}

function readReports(trial: Field, status: Trial['status']): Trial['reports'] {
  const saved = trial.field('reports');
  if (status !== 'pruned' && !saved.optional()) return undefined;
  const reports = saved
    .array()
    .map((report) =>
      Object.freeze({ step: report.field('step').number(), value: report.field('value').number() }),
    );
  if (reports.length === 0) throw saved.invalid('a list that is not empty');
  return Object.freeze(reports);
}

function readHyperparameters(saved: Field): Hyperparameters {
  return Object.fromEntries(Object.keys(saved.object()).map((path) => [path, saved.field(path).numbers()]));
}

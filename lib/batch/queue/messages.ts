// What goes through Redis: JSON in which every number keeps its exact value. All of it is checked on arrival.
import { checkChoice, checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { refuseNewerFormat } from '../../core/versions.js';
import { field, isJsonObject, type JsonObject } from '../../io/manifest.js';
import { readTableTask } from '../../table/task.js';
import { type ForecastTask, readForecastTask } from '../forecast-task.js';
import { checkJobOptions, type FitOutcome, type FitTask, type MatrixTask, readMatrices } from '../tasks.js';
import type { BandTask } from '../spread/band-task.js';
import type { ObjectiveOutcome } from '../thread-entry.js';

/** A message holds its content in the first format, and names a file of the shared storage in the second. */
const FORMATS = { inline: 1, stored: 2 };
const MEBIBYTE = 2 ** 20;
/** A result repeats the training data. */
const MOST_BYTES = { job: 32 * MEBIBYTE, result: 64 * MEBIBYTE };

/** BullMQ's name for a job, which a worker can read without decoding it. */
export const JOB_NAMES = { usual: 'task', large: 'large' };

export type Kind = keyof typeof MOST_BYTES;

export interface EvaluationTask {
  /** The name under which the worker was given the module. */
  objective: string;
  trial: { id: number; point: unknown; data: unknown };
}

export type Task =
  | ({ kind: 'fit' } & FitTask)
  | ({ kind: 'evaluate' } & EvaluationTask)
  | ({ kind: 'forecast' } & ForecastTask)
  | ({ kind: 'band' } & BandTask);

/** `hasStorage` says that the sender can take a reply through the shared storage. */
export type Envelope = { content: JsonObject; hasStorage: boolean } | { digest: string; hasStorage: true };

export function encode(kind: Kind, content: object, hasStorage?: true): string {
  return checkSize(
    kind,
    JSON.stringify({ format: FORMATS.inline, content: toJson(content, inBase64), hasStorage }),
  );
}

export function encodeReference(digest: string): string {
  return JSON.stringify({ format: FORMATS.stored, digest });
}

export function decode(kind: Kind, text: unknown): Envelope {
  if (typeof text !== 'string') throw invalidArgument(`A ${kind}`, 'text that covary wrote', text);
  checkSize(kind, text);
  const { format, content, digest, hasStorage } = unlessDamaged(kind, () => ({
    ...(JSON.parse(text) as JsonObject),
  }));
  refuseNewerFormat(`The ${kind}`, format, FORMATS.stored, 'UNSUPPORTED');
  if (format === FORMATS.inline)
    return { content: readContent(kind, content, []), hasStorage: hasStorage === true };
  if (format === FORMATS.stored && typeof digest === 'string' && /^[0-9a-f]{64}$/.test(digest))
    return { digest, hasStorage: true };
  const advice = 'Run the same version of covary on every machine.';
  throw new CovaryError('UNSUPPORTED', `The ${kind} is in no format that this covary knows. ${advice}`);
}

/** For a file: JSON that holds the positions of the arrays, and the arrays themselves. */
export function splitArrays(content: object): { text: string; arrays: Float64Array[] } {
  const arrays: Float64Array[] = [];
  const text = JSON.stringify(toJson(content, (array) => ['apart', arrays.push(array) - 1]));
  return { text, arrays };
}

export function joinArrays(kind: Kind, text: string, arrays: Float64Array[]): JsonObject {
  return readContent(
    kind,
    unlessDamaged(kind, (): unknown => JSON.parse(text)),
    arrays,
  );
}

function readContent(kind: Kind, json: unknown, arrays: Float64Array[]): JsonObject {
  const content = unlessDamaged(kind, () => fromJson(json, arrays));
  if (isJsonObject(content)) return content;
  throw invalidArgument(`A ${kind}`, 'an object', content);
}

export function unlessDamaged<Value>(kind: Kind, read: () => Value): Value {
  try {
    return read();
  } catch (cause) {
    throw new CovaryError('INVALID_DATA', `The ${kind} is damaged, or covary did not write it.`, { cause });
  }
}

export function readTask(content: JsonObject): Task {
  const kind = checkChoice('kind', content.kind, ['fit', 'evaluate', 'forecast', 'band']);
  if (kind === 'forecast') return { kind, ...readForecastTask(content) };
  if (kind === 'band') {
    checkOptions('A job', content, ['kind', 'shared', 'band', 'bands']);
    const bands = checkInteger('bands', content.bands, 1);
    return {
      kind,
      shared: field(content, 'shared').string(),
      band: checkInteger('band', content.band, 0, bands - 1),
      bands,
    };
  }
  if (kind === 'fit' && 'table' in content) {
    checkOptions('A job', content, ['kind', 'table', 'options']);
    return {
      kind,
      table: readTableTask(field(content, 'table')),
      options: checkJobOptions('A job', content.options),
    };
  }
  if (kind === 'fit') {
    checkOptions('A job', content, ['kind', 'X', 'y', 'classes', 'Xs', 'options']);
    const matrices = readMatrices(content as unknown as MatrixTask);
    const classes = field(content, 'classes')
      .optional()
      ?.array()
      .map((label) => (typeof label.value === 'boolean' ? label.value : label.string()));
    return {
      kind,
      ...matrices,
      ...(classes && { classes }),
      options: checkJobOptions('A job', content.options),
    };
  }
  checkOptions('A job', content, ['kind', 'objective', 'trial']);
  const { objective, trial } = content;
  if (typeof objective !== 'string') throw invalidArgument('objective', 'a name', objective);
  if (!isJsonObject(trial) || !isJsonObject(trial.point))
    throw invalidArgument('trial', '{ id, point }', trial);
  return {
    kind,
    objective,
    trial: { id: checkInteger('id', trial.id, 0), point: trial.point, data: trial.data },
  };
}

/** The model's own content is checked as it is rebuilt, like that of a file. */
export function readFitOutcome(content: JsonObject): FitOutcome {
  field(content, 'summary').field('parameters').object();
  field(content, 'summary').field('warnings').strings();
  for (const part of ['manifest', 'arrays']) field(content, 'model').field(part).object();
  field(content, 'prediction').optional()?.object();
  return content as unknown as FitOutcome;
}

export function readObjectiveOutcome(content: JsonObject): ObjectiveOutcome {
  if ('fault' in content) return { fault: field(content, 'fault').string() };
  const seconds = field(content, 'seconds').number();
  if ('thrown' in content) return { seconds, thrown: field(content, 'thrown').string() };
  const values = field(content, 'values').optional()?.object();
  if (typeof content.value !== 'number' && !values) throw field(content, 'value').invalid('a number');
  // The optimiser checks the numbers as it records them.
  return {
    seconds,
    value: content.value,
    values,
    cost: content.cost,
    noiseVariance: content.noiseVariance,
  } as ObjectiveOutcome;
}

function checkSize(kind: Kind, text: string): string {
  const bytes = Buffer.byteLength(text);
  if (bytes <= MOST_BYTES[kind]) return text;
  const sizes = `${(bytes / MEBIBYTE).toFixed(1)} MiB, and the limit for a queue is ${MOST_BYTES[kind] / MEBIBYTE} MiB`;
  const advice = 'Give the submitter and the workers a shared folder as storage (--queue-storage).';
  throw new CovaryError('UNSUPPORTED', `The ${kind} takes ${sizes}. ${advice}`);
}

function inBase64(array: Float64Array): unknown[] {
  return ['doubles', Buffer.from(array.buffer, array.byteOffset, array.byteLength).toString('base64')];
}

/** What JSON lacks becomes { $: [type, value] }, and so does an object that has a key '$' of its own. */
function toJson(value: unknown, tagArray: (array: Float64Array) => unknown[]): unknown {
  const convert = (part: unknown): unknown => toJson(part, tagArray);
  if (value === undefined) return { $: ['undefined'] };
  if (typeof value === 'number') {
    if (Object.is(value, -0)) return { $: ['number', '-0'] };
    return Number.isFinite(value) ? value : { $: ['number', String(value)] };
  }
  if (value instanceof Float64Array) return { $: tagArray(value) };
  if (Array.isArray(value)) return value.map(convert);
  if (!isJsonObject(value)) return value;
  const fields = mapFields(value, convert);
  return '$' in value ? { $: ['object', fields] } : fields;
}

function fromJson(value: unknown, arrays: Float64Array[]): unknown {
  const convert = (part: unknown): unknown => fromJson(part, arrays);
  if (Array.isArray(value)) return value.map(convert);
  if (!isJsonObject(value)) return value;
  if (!('$' in value)) return mapFields(value, convert);
  const [type, content] = value.$ as unknown[];
  if (type === 'undefined') return undefined;
  if (type === 'object' && isJsonObject(content)) return mapFields(content, convert);
  if (type === 'number' && typeof content === 'string') return Number(content);
  if (type === 'apart' && typeof content === 'number' && content in arrays) return arrays[content];
  if (type === 'doubles' && typeof content === 'string') {
    const bytes = Buffer.from(content, 'base64');
    // Decoding passes over what is not base64.
    if (4 * Math.ceil(bytes.length / 3) === content.length)
      return new Float64Array(new Uint8Array(bytes).buffer);
  }
  throw invalidArgument('A tagged value', 'a number, doubles, an object or undefined', type);
}

function mapFields(object: JsonObject, convert: (value: unknown) => unknown): JsonObject {
  // fromEntries defines each key, so not even __proto__ is special.
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, convert(value)]));
}

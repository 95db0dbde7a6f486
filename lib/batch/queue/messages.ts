// What goes through Redis: JSON in which every number keeps its exact value. All of it is checked on arrival.
import { checkChoice, checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { refuseNewerFormat } from '../../core/versions.js';
import { field, isJsonObject, type JsonObject } from '../../io/manifest.js';
import { checkJobOptions, type FitOutcome, type FitTask, readMatrices } from '../tasks.js';
import type { ObjectiveOutcome } from '../thread-entry.js';

const FORMAT = 1;
const MEBIBYTE = 2 ** 20;
/** A result repeats the training data. */
const MOST_BYTES = { job: 32 * MEBIBYTE, result: 64 * MEBIBYTE };

type Kind = keyof typeof MOST_BYTES;

export interface EvaluationTask {
  /** The name under which the worker was given the module. */
  objective: string;
  trial: { id: number; point: unknown; data: unknown };
}

export type Task = ({ kind: 'fit' } & FitTask) | ({ kind: 'evaluate' } & EvaluationTask);

export function encode(kind: Kind, content: object): string {
  return checkSize(kind, JSON.stringify({ format: FORMAT, content: toJson(content) }));
}

export function decode(kind: Kind, text: unknown): JsonObject {
  if (typeof text !== 'string') throw invalidArgument(`A ${kind}`, 'text that covary wrote', text);
  checkSize(kind, text);
  let format: unknown;
  let content: unknown;
  try {
    ({ format, content } = JSON.parse(text) as JsonObject);
    if (format === FORMAT) content = fromJson(content);
  } catch (cause) {
    throw new CovaryError('INVALID_DATA', `The ${kind} is damaged, or covary did not write it.`, { cause });
  }
  refuseNewerFormat(`The ${kind}`, format, FORMAT, 'UNSUPPORTED');
  if (format !== FORMAT) {
    const advice = 'Run the same version of covary on every machine.';
    throw new CovaryError('UNSUPPORTED', `The ${kind} is not in format ${FORMAT}. ${advice}`);
  }
  if (isJsonObject(content)) return content;
  throw invalidArgument(`A ${kind}`, 'an object', content);
}

export function readTask(content: JsonObject): Task {
  const kind = checkChoice('kind', content.kind, ['fit', 'evaluate']);
  if (kind === 'fit') {
    checkOptions('A job', content, ['kind', 'X', 'y', 'Xs', 'options']);
    const matrices = readMatrices(content as unknown as FitTask);
    return { kind, ...matrices, options: checkJobOptions('A job', content.options) };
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
  if (typeof content.value !== 'number') throw field(content, 'value').invalid('a number');
  return { seconds, value: content.value, cost: content.cost as number | undefined };
}

function checkSize(kind: Kind, text: string): string {
  const bytes = Buffer.byteLength(text);
  if (bytes <= MOST_BYTES[kind]) return text;
  const sizes = `${(bytes / MEBIBYTE).toFixed(1)} MiB, and the limit for a queue is ${MOST_BYTES[kind] / MEBIBYTE} MiB`;
  throw new CovaryError('UNSUPPORTED', `The ${kind} takes ${sizes}. Send less, or run it without a queue.`);
}

/** What JSON lacks becomes { $: [type, value] }, and so does an object that has a key '$' of its own. */
function toJson(value: unknown): unknown {
  if (value === undefined) return { $: ['undefined'] };
  if (typeof value === 'number') {
    if (Object.is(value, -0)) return { $: ['number', '-0'] };
    return Number.isFinite(value) ? value : { $: ['number', String(value)] };
  }
  if (value instanceof Float64Array)
    return {
      $: ['doubles', Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')],
    };
  if (Array.isArray(value)) return value.map(toJson);
  if (!isJsonObject(value)) return value;
  const fields = mapFields(value, toJson);
  return '$' in value ? { $: ['object', fields] } : fields;
}

function fromJson(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(fromJson);
  if (!isJsonObject(value)) return value;
  if (!('$' in value)) return mapFields(value, fromJson);
  const [type, content] = value.$ as unknown[];
  if (type === 'undefined') return undefined;
  if (type === 'object' && isJsonObject(content)) return mapFields(content, fromJson);
  if (type === 'number' && typeof content === 'string') return Number(content);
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

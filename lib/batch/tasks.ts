// Work and its outcome as plain data, which a thread or a queue can carry.
import { MODEL_OPTIONS } from '../auto/request.js';
import { type MatrixLike, type NdArray, toMatrix } from '../core/arrays.js';
import { checkChoice, checkOptions } from '../core/checks.js';
import { CovaryError, type ErrorCode, invalidArgument } from '../core/errors.js';
import { encodeLabels, hasLabels, type Label } from '../core/labels.js';
import type { Archive } from '../io/archive.js';
import { messageOf } from '../io/file-errors.js';
import { isJsonObject } from '../io/manifest.js';
import { toKernel } from '../kernels/formula.js';
import { Kernel, type KernelStructure, leavesOf } from '../kernels/kernel.js';
import { MODEL_KINDS } from '../models/classes.js';
import { PREDICT_OPTIONS } from '../models/prediction.js';
import { FIT_OPTIONS, type Regressor } from '../models/regressor.js';
import type { Summary } from '../models/summary.js';
import type { TreeState } from '../params/index.js';
import type { TableTask } from '../table/task.js';
import type { Job, JobOptions } from './types.js';

export type AnyModel = Regressor<Float64Array | NdArray>;

export interface SavedKernel {
  structure: KernelStructure;
  state: TreeState;
}

export type TaskOptions = Omit<JobOptions, 'kernel'> & { kernel?: JobOptions['kernel'] | SavedKernel };

export type FitTask = MatrixTask | { table: TableTask; options: TaskOptions };

export interface MatrixTask {
  X: NdArray;
  y: NdArray;
  /** For a `y` of labels, which then holds positions in this list. */
  classes?: readonly Label[];
  Xs?: NdArray;
  options: TaskOptions;
}

export interface Failure {
  error: { code: ErrorCode; message: string };
}

/** `model` is itself only if it was fitted on the calling thread. */
export type FitOutcome = Failure | { model: Archive | AnyModel; summary: Summary; prediction?: object };

/** An outcome, and what to do once it has reached the user. */
export interface Delivery<Outcome> {
  outcome: Outcome;
  acknowledge?: () => void;
}

/** Where a batch's fits are done. */
export interface Executor {
  /** Rejects only for a fault that would spoil every job. */
  run(task: FitTask, signal: AbortSignal): Promise<Delivery<FitOutcome>>;
  close?(): Promise<void>;
}

/** `parallel` can name a module to load, so a job must never be able to set it. */
const CALLERS_OWN = ['signal', 'onProgress', 'parallel', 'concurrency'];

export const JOB_OPTIONS: readonly string[] = [
  ...FIT_OPTIONS.filter((name) => !CALLERS_OWN.includes(name)),
  ...MODEL_OPTIONS,
  'predict',
  'noise',
];

export function checkJobOptions(owner: string, options: unknown): TaskOptions {
  checkOptions(owner, options, JOB_OPTIONS);
  const { method, predict } = options as TaskOptions;
  if (method !== undefined) checkChoice('method', method, ['auto', ...MODEL_KINDS]);
  const known = PREDICT_OPTIONS.filter((name) => !CALLERS_OWN.includes(name));
  if (predict !== undefined) checkOptions('predict', predict, known);
  return options as TaskOptions;
}

/** Checks options and copies them. Those that are to `travel` must be data. */
export function packOptions(owner: string, options: JobOptions, travel: boolean): TaskOptions {
  checkJobOptions(owner, options);
  const packed: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(options) as [string, unknown][]) {
    if (value === undefined) continue;
    if (name === 'kernel') packed.kernel = packKernel(value as Kernel | string, travel);
    else packed[name] = name === 'optimizer' && !travel ? value : copyData(`The option ${name}`, value);
  }
  return packed;
}

export function packKernel(given: Kernel | string, travel: boolean): TaskOptions['kernel'] {
  const kernel = toKernel(given);
  if (!(given instanceof Kernel)) return given;
  if (!travel) return kernel;
  const state = kernel.state();
  const rules = state.params.flatMap((param) => param.rules);
  const parts = [
    ...leavesOf(kernel).map((leaf) => leaf.structure()),
    ...rules.flatMap(({ constraint, prior, normal }) => [constraint, prior, normal?.transformation]),
    ...state.remappings.map(({ mapping }) => mapping),
  ];
  if (parts.some((part) => part?.custom)) {
    throw new CovaryError(
      'INVALID_ARGUMENT',
      'A custom kernel, constraint, prior or mapping is code, which cannot be sent to a worker. ' +
        'Give workers: 0, and no queue, to fit on the calling thread.',
    );
  }
  return { structure: kernel.structure(), state };
}

/** Typed arrays become Float64Arrays. Refuses whatever would not arrive as it left. */
export function copyData(name: string, value: unknown): unknown {
  if (value === null || ['undefined', 'boolean', 'number', 'string'].includes(typeof value)) return value;
  if (Array.isArray(value)) return value.map((item) => copyData(name, item));
  if (ArrayBuffer.isView(value) && typeof (value as Float64Array)[0] === 'number')
    return Float64Array.from(value as Float64Array);
  if (isJsonObject(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value) as object)) {
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyData(name, item)]));
  }
  throw invalidArgument(name, 'plain data, since it is sent to a worker', value);
}

/** Checks a job's matrices and copies them. */
export function readMatrices({ X, y, Xs }: Pick<Job, 'X' | 'y' | 'Xs'>): Omit<MatrixTask, 'options'> {
  const labelled = hasLabels(y) ? encodeLabels(y) : undefined;
  return {
    X: toMatrix('X', X),
    y: toMatrix('y', labelled?.codes ?? (y as MatrixLike), { allowMissing: true }),
    ...(labelled && { classes: labelled.classes }),
    Xs: Xs === undefined ? undefined : toMatrix('Xs', Xs, { allowEmpty: true }),
  };
}

/** A task's matrices, the targets first. */
export function matricesOf(task: FitTask): NdArray[] {
  const all =
    'table' in task
      ? [task.table.training.y, task.table.training.X, task.table.queries?.X]
      : [task.y, task.X, task.Xs];
  return all.filter((matrix) => matrix !== undefined);
}

export function failureOf(error: unknown): Failure {
  return {
    error: { code: error instanceof CovaryError ? error.code : 'WORKER_FAILURE', message: messageOf(error) },
  };
}

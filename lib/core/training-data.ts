import {
  appended,
  columnOf,
  concatenate,
  type MatrixLike,
  type MatrixWithGaps,
  type NdArray,
  take,
  takeRows,
  toMatrix,
} from './arrays.js';
import { invalidData } from './errors.js';
import type { Label } from './labels.js';
import type { Random } from './random.js';
import type { Repeats } from './repeats.js';

/** Frozen, so that copies of a model share it. */
export interface TrainingData {
  readonly inputs: NdArray;
  /** [rows, outputs]. NaN marks a missing output. */
  readonly targets: NdArray;
  /** The known noise variance of each target. */
  readonly knownNoise: NdArray | undefined;
  /** What each count was taken over: a length of time, say, or a number of trials. 1 if it is absent. */
  readonly exposure?: Float64Array;
  /** If the targets are places in this list. */
  readonly classes?: readonly Label[];
  /** Present if the method is to merge the rows that have the same inputs. */
  readonly repeats?: Repeats;
  /** The block of each row, if the exact method is only to learn hyperparameters, and take blocks as independent. */
  readonly blocks?: Int32Array;
}

export function readRows(
  X: MatrixLike,
  y: MatrixWithGaps,
  noise: MatrixLike | undefined,
  severalOutputs: boolean,
): TrainingData {
  const inputs = toMatrix('X', X);
  const targets = toMatrix('y', y, { allowMissing: severalOutputs });
  const [rows, outputs] = targets.shape;
  if (outputs > 1 && !severalOutputs) {
    throw invalidData(
      `y must have one column; got shape [${rows}, ${outputs}]. MultiOutputGP takes several.`,
    );
  }
  if (rows !== inputs.shape[0]) throw invalidData(`X has ${inputs.shape[0]} rows, but y has ${rows}.`);
  const knownNoise = noise === undefined ? undefined : readNoise(noise, targets.shape, targets.data);
  return Object.freeze({ inputs, targets, knownNoise });
}

/** The variance of a missing target may be missing too. */
export function readNoise(noise: MatrixLike, shape: readonly number[], targets?: Float64Array): NdArray {
  const variances = toMatrix('noiseVariance', noise, { allowMissing: targets?.includes(NaN) });
  if (variances.shape.join() !== shape.join()) {
    const shapes = `[${shape.join(', ')}]; got [${variances.shape.join(', ')}]`;
    throw invalidData(`noiseVariance must have a value for each target, in shape ${shapes}.`);
  }
  const wrong = variances.data.findIndex(
    (variance, i) => variance < 0 || (Number.isNaN(variance) && !Number.isNaN(targets?.[i])),
  );
  if (wrong < 0) return variances;
  const place = `row ${Math.floor(wrong / shape[1])}, column ${wrong % shape[1]}`;
  const fault = variances.data[wrong] < 0 ? 'negative' : 'missing where y is not';
  throw invalidData(`noiseVariance cannot be ${fault}; ${place} is ${variances.data[wrong]}.`);
}

/** Refuses a matrix that does not have the training data's columns. */
export function checkColumns(name: string, matrix: NdArray, like: NdArray): NdArray {
  const [rows, columns] = matrix.shape;
  const expected = like.shape[1];
  if (columns === expected || rows === 0) return matrix;
  const hint =
    columns === 1 && rows === expected ? ' A flat array is one column; write a single row as [[a, b]].' : '';
  throw invalidData(
    `${name} must have ${expected} columns, as in training; got shape [${rows}, ${columns}].${hint}`,
  );
}

export function appendRows(data: TrainingData, added: TrainingData): TrainingData {
  if (!data.knownNoise !== !added.knownNoise) {
    const had = data.knownNoise
      ? 'a noiseVariance for each row, so new rows need theirs'
      : 'no per-row noiseVariance, so new rows take none';
    throw invalidData(`The model was fitted with ${had}.`);
  }
  const stack = (name: string, top: NdArray, bottom: NdArray): NdArray => ({
    data: appended(top.data, checkColumns(name, bottom, top).data),
    shape: [top.shape[0] + bottom.shape[0], top.shape[1]],
  });
  return Object.freeze({
    inputs: stack('X', data.inputs, added.inputs),
    targets: stack('y', data.targets, added.targets),
    knownNoise: data.knownNoise && stack('noiseVariance', data.knownNoise, added.knownNoise!),
    exposure: (data.exposure ?? added.exposure) && concatenate([data, added].map(exposureOf)),
    classes: data.classes,
  });
}

/** How many rows the method sees. */
export function distinctRows({ inputs, repeats }: TrainingData): number {
  return (repeats?.inputs ?? inputs).shape[0];
}

export function exposureOf({ exposure, inputs }: TrainingData): Float64Array {
  return exposure ?? new Float64Array(inputs.shape[0]).fill(1);
}

export function selectRows(
  { inputs, targets, knownNoise, exposure, classes }: TrainingData,
  rows: ArrayLike<number>,
): TrainingData {
  return Object.freeze({
    inputs: takeRows(inputs, rows),
    targets: takeRows(targets, rows),
    knownNoise: knownNoise && takeRows(knownNoise, rows),
    exposure: exposure && take(exposure, rows),
    classes,
  });
}

/** The data itself if it has no more rows than that, and otherwise a random choice of them. */
export function sampleRows(data: TrainingData, most: number, random: Random): TrainingData {
  const rows = data.inputs.shape[0];
  return rows <= most ? data : selectRows(data, random.choose(rows, most).sort());
}

/** Sets `count` random rows aside. */
export function splitRows(
  data: TrainingData,
  count: number,
  random: Random,
): { kept: TrainingData; heldOut: TrainingData } {
  const rows = data.inputs.shape[0];
  const heldOut = random.choose(rows, count);
  const isHeldOut = new Uint8Array(rows);
  for (const row of heldOut) isHeldOut[row] = 1;
  const kept = new Int32Array(rows - count);
  for (let row = 0, place = 0; row < rows; row++) if (!isHeldOut[row]) kept[place++] = row;
  return { kept: selectRows(data, kept), heldOut: selectRows(data, heldOut) };
}

/** The values of one output that are not missing. */
export function observed({ data, shape }: NdArray, output: number): Float64Array {
  if (shape[1] === 1 && !data.includes(NaN)) return data;
  const values = columnOf({ data, shape }, output);
  return values.includes(NaN) ? withoutGaps(values) : values;
}

/** A typed array's own `filter` boxes every number, which takes seconds for a million rows. */
export function withoutGaps(values: Float64Array): Float64Array {
  const kept = new Float64Array(values.length);
  let count = 0;
  for (let row = 0; row < values.length; row++) if (!Number.isNaN(values[row])) kept[count++] = values[row];
  return kept.subarray(0, count);
}

import type { NdArray } from '../core/arrays.js';
import { counted } from '../core/errors.js';
import { selectRows, type TrainingData } from '../core/training-data.js';

/**
 * A row that is repeated, target and all, makes the likelihood grow without limit as the noise goes to zero, so
 * this keeps only the first. If any two rows with the same inputs disagree, the repeats are real measurements,
 * which hold the noise up by themselves, and all stay.
 */
export function withoutCopies(data: TrainingData): TrainingData {
  const { inputs, targets } = data;
  const first = firstWithSameInputs(inputs);
  const outputs = targets.shape[1];
  const differs = (target: number, i: number): boolean =>
    !Object.is(target, targets.data[first[Math.floor(i / outputs)] * outputs + (i % outputs)]);
  if (targets.data.some(differs)) return data;
  if (first.every((earlier, row) => earlier === row)) return data;
  return selectRows(
    data,
    first.filter((earlier, row) => earlier === row),
  );
}

/** A sentence for the summary, if any rows were left out. */
export function explainCopies(given: TrainingData, kept: TrainingData): string[] {
  const copies = given.inputs.shape[0] - kept.inputs.shape[0];
  const why = 'because they would pass for proof that there is no noise';
  return copies > 0 ? [`Exact copies of earlier rows were left out (${counted(copies)}), ${why}.`] : [];
}

/** By open addressing, since a Map of text keys takes seconds for a million rows. */
function firstWithSameInputs({ data, shape: [rows, columns] }: NdArray): Int32Array {
  const words = new Int32Array(data.buffer, data.byteOffset, 2 * data.length);
  const width = 2 * columns;
  const slots = new Int32Array(2 * rows).fill(-1);
  const areEqual = (a: number, b: number): boolean => {
    for (let i = 0; i < width; i++) if (words[a * width + i] !== words[b * width + i]) return false;
    return true;
  };
  return new Int32Array(rows).map((_, row) => {
    let hash = 0;
    for (let i = row * width; i < (row + 1) * width; i++) {
      hash = Math.imul(hash ^ words[i], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    let slot = (hash >>> 0) % slots.length;
    while (slots[slot] >= 0 && !areEqual(slots[slot], row)) slot = (slot + 1) % slots.length;
    if (slots[slot] < 0) slots[slot] = row;
    return slots[slot];
  });
}

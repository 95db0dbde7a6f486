import type { NdArray } from '../core/arrays.js';
import { counted } from '../core/errors.js';
import { countFirsts, firstWithSameInputs, numberFirsts, searchAhead } from '../core/repeats.js';
import { forEachPoint } from '../core/scheduling.js';
import { selectRows, type TrainingData } from '../core/training-data.js';

/** If this share of the distinct rows have a target of their own, a tie is no accident of rounding. */
const CONTINUOUS_SHARE = 0.9;
/** Among rounded targets, ties are taken for real readings unless they outnumber differing repeats this many times. */
const MOST_TIES_PER_DIFFERENCE = 4;

export interface Deduplicated {
  data: TrainingData;
  /** For each row that was given, the row of `data` that stands for it. Absent if all were kept. */
  givenRows?: Int32Array;
}

/** A row that is repeated, target and all, makes the likelihood grow without limit as the noise goes to zero. */
export async function withoutCopies(
  data: TrainingData,
  signal: AbortSignal | undefined,
): Promise<Deduplicated> {
  const { inputs, targets } = data;
  const firstsOf = async (matrix: NdArray): Promise<Int32Array> => {
    await searchAhead(matrix, signal);
    return firstWithSameInputs(matrix);
  };
  const firsts = await firstsOf(inputs);
  const distinct = countFirsts(firsts);
  if (distinct === firsts.length) return { data };
  const width = targets.shape[1] + 1;
  const pairs = new Float64Array(firsts.length * width);
  const pair = (row: number): void => {
    for (let j = 1; j < width; j++) pairs[row * width + j] = targets.data[row * (width - 1) + j - 1];
    pairs[row * width] = firsts[row];
  };
  await forEachPoint(firsts.length, pair, signal, 4096);
  const originals = await firstsOf({ data: pairs, shape: [firsts.length, width] });
  const copies = firsts.length - countFirsts(originals);
  const differing = firsts.length - copies - distinct;
  const isContinuous = countFirsts(await firstsOf(targets)) >= CONTINUOUS_SHARE * (firsts.length - copies);
  // Rounded readings tie most often with others at the same inputs, and so may look continuous across the table.
  const areCopies =
    copies > MOST_TIES_PER_DIFFERENCE * differing ||
    (isContinuous && copies > differing / MOST_TIES_PER_DIFFERENCE);
  if (copies === 0 || !areCopies) return { data };
  const { firstRows, places } = numberFirsts(originals);
  return { data: selectRows(data, firstRows), givenRows: places };
}

/** A sentence for the summary, if any rows were left out. */
export function explainCopies({ data, givenRows }: Deduplicated): string[] {
  const why = 'because they would pass for proof that there is no noise';
  return givenRows
    ? [
        `Exact copies of earlier rows were left out (${counted(givenRows.length - data.inputs.shape[0])}), ${why}.`,
      ]
    : [];
}

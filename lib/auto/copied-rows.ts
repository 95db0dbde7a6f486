import { counted } from '../core/errors.js';
import { firstWithSameInputs } from '../core/repeats.js';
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
export function withoutCopies(data: TrainingData): Deduplicated {
  const { inputs, targets } = data;
  const firsts = firstWithSameInputs(inputs);
  if (firsts.every((first, row) => first === row)) return { data };
  const outputs = targets.shape[1];
  const pairs = new Float64Array(firsts.length * (outputs + 1)).map((_, i) => {
    const [row, column] = [Math.floor(i / (outputs + 1)), i % (outputs + 1)];
    return column === outputs ? firsts[row] : targets.data[row * outputs + column];
  });
  const originals = firstWithSameInputs({ data: pairs, shape: [firsts.length, outputs + 1] });
  const kept = originals.filter(isOwn);
  const copies = firsts.length - kept.length;
  const differing = kept.length - firsts.filter(isOwn).length;
  const isContinuous = firstWithSameInputs(targets).filter(isOwn).length >= CONTINUOUS_SHARE * kept.length;
  // Rounded readings tie most often with others at the same inputs, and so may look continuous across the table.
  const areCopies =
    copies > MOST_TIES_PER_DIFFERENCE * differing ||
    (isContinuous && copies > differing / MOST_TIES_PER_DIFFERENCE);
  if (copies === 0 || !areCopies) return { data };
  let count = 0;
  originals.forEach((original, row) => (originals[row] = original === row ? count++ : originals[original]));
  return { data: selectRows(data, kept), givenRows: originals };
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

function isOwn(first: number, row: number): boolean {
  return first === row;
}

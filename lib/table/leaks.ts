// Finds an input that gives the target away, such as the price with tax beside the price.
import { take } from '../core/arrays.js';
import { Random } from '../core/random.js';
import { meanSquare } from '../core/statistics.js';
import { quote } from '../io/file-errors.js';
import { frameRows, type TrainingFrame } from './frame.js';
import { targetScores } from './target-scores.js';

const ROWS = { least: 30, most: 2000 };
/** The share of the target's variance that an honest column leaves unexplained, at the least. */
const SUSPICIOUS = 0.01;

/**
 * With the rows sorted by one input, half the mean squared step of the target is the variance that no function of
 * that input can explain. A column that is the only input is meant to explain it all.
 */
export async function leakWarnings(whole: TrainingFrame): Promise<string[]> {
  const { inputs, targets, classes } = whole.schema;
  const total = whole.X.shape[0];
  if (inputs.length < 2 || total < ROWS.least || targets.length > 1) return [];
  // Shuffled, so that equal inputs do not keep an order of the file's own.
  const frame = frameRows(whole, new Random().choose(total, Math.min(total, ROWS.most)));
  const scores = await targetScores(frame);
  const leaks = inputs.filter((input, j) => {
    const valueAt = (row: number): number => frame.X.data[row * inputs.length + j];
    const rows = [...scores[0].keys()].filter((row) => !Number.isNaN(valueAt(row)));
    if (rows.length < Math.max(ROWS.least, scores[0].length / 2)) return false;
    rows.sort((a, b) => valueAt(a) - valueAt(b));
    return scores.every((score) => {
      const sorted = take(score, rows);
      const steps = sorted.subarray(1).map((value, i) => value - sorted[i]);
      // The step from one label to the next says nothing, nor does the one from one class to the next.
      const within =
        input.kind === 'category' ? steps.filter((_, i) => valueAt(rows[i]) === valueAt(rows[i + 1])) : steps;
      const allowance = classes && input.kind !== 'category' ? 1.01 / steps.length : 0;
      return (
        within.length >= ROWS.least / 2 &&
        meanSquare(within, 0) < 2 * SUSPICIOUS * meanSquare(sorted) + allowance
      );
    });
  });
  return leaks.map(
    ({ name }) =>
      `The input ${quote(name)} alone all but gives the target ${quote(targets[0])} away. ` +
      'If it is not known before the target is, leave it out with the option ignore.',
  );
}

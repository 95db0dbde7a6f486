// Brings a prediction up to date after a few measurements, without predicting every cell again.
import { sizeOf } from '../../core/arrays.js';
import { type Box, boxShape, cellsOf, indexOfCell, type Lattice, wholeBox } from '../lattice.js';
import type { NoisyMoments } from './predictor.js';

const FIRST_REACH = 16;
/** A measurement's effect ends where it moves neither the mean nor the sd by this share of the sd. */
const NEGLIGIBLE = 0.01;

/** Predicts a box about each changed cell, and doubles it until nothing changes on its rim. */
export async function refresh(
  moments: NoisyMoments,
  changed: Iterable<number>,
  predict: (box: Box) => Promise<NoisyMoments>,
  pixels: Lattice,
): Promise<void> {
  const { shape } = pixels;
  const patches: { cells: Int32Array; fresh: NoisyMoments }[] = [];
  let allowance = sizeOf(shape) / 2;
  for (const cell of changed) {
    const centre = indexOfCell(cell, shape);
    for (let reach = FIRST_REACH; ; reach *= 2) {
      const box = {
        lower: centre.map((i) => Math.max(0, i - reach)),
        upper: centre.map((i, axis) => Math.min(shape[axis], i + reach + 1)),
      };
      allowance -= sizeOf(boxShape(box));
      if (allowance < 0) {
        Object.assign(moments, await predict(wholeBox(pixels)));
        return;
      }
      const patch = { cells: cellsOf(box, shape), fresh: await predict(box) };
      const isStill = (i: number): boolean => {
        const sd = Math.sqrt(patch.fresh.variance[i]);
        const shift = patch.fresh.mean[i] - moments.mean[patch.cells[i]];
        return (
          Math.max(Math.abs(shift), Math.abs(sd - Math.sqrt(moments.variance[patch.cells[i]]))) <=
          NEGLIGIBLE * sd
        );
      };
      if (!rimOf(box, shape).every((side) => side.every(isStill))) continue;
      patches.push(patch);
      break;
    }
  }
  // Written last, so that every rim is compared with the prediction from before all of the changes.
  for (const { cells, fresh } of patches) {
    cells.forEach((cell, i) => {
      moments.mean[cell] = fresh.mean[i];
      moments.variance[cell] = fresh.variance[i];
      moments.noise[cell] = fresh.noise[i];
    });
  }
}

/** The positions, within a box, of each of its sides that is not the image's edge. */
function rimOf(box: Box, shape: readonly number[]): Int32Array[] {
  const inner = wholeBox({ shape: boxShape(box) });
  return inner.upper.flatMap((length, axis) => {
    const levels = [
      ...(box.lower[axis] > 0 ? [0] : []),
      ...(box.upper[axis] < shape[axis] ? [length - 1] : []),
    ];
    return levels.map((level) =>
      cellsOf(
        { lower: inner.lower.with(axis, level), upper: inner.upper.with(axis, level + 1) },
        inner.upper,
      ),
    );
  });
}

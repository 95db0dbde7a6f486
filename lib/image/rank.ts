// Which unmeasured cells are most worth measuring.
import { checkInteger, checkNonNegative } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { indexOfCell, positionsOf } from './lattice.js';
import type { Scan } from './scan.js';
import type { Precision, RankedCell, Reconstruction, StepOptions } from './types.js';

export function checkRanking({ acquisition, count = 1, spacing = 0 }: StepOptions): void {
  if (acquisition !== undefined && typeof acquisition !== 'function')
    throw invalidArgument('acquisition', 'a function of the mean and the sd', acquisition);
  checkInteger('count', count, 1);
  checkNonNegative('spacing', spacing);
}

/** Keeps the best cell, drops all within `spacing` of it, and repeats. */
export function rankCells(
  { values, pixelShape: shape, components }: Scan,
  { mean, sd }: Reconstruction<Precision>,
  { acquisition = (_, spread) => spread, count = 1, spacing }: StepOptions & { spacing: number },
): RankedCell[] {
  const worth = new Float64Array(values.length / components).fill(NaN);
  for (let i = 0; i < values.length; i++) {
    const cell = Math.floor(i / components);
    if (Number.isNaN(values[i])) worth[cell] = (worth[cell] || 0) + acquisition(mean.data[i], sd.data[i]);
  }
  let open = Int32Array.from(worth.keys()).filter((cell) => !Number.isNaN(worth[cell]));
  const ranked: RankedCell[] = [];
  while (open.length > 0) {
    const best = open.reduce((leader, cell) => (worth[cell] > worth[leader] ? cell : leader));
    const index = indexOfCell(best, shape);
    if (ranked.push({ index, value: worth[best] }) === count) break;
    const offsets = positionsOf(open, { shape, origin: index.map((i) => -i), step: index.map(() => 1) }).data;
    open = open.filter(
      (_, row) =>
        index.reduce((square, _i, axis) => square + offsets[row * shape.length + axis] ** 2, 0) >
        spacing ** 2,
    );
  }
  return ranked;
}

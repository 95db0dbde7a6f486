// Tables in .npy, .npz and .mat files.
import type { NdArray } from '../../core/arrays.js';
import { hasCode } from '../../core/errors.js';
import { invalidFile } from '../file-errors.js';
import { checkValueCount, MAX_COLUMNS } from '../limits.js';
import type { NamedArray } from '../named-arrays.js';
import type { LoadedFile } from '../source.js';
import { rowPlace, type Cells, type Grid } from './grid.js';

export function matrixGrid({ data, shape }: NdArray, label: string): Grid {
  const [rowCount, width = 1] = shape;
  if (shape.length < 1 || shape.length > 2 || width < 1 || width > MAX_COLUMNS) {
    const rule = `a table has one or two dimensions, and from 1 to ${MAX_COLUMNS} columns`;
    throw invalidFile(label, `holds an array of shape [${shape.join(', ')}]; ${rule}.`);
  }
  const columns = Array.from({ length: width }, (_, column) => stridedCells(data, column, width));
  return { columns, rowCount, notes: [], placeOf: rowPlace };
}

/** Several vectors of one length, as `save data x y` writes, are columns. Undefined for anything else. */
export async function vectorGrid(
  arrays: NamedArray[],
  { bytes, label }: LoadedFile,
): Promise<Grid | undefined> {
  if (arrays.length < 2 || arrays.length > MAX_COLUMNS) return undefined;
  const vectors: Float64Array[] = [];
  for (const array of arrays) {
    const { data, shape } = await array.read().catch((error: unknown) => {
      if (hasCode(error, 'UNSUPPORTED')) return { data: new Float64Array(0), shape: [] as number[] };
      throw error;
    });
    if (!shape.includes(data.length) || data.length !== (vectors[0] ?? data).length) return undefined;
    checkValueCount(label, data.length * arrays.length, bytes.length);
    vectors.push(data);
  }
  const columns = vectors.map((vector) => stridedCells(vector, 0, 1));
  return {
    names: arrays.map(({ name }) => name),
    columns,
    rowCount: vectors[0].length,
    notes: [],
    placeOf: rowPlace,
  };
}

export function stridedCells(data: Float64Array, offset: number, stride: number): Cells {
  const plainNumber = (row: number): number => data[offset + row * stride];
  return { plainNumber, text: (row) => (Number.isNaN(plainNumber(row)) ? '' : String(plainNumber(row))) };
}

import { extname } from 'node:path';
import type { NdArray, NdArrayLike } from '../core/arrays.js';
import { checkChoice, checkInteger, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { isContainer, withArrays } from './arrays/containers.js';
import { chooseArray, refuseName } from './arrays/named-array.js';
import { readTextMatrix, type TextMatrixOptions } from './arrays/text-matrix.js';
import { checkPath, invalidFile, printableRefusal, quote } from './file-errors.js';
import { type DetectedFile, openFile } from './formats.js';
import { checkNdArray, decodeNpy, encodeNpy } from './npy.js';
import { decodePng } from './png.js';
import type { Source } from './source.js';
import { picksOf, type Selection, selectFrom, type StoredArray, storedArray } from './stored-array.js';
import { checkTableOptions } from './table/read-table.js';
import { toUtf8 } from './text.js';
import { encodeTiff } from './tiff/encode.js';
import { writeFileAtomically } from './write-file.js';

/** The options of tables apply to a matrix in text or on a sheet. */
export interface ReadArrayOptions extends TextMatrixOptions {
  /** Which array, dataset or image of a file that holds several, or which file of a zip. */
  name?: string;
  /** Read only this page of a TIFF file, counted from 1. */
  page?: number;
  /** Keep one index along some axes, by name or number and counted from 0: `{ time: 0 }`. */
  select?: Selection;
  signal?: AbortSignal;
}

const TEXT_OPTIONS = ['delimiter', 'decimal', 'encoding', 'header', 'skipLines', 'sheet'] as const;

export interface WriteArrayOptions {
  /** By default, from the extension: .npy, .tif or .tiff. */
  format?: 'npy' | 'tiff';
  /** The size of a TIFF's floats: 32 by default, which image viewers open, or 64 to keep every digit. */
  bits?: 32 | 64;
}

/**
 * Reads an array from NumPy, MATLAB, HDF5, NetCDF, TIFF, PNG or a matrix in text, zipped or not, telling the format from
 * the content. Values are in row-major order, and as stored unless HDF5 or NetCDF attributes say how to scale them. An
 * image is [height, width], with any pages before those and any colours after.
 */
export async function readArray(source: Source, options: ReadArrayOptions = {}): Promise<StoredArray> {
  checkTableOptions('readArray', options, ['name', 'page', 'select', 'signal', ...TEXT_OPTIONS]);
  if (options.page !== undefined) checkInteger('page', options.page, 1);
  const file = await openFile(source, options);
  const array = await decodeArray(file, options);
  return storedArray(array, array.axes, [...file.notes, ...(array.notes ?? [])]);
}

async function decodeArray(file: DetectedFile, options: ReadArrayOptions): Promise<StoredArray> {
  const { format, label, name } = file;
  const { page, select, signal } = options;
  const stray =
    format && format !== 'xlsx' ? TEXT_OPTIONS.find((key) => options[key] !== undefined) : undefined;
  if (stray) throw printableRefusal(`${label} is no text or sheet, so the option ${stray} does not apply.`);
  if (format === 'tiff') return (await import('./tiff/decode.js')).decodeTiff(file, { name, page, select });
  if (page !== undefined) throw printableRefusal(`${label} has no pages: the option page is for TIFF files.`);
  if (isContainer(file)) {
    return withArrays(file, signal, async (arrays) => {
      const { array, notes } = chooseArray(arrays, name, label);
      const chosen = await array.read(picksOf(select, array.shape, array.dimensions, label));
      return { ...chosen, notes: [...notes, ...(chosen.notes ?? [])] };
    });
  }
  if (format === 'parquet' || format === 'arrow')
    throw invalidFile(label, 'is not a .npy file or another array or image, but a table.');
  refuseName(name, label);
  if (format === 'npy') return selectFrom(decodeNpy(file), select, label);
  if (format === 'png') return selectFrom(withColors(await decodePng(file)), select, label);
  if (format === 'xlsx') {
    const bytes = await (await import('./xlsx/read.js')).sheetAsText(file, options);
    return selectFrom(await readTextMatrix({ bytes, label }, { ...options, delimiter: ',' }), select, label);
  }
  if (options.sheet !== undefined)
    throw printableRefusal(`${label} has no sheets: the option sheet is for .xlsx files.`);
  return selectFrom(await readTextMatrix(await toUtf8(file, options.encoding), options), select, label);
}

function withColors(picture: NdArray): StoredArray {
  const names = ['y', 'x', 'color'];
  return picture.shape.length < 3 ? picture : { ...picture, axes: names.map((name) => ({ name })) };
}

/** Writes an array as float64 .npy or as a TIFF of floats. An earlier file stays whole if the write fails. */
export async function writeArray(
  path: string | URL,
  array: NdArrayLike,
  options: WriteArrayOptions = {},
): Promise<void> {
  checkOptions('writeArray', options, ['format', 'bits']);
  const format = checkChoice('format', options.format ?? formatOf(checkPath('path', path)), ['npy', 'tiff']);
  const { bits = format === 'npy' ? 64 : 32 } = options;
  if (bits !== 64 && (bits !== 32 || format === 'npy')) {
    throw invalidArgument('bits', format === 'npy' ? '64 for a .npy file' : '32 or 64', bits);
  }
  const checked = checkNdArray('array', array);
  await writeFileAtomically(path, format === 'npy' ? encodeNpy(checked) : encodeTiff(checked, bits));
}

function formatOf(path: string): string {
  const extension = extname(path).toLowerCase();
  if (extension === '.npy') return 'npy';
  if (extension === '.tif' || extension === '.tiff') return 'tiff';
  const problem = `The name ${quote(path)} does not end in .npy, .tif or .tiff. Change it, or set the option format.`;
  throw new CovaryError('INVALID_ARGUMENT', problem);
}

import { extname } from 'node:path';
import type { NdArray, NdArrayLike } from '../core/arrays.js';
import { checkChoice, checkInteger, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { checkPath, invalidFile, printableRefusal, quote } from './file-errors.js';
import { openFile } from './formats.js';
import { listMat } from './mat.js';
import { chooseArray, listNpz, refuseName } from './named-arrays.js';
import { checkNdArray, decodeNpy, encodeNpy } from './npy.js';
import { decodePng } from './png.js';
import type { Source } from './source.js';
import { checkSelection, type Selection, selectFrom, type StoredArray } from './stored-array.js';
import { decodeTiff } from './tiff/decode.js';
import { encodeTiff } from './tiff/encode.js';
import { writeFileAtomically } from './write-file.js';

export interface ReadArrayOptions {
  /** Which array of a .npz or .mat file that holds several. */
  name?: string;
  /** Read only this page of a TIFF file, counted from 1. */
  page?: number;
  /** Keep one index along some axes, by name or number and counted from 0: `{ time: 0 }`. */
  select?: Selection;
}

export interface WriteArrayOptions {
  /** By default, from the extension: .npy, .tif or .tiff. */
  format?: 'npy' | 'tiff';
  /** The size of a TIFF's floats: 32 by default, which image viewers open, or 64 to keep every digit. */
  bits?: 32 | 64;
}

/**
 * Reads an array from .npy, .npz, MATLAB .mat, TIFF or PNG, gzipped or not, telling the format from the content.
 * Values are as stored, never scaled, and in row-major order. An image is [height, width], with any pages before
 * those and any colours after.
 */
export async function readArray(source: Source, options: ReadArrayOptions = {}): Promise<StoredArray> {
  checkOptions('readArray', options, ['name', 'page', 'select']);
  const { name, page, select } = options;
  if (name !== undefined && typeof name !== 'string') throw invalidArgument('name', 'text', name);
  if (page !== undefined) checkInteger('page', page, 1);
  if (select !== undefined) checkSelection('select', select);
  const file = await openFile(source);
  const { format, label } = file;
  if (format === 'tiff') return decodeTiff(file, options);
  if (page !== undefined) throw printableRefusal(`${label} has no pages: the option page is for TIFF files.`);
  if (format === 'npz' || format === 'mat') {
    const arrays = format === 'npz' ? listNpz(file) : listMat(file);
    return selectFrom(await chooseArray(arrays, name, label).read(), select, label);
  }
  if (!format || format === 'parquet' || format === 'xlsx')
    throw invalidFile(label, 'is not a .npy, .npz, MATLAB 5 .mat, TIFF or PNG file.');
  refuseName(name, label);
  return selectFrom(format === 'npy' ? decodeNpy(file) : withColors(await decodePng(file)), select, label);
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

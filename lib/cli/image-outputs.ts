// The files that `covary reconstruct` writes.
import { mkdir } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { InvalidArgumentError } from 'commander';
import { columnOf, concatenate, type NdArray } from '../core/arrays.js';
import { writeArray } from '../io/array-files.js';
import { accessError } from '../io/file-errors.js';

export interface ImageOutputs {
  out?: string;
  sd?: string;
  plot?: string;
}

export const TIFF_NAME = /\.tiff?(\.gz)?$/i;
const ARRAY_NAME = /\.(npy|tiff?)$/i;

export function arrayFile(text: string): string {
  if (ARRAY_NAME.test(text)) return text;
  throw new InvalidArgumentError('It must end in .npy, .tif or .tiff. --plot makes a picture.');
}

export function arrayFileOrFolder(text: string): string {
  if (ARRAY_NAME.test(text) || namesFolder(text)) return text;
  throw new InvalidArgumentError(
    'It must end in .npy, .tif or .tiff, or be a folder: a name without a dot, or one that ends in /. ' +
      '--plot makes a picture.',
  );
}

/** The name alone decides, so that a command does the same whatever exists already. */
function namesFolder(text: string): boolean {
  return text !== '' && !text.startsWith('-') && (extname(text) === '' || /[/\\]$/.test(text));
}

/** If `out` is a folder, makes it, and puts there the files that have no other name. */
export async function placeOutputs({ out, sd, plot }: ImageOutputs): Promise<ImageOutputs> {
  if (out === undefined || ARRAY_NAME.test(out)) return { out, sd, plot };
  await mkdir(out, { recursive: true }).catch((cause: unknown) => {
    throw accessError('write', out, cause);
  });
  return {
    out: join(out, 'mean.npy'),
    sd: sd ?? join(out, 'sd.npy'),
    plot: plot ?? join(out, 'reconstruction.png'),
  };
}

/** A TIFF's last two axes are a page, so there each component becomes a page. */
export function writeImage(path: string, { data, shape }: NdArray, axes: number): Promise<void> {
  if (!TIFF_NAME.test(path) || shape.length === axes) return writeArray(path, { data, shape });
  const count = shape[axes];
  const pages = Array.from({ length: count }, (_, page) =>
    columnOf({ data, shape: [data.length / count, count] }, page),
  );
  return writeArray(path, { data: concatenate(pages), shape: [count, ...shape.slice(0, axes)] });
}

// The formats that hold several named arrays. Each reader is loaded when a file needs it.
import type { BinaryFormat, DetectedFile } from '../formats.js';
import type { NamedArray } from './named-array.js';

const LISTERS: Partial<Record<BinaryFormat, (file: DetectedFile) => Promise<NamedArray[]>>> = {
  npz: async (file) => (await import('./npz.js')).listNpz(file),
  mat4: async (file) => (await import('../matlab/version4.js')).listMat4(file),
  mat5: async (file) => (await import('../matlab/version5.js')).listMat5(file),
  netcdf3: async (file) => (await import('./netcdf3.js')).listNetCdf3(file),
  grid: async (file) => (await import('./text-grid.js')).listTextGrid(file),
};

export function isContainer({ format }: DetectedFile): boolean {
  return format === 'hdf5' || (format !== undefined && format in LISTERS);
}

/** The arrays can be read until `use` has finished. */
export async function withArrays<Result>(
  file: DetectedFile,
  signal: AbortSignal | undefined,
  use: (arrays: NamedArray[]) => Promise<Result>,
): Promise<Result> {
  if (file.format === 'hdf5') return (await import('../hdf5/read.js')).withHdf5Arrays(file, signal, use);
  return use(await LISTERS[file.format!]!(file));
}

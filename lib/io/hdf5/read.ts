// The datasets of an HDF5 file, and so the variables of NetCDF-4 and of MATLAB 7.3.
import { posix } from 'node:path';
import { sizeOf } from '../../core/arrays.js';
import { arraysOfVariables, type Variable } from '../arrays/conventions.js';
import { type NamedArray, unreadableArray } from '../arrays/named-array.js';
import { hasSignature } from '../byte-reader.js';
import { DecoderProcess } from '../decoding/process.js';
import { isElementType } from '../elements.js';
import { quote, unsupportedFile } from '../file-errors.js';
import { checkValueCount } from '../limits.js';
import { listMat73 } from '../matlab/version73.js';
import type { LoadedFile } from '../source.js';
import { takeTexts } from '../stored-array.js';
import type { Hdf5Decoder, Listing } from './decoder.js';

/** By way of the package's root, so that the compiled script is found from the sources too. */
const DECODER = new URL('../../../dist/io/hdf5/decoder.js', import.meta.url);

type Decoder = DecoderProcess<Hdf5Decoder>;

export async function withHdf5Arrays<Result>(
  file: LoadedFile,
  signal: AbortSignal | undefined,
  use: (arrays: NamedArray[]) => Promise<Result>,
): Promise<Result> {
  const { bytes, label } = file;
  const decoder: Decoder = new DecoderProcess({
    script: DECODER,
    format: 'an HDF5 file',
    label,
    heapMebibytes: 256 + Math.ceil((50 * bytes.length) / 2 ** 20),
    milliseconds: 15_000 + Math.ceil(bytes.length / 100),
    signal,
  });
  try {
    const listings = await decoder.call('list', bytes);
    const list = hasSignature(bytes, 'MATLAB 7.3') ? listMat73 : listDatasets;
    return await use(list(listings, decoder, file));
  } finally {
    decoder.close();
  }
}

function listDatasets(listings: Listing[], decoder: Decoder, file: LoadedFile): NamedArray[] {
  const groups = new Map(listings.map(({ path, attributes }) => [path, attributes]));
  const isNetCdf = listings.some(({ attributes }) => attributes._NCProperties ?? attributes._Netcdf4Dimid);
  const variables: Variable[] = [];
  const others: NamedArray[] = [];
  for (const { path, attributes, dataset } of listings) {
    if (!dataset || String(attributes.NAME).startsWith('This is a netCDF dimension but not')) continue;
    const { shape, fields, obstacle } = dataset;
    const isComplex = /^(r,i|real,imag)$/.test(fields?.map(({ name }) => name).join() ?? '');
    const parent = posix.dirname(`/${path}`).slice(1);
    // NeXus names a group's main dataset, and those that hold its axes.
    const { signal = [], axes = [] } = groups.get(parent) ?? {};
    const isSignal = signal[0] === posix.basename(path);
    const stated = isSignal ? axes.flatMap((names) => String(names).split(/[:,]/)) : [];
    const dimensions = dataset.dimensions.map((name, axis) => {
      if (attributes.CLASS?.[0] === 'DIMENSION_SCALE' && axis === 0) return path;
      return name || ((stated[axis] ?? '.') === '.' ? '' : posix.join(parent, stated[axis]));
    });

    for (const [position, { name: own, type }] of (fields && !isComplex
      ? fields
      : [{ name: '', type: dataset.type }]
    ).entries()) {
      const [name, field] = own === '' ? [path, undefined] : [`${path}.${own}`, position];
      const entry = { name, shape, attributes, dimensions, isNetCdf, isSignal };
      if (obstacle ?? !(type === 'text' || isElementType(type))) {
        const problem =
          obstacle ??
          (isComplex ? 'is complex. Save the real part or the magnitude' : 'holds neither numbers nor text');
        others.push(
          unreadableArray(
            name,
            unsupportedFile(`${file.label}, dataset ${quote(name)},`, `${problem}.`),
            shape,
          ),
        );
      } else if (isElementType(type)) {
        variables.push({ ...entry, type, read: (picks) => decoder.call('numbers', path, field, picks) });
      } else {
        // The last axis of NetCDF's characters runs along each string.
        const rank = isNetCdf && dataset.isCharacters ? Math.max(0, shape.length - 1) : shape.length;
        const read: Variable['read'] = async (picks) => {
          checkValueCount(file.label, sizeOf(shape), file.bytes.length);
          const parts = await decoder.call('texts', path, field);
          const length = sizeOf(shape.slice(rank));
          const joined = (_: unknown, i: number): string =>
            parts.slice(i * length, (i + 1) * length).join('');
          return takeTexts(
            Array.from({ length: parts.length / length || 0 }, joined),
            shape.slice(0, rank),
            picks,
          );
        };
        variables.push({
          ...entry,
          type: 'text',
          shape: shape.slice(0, rank),
          dimensions: dimensions.slice(0, rank),
          read,
        });
      }
    }
  }
  return [...arraysOfVariables(variables, file), ...others];
}

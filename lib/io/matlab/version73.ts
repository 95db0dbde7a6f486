// MATLAB's version 7.3 format: HDF5 with the axes in reverse order, structs as groups, and a class for each.
import { sizeOf } from '../../core/arrays.js';
import type { NamedArray } from '../arrays/named-array.js';
import type { DecoderProcess } from '../decoding/process.js';
import { isElementType } from '../elements.js';
import { quote, unsupportedFile } from '../file-errors.js';
import type { Hdf5Decoder, Listing } from '../hdf5/decoder.js';
import { checkValueCount } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { characterVariable, COMPLEX, numericVariable, otherVariable, textVariable } from './variables.js';

export function listMat73(
  listings: Listing[],
  decoder: DecoderProcess<Hdf5Decoder>,
  file: LoadedFile,
): NamedArray[] {
  const sparse = listings.filter(({ attributes }) => attributes.MATLAB_sparse).map(({ path }) => `${path}/`);
  return listings.flatMap(({ path, attributes, dataset }) => {
    const name = path.replaceAll('/', '.');
    if (attributes.MATLAB_sparse) return otherVariable(file, name, 'a sparse matrix');
    if (!dataset || sparse.some((group) => path.startsWith(group))) return [];
    if (attributes.MATLAB_object_decode) return otherVariable(file, name, 'a table or another object');
    // An empty array holds its own shape.
    if (attributes.MATLAB_empty) return numericVariable(file, name, [0, 0], () => new Float64Array(0));

    const shape = dataset.shape.toReversed();
    if (dataset.type === 'reference' && shape.includes(sizeOf(shape))) {
      return textVariable(file, name, sizeOf(shape), async () => {
        checkValueCount(file.label, 16 * sizeOf(shape), file.bytes.length);
        const texts = await decoder.call('cells', path);
        if (texts) return texts;
        throw unsupportedFile(
          `${file.label}, variable ${quote(name)},`,
          'has a cell that is neither a string nor one number.',
        );
      });
    }
    if (!isElementType(dataset.type))
      return otherVariable(file, name, dataset.fields ? COMPLEX : 'a cell array');
    const load = (): Promise<Float64Array> => decoder.call('numbers', path, undefined, []);
    return (attributes.MATLAB_class?.[0] === 'char' ? characterVariable : numericVariable)(
      file,
      name,
      shape,
      load,
    );
  });
}

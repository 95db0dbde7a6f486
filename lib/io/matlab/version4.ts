// MATLAB's version 4 format, which oscilloscopes and Modelica tools still write: for each matrix, five integers,
// a name and the values.
import type { NamedArray } from '../arrays/named-array.js';
import { ByteReader } from '../byte-reader.js';
import { decodeElements, elementSize } from '../elements.js';
import { invalidFile } from '../file-errors.js';
import { checkArrayCount } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { characterVariable, COMPLEX, numericVariable, otherVariable } from './variables.js';
import { HEADER_BYTES, headerAt, SPARSE, TEXT } from './version4-header.js';

export function listMat4(file: LoadedFile): NamedArray[] {
  const reader = new ByteReader(file);
  const arrays: NamedArray[] = [];
  for (let at = 0; at < file.bytes.length;) {
    const header = headerAt(file.bytes, at);
    if (!header) throw invalidFile(file.label, `is truncated or damaged: no variable starts at byte ${at}.`);
    const { littleEndian, type, form, shape, isComplex, nameLength } = header;
    const name = reader.text(at + HEADER_BYTES, nameLength).split('\0', 1)[0];
    const size = shape[0] * shape[1] * elementSize(type) * (isComplex ? 2 : 1);
    const bytes = reader.slice(at + HEADER_BYTES + nameLength, size);
    const load = (): Float64Array => decodeElements(bytes, type, littleEndian);
    if (form === SPARSE || isComplex)
      arrays.push(otherVariable(file, name, isComplex ? COMPLEX : 'a sparse matrix'));
    else arrays.push((form === TEXT ? characterVariable : numericVariable)(file, name, shape, load));
    checkArrayCount(file.label, arrays.length);
    at += HEADER_BYTES + nameLength + size;
  }
  return arrays;
}

// What the three versions of MATLAB's format share: values in column-major order, and text as a matrix of codes.
import { sizeOf } from '../../core/arrays.js';
import { type NamedArray, unreadableArray } from '../arrays/named-array.js';
import { toRowMajor } from '../elements.js';
import { quote, unsupportedFile } from '../file-errors.js';
import { checkValueCount } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { takePicks, takeTexts } from '../stored-array.js';

type Load<Values> = () => Promise<Values> | Values;

export const COMPLEX = 'complex. Save the real part or the magnitude';

/** `content` says what the variable is, such as 'a sparse matrix'. */
export function otherVariable({ label }: LoadedFile, name: string, content: string): NamedArray {
  const advice = content === COMPLEX ? '' : ' Save its numbers as a full matrix, or as a struct of columns.';
  return unreadableArray(
    name,
    unsupportedFile(`${label}, variable ${quote(name)},`, `is ${content}.${advice}`),
  );
}

export function numericVariable(
  file: LoadedFile,
  name: string,
  shape: number[],
  load: Load<Float64Array>,
): NamedArray {
  const read: NamedArray['read'] = async (picks) => {
    checkValueCount(file.label, sizeOf(shape), file.bytes.length);
    return takePicks({ data: toRowMajor(await load(), shape), shape }, picks);
  };
  return { name, shape, kind: 'number', role: name.includes('.') ? 'aside' : undefined, read };
}

/** `load` gives the strings of a vector. */
export function textVariable(
  file: LoadedFile,
  name: string,
  count: number,
  load: Load<string[]>,
): NamedArray {
  const texts: NamedArray['texts'] = async (picks) => takeTexts(await load(), [count], picks);
  return { ...otherVariable(file, name, 'text'), shape: [count], kind: 'text', role: 'aside', texts };
}

/** Each row of a matrix of characters is a string. */
export function characterVariable(
  file: LoadedFile,
  name: string,
  shape: number[],
  load: Load<ArrayLike<number>>,
): NamedArray {
  return textVariable(file, name, shape[0], async () => {
    checkValueCount(file.label, 16 * shape[0] + sizeOf(shape), file.bytes.length);
    const codes = await load();
    return Array.from({ length: shape[0] }, (_, row) => {
      let text = '';
      for (let at = row; at < codes.length; at += shape[0]) text += String.fromCharCode(codes[at]);
      return text;
    });
  });
}

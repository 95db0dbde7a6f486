// Files that hold several arrays: .npz and .mat.
import type { NdArray } from '../core/arrays.js';
import { didYouMean } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import { invalidFile, printable, quote, quoteAll, unsupportedFile } from './file-errors.js';
import { decodeNpy } from './npy.js';
import type { LoadedFile } from './source.js';
import { listZip } from './zip.js';

/** An array is decoded only when asked for, so one that cannot be read does not hide the others. */
export interface NamedArray {
  name: string;
  /** Set where the file's index already shows text, a struct or an object. */
  isNotNumeric?: boolean;
  read(): Promise<NdArray>;
}

export function listNpz(file: LoadedFile): NamedArray[] {
  const members = listZip(file);
  if (members.some(({ name }) => name.startsWith('xl/') || name === 'content.xml')) {
    throw unsupportedFile(file.label, 'is an .ods or .xlsb workbook. Save it as .xlsx or CSV.');
  }
  const arrays = members.filter(({ name }) => name.endsWith('.npy'));
  if (arrays.length === 0 && members.length > 0) {
    throw unsupportedFile(file.label, 'is a zip archive with no .npy array in it. Unpack it first.');
  }
  return arrays.map((member) => ({
    name: member.name.slice(0, -'.npy'.length),
    read: async () => decodeNpy(await member.read(), file.bytes.length),
  }));
}

/** The array of that name, or the only one that holds numbers. */
export function chooseArray(
  arrays: readonly NamedArray[],
  name: string | undefined,
  label: string,
): NamedArray {
  if (arrays.length === 0) throw invalidFile(label, 'holds no arrays.');
  const numeric = arrays.filter((array) => !array.isNotNumeric);
  if (name === undefined && (numeric.length === 1 || arrays.length === 1)) return numeric[0] ?? arrays[0];
  const chosen = arrays.find((array) => array.name === name);
  if (chosen) return chosen;

  const names = arrays.map((array) => array.name);
  const problem =
    name === undefined
      ? `holds ${names.length} arrays: ${quoteAll(names)}. Choose one with the option name.`
      : `has no array ${quote(name)}.${didYouMean(name, names)} It holds ${quoteAll(names)}.`;
  throw new CovaryError('INVALID_ARGUMENT', printable(`${label} ${problem}`));
}

/** For a file with no named arrays, where the option would be ignored in silence. */
export function refuseName(name: string | undefined, label: string): void {
  if (name === undefined) return;
  const problem = `${label} has no array ${quote(name)}: the option name is for .npz and .mat files.`;
  throw new CovaryError('INVALID_ARGUMENT', printable(problem));
}

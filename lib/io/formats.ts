// Tells formats apart by their content, never by a file's name.
import { hasSignature } from './byte-reader.js';
import { invalidFile, unsupportedFile } from './file-errors.js';
import { decompress } from './inflate.js';
import { expandedByteLimit } from './limits.js';
import { NPY_SIGNATURE } from './npy.js';
import { loadSource, type LoadedFile, type Source } from './source.js';
import { isZip, listZip } from './zip.js';

export type BinaryFormat = 'npy' | 'npz' | 'mat' | 'tiff' | 'png' | 'parquet' | 'xlsx';

export interface DetectedFile extends LoadedFile {
  /** Undefined for anything else, which may be text. */
  format?: BinaryFormat;
}

const UNPACK = 'Unpack it first; only gzip is unpacked for you';

/** Formats that people bring and that are not read: what each is, and the way forward. */
const REFUSED: [RegExp, string][] = [
  [/^ARROW1\0/, 'an Arrow or Feather file. Export it as CSV'],
  [/^\xd0\xcf.\xe0\xa1\xb1/, 'an .xls or a password-protected workbook. Save it as .xlsx or CSV'],
  [/^MATLAB 7\.3/, "a MATLAB 7.3 file. Save it again with save(..., '-v7')"],
  [/^\x89HDF\r\n/, 'an HDF5 file. Export the data as .npy or CSV'],
  [/^SQLite format 3\0/, 'an SQLite database. Export the table as CSV'],
  [/^\xff\xd8\xff/, 'a JPEG picture. Convert it to PNG or TIFF'],
  [/^%PDF-/, 'a PDF document. Export the data as CSV'],
  [/^\s*<(!doctype|html|\?xml)/i, 'an HTML or XML document. Export the data as CSV'],
  [/^BZh\d1AY/, `compressed with bzip2. ${UNPACK}`],
  [/^\xfd7zXZ/, `compressed with xz. ${UNPACK}`],
  [/^\(\xb5\/\xfd/, `compressed with Zstandard. ${UNPACK}`],
];

/** Loads a source, unpacks gzip, and refuses an empty file or a format that is known not to be read. */
export async function openFile(source: Source, label?: string): Promise<DetectedFile> {
  const file = await loadSource(source, label);
  if (hasSignature(file.bytes, '\x1f\x8b')) {
    file.bytes = await decompress(file, 'gzip', expandedByteLimit(file.bytes.length));
  }
  if (file.bytes.length === 0) throw invalidFile(file.label, 'is empty.');
  const head = file.bytes.toString('latin1', 0, 64);
  const refusal = REFUSED.find(([signature]) => signature.test(head));
  if (refusal) throw unsupportedFile(file.label, `is ${refusal[1]}.`);
  return { ...file, format: binaryFormatOf(file) };
}

function binaryFormatOf(file: LoadedFile): BinaryFormat | undefined {
  const { bytes } = file;
  const startsWith = (signature: string): boolean => hasSignature(bytes, signature);
  if (startsWith(NPY_SIGNATURE)) return 'npy';
  if (isZip(bytes)) return listZip(file).some(({ name }) => name === 'xl/workbook.xml') ? 'xlsx' : 'npz';
  // What follows the signature tells it from a CSV file whose first column is PAR1.
  if (startsWith('PAR1\x15')) return 'parquet';
  if (startsWith('\x89PNG')) return 'png';
  if (['II*\0', 'MM\0*', 'II+\0', 'MM\0+'].some(startsWith)) return 'tiff';
  const hasMatVersion = hasSignature(bytes, '\0\x01IM', 124) || hasSignature(bytes, '\x01\0MI', 124);
  return hasMatVersion || startsWith('MATLAB 5.0 MAT') ? 'mat' : undefined;
}

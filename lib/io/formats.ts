// Tells formats apart by their content, never by a file's name.
import { hasSignature } from './byte-reader.js';
import { invalidFile, printableRefusal, quote, quoteAll, unsupportedFile } from './file-errors.js';
import { decompress } from './inflate.js';
import { expandedByteLimit } from './limits.js';
import { headerAt } from './matlab/version4-header.js';
import { NPY_SIGNATURE } from './npy.js';
import { loadSource, type LoadedFile, type Source } from './source.js';
import { isZip, listZip } from './zip.js';

export type BinaryFormat =
  | 'npy'
  | 'npz'
  | 'mat4'
  | 'mat5'
  | 'hdf5'
  | 'netcdf3'
  | 'grid'
  | 'tiff'
  | 'png'
  | 'parquet'
  | 'arrow'
  | 'xlsx'
  | 'zip';

export interface DetectedFile extends LoadedFile {
  /** Undefined for anything else, which may be text. */
  format?: BinaryFormat;
  /** The option name, unless it has served to choose a member of a zip archive. */
  name?: string;
  notes: string[];
}

const UNPACK = 'Unpack it first; only gzip and zip are unpacked for you';
const HDF5_SIGNATURE = '\x89HDF\r\n\x1a\n';
const DATA_FILE =
  /\.(csv|tsv|tab|dat|txt|jsonl?|ndjson|geojson|xlsx|parquet|feather|arrow|mat|h5|hdf5|nc|tiff?|png|asc)$/i;
const COMPANION = /(^|\/)(read_?me|licen[cs]e|notes?|meta_?data|code_?book)[^/]*$/i;

/** Strict enough to let through a CSV file that starts with `[s],[m]` or `[Header]`. */
const JSON_START =
  /^\s*(\{\s*(["'}]|\/[/*]|\w+\s*:)|\[\s*([[{"\]]|\/[/*]|(-?\d[\d.e+-]*|null|true|false|NaN)\s*[,\]]))/i;

/** Formats that people bring and that are not read: what each is, and the way forward. */
const REFUSED: [RegExp, string][] = [
  [/^FEA1\0/, 'a Feather file of version 1. Write it again, as version 2'],
  [/^\xd0\xcf.\xe0\xa1\xb1/, 'an .xls or a password-protected workbook. Save it as .xlsx or CSV'],
  // eslint-disable-next-line no-control-regex -- the signature
  [/^\x0e\x03\x13\x01/, 'an HDF4 file. Convert it with h4toh5'],
  [/^SQLite format 3\0/, 'an SQLite database. Export the table as CSV'],
  [/^\xff\xd8\xff/, 'a JPEG picture. Convert it to PNG or TIFF'],
  [/^%PDF-/, 'a PDF document. Export the data as CSV'],
  [/^\s*<(!doctype|html|\?xml)/i, 'an HTML or XML document. Export the data as CSV'],
  [/^BZh\d1AY/, `compressed with bzip2. ${UNPACK}`],
  [/^\xfd7zXZ/, `compressed with xz. ${UNPACK}`],
  [/^\(\xb5\/\xfd/, `compressed with Zstandard. ${UNPACK}`],
];

/** Loads a source, unpacks gzip or zip, and refuses an empty file or a format that is known not to be read. */
export async function openFile(
  source: Source,
  { label, name }: { label?: string; name?: string },
): Promise<DetectedFile> {
  const loaded = await loadSource(source, label);
  if (hasSignature(loaded.bytes, '\x1f\x8b')) {
    loaded.bytes = await decompress(loaded, 'gzip', expandedByteLimit(loaded.bytes.length));
  }
  const file = { ...loaded, format: formatOf(loaded), name, notes: [] };
  return file.format === 'zip' ? unzip(file) : file;
}

/** Undefined for what may be text. `bytes` need only be the start of a file that is no zip archive. */
export function formatOf(file: LoadedFile): BinaryFormat | undefined {
  const { bytes, label } = file;
  if (bytes.length === 0) throw invalidFile(label, 'is empty.');
  const head = bytes.toString('latin1', 0, 64);
  const refusal = REFUSED.find(([signature]) => signature.test(head));
  if (refusal) throw unsupportedFile(label, `is ${refusal[1]}.`);

  const startsWith = (signature: string): boolean => head.startsWith(signature);
  if (startsWith(NPY_SIGNATURE)) return 'npy';
  if (isZip(bytes)) return formatOfZip(file);
  // What follows the signature tells it from a CSV file whose first column is PAR1.
  if (startsWith('PAR1\x15')) return 'parquet';
  if (startsWith('ARROW1\0') || (startsWith('\xff\xff\xff\xff') && bytes[7] === 0)) return 'arrow';
  if (startsWith('\x89PNG')) return 'png';
  if (['II*\0', 'MM\0*', 'II+\0', 'MM\0+'].some(startsWith)) return 'tiff';
  if (['CDF\x01', 'CDF\x02', 'CDF\x05'].some(startsWith)) return 'netcdf3';
  // A program's own header may come first, as MATLAB's does.
  const hasHdf5Signature = [0, 512, 1024, 2048, 4096].some((at) => hasSignature(bytes, HDF5_SIGNATURE, at));
  const hasMatVersion = hasSignature(bytes, '\0\x01IM', 124) || hasSignature(bytes, '\x01\0MI', 124);
  if (hasMatVersion || startsWith('MATLAB 5.0 MAT')) return 'mat5';
  if (hasHdf5Signature || startsWith('MATLAB 7.3 MAT')) return 'hdf5';
  if (/^(DSAA\s+\d|\s*ncols\s+\d+\s+nrows\s)/i.test(head)) return 'grid';
  return headerAt(bytes, 0) ? 'mat4' : undefined;
}

export function looksLikeJson({ bytes, label }: LoadedFile): boolean {
  return JSON_START.test(bytes.toString('latin1', 0, 4096)) || /\.((geo|nd)?json|jsonl)(\.gz)?$/i.test(label);
}

function formatOfZip(file: LoadedFile): BinaryFormat {
  const names = listZip(file).map(({ name }) => name);
  if (names.some((name) => /^(xl\/workbook\d*\.bin|content\.xml)$/.test(name)))
    throw unsupportedFile(file.label, 'is an .ods or .xlsb workbook. Save it as .xlsx or CSV.');
  if (names.some((name) => /^(xl\/workbook\.xml|\[Content_Types\]\.xml)$/i.test(name))) return 'xlsx';
  return names.length === 0 || names.some((name) => name.endsWith('.npy')) ? 'npz' : 'zip';
}

/** The member that the option name asks for, or else the only one that holds data. */
async function unzip(archive: DetectedFile): Promise<DetectedFile> {
  const members = listZip(archive).filter(({ name }) => !/\/$|(^|\/)(\.|__MACOSX\/)/.test(name));
  const named = members.filter(({ name }) => name === archive.name || name.endsWith(`/${archive.name}`));
  const data = members.filter(({ name }) => DATA_FILE.test(name) && !COMPANION.test(name));
  const member = [named, members, data].find(({ length }) => length === 1)?.[0];
  if (!member) {
    if (members.length === 0) throw invalidFile(archive.label, 'is a zip archive with no file in it.');
    const names = quoteAll(members.map(({ name }) => name));
    throw printableRefusal(
      `${archive.label} holds ${members.length} files: ${names}. Choose one with the option name.`,
    );
  }
  const file = { bytes: (await member.read()).bytes, label: `${archive.label}, ${quote(member.name)}` };
  const format = formatOf(file);
  if (format === 'zip' || hasSignature(file.bytes, '\x1f\x8b'))
    throw unsupportedFile(file.label, 'is an archive within an archive. Unpack the outer one first.');
  const isGuess = named.length !== 1 && members.length > 1;
  const notes = isGuess ? [`Read ${quote(member.name)}; the option name chooses another of its files.`] : [];
  return { ...file, format, name: named.length === 1 ? undefined : archive.name, notes };
}

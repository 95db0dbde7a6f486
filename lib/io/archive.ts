// The one container for everything that covary saves: a zip of manifest.json and .npy arrays.
import type { NdArray } from '../core/arrays.js';
import { CovaryError, describeValue, hasCode } from '../core/errors.js';
import { refuseNewerFormat } from '../core/versions.js';
import { invalidFile, printable, quote } from './file-errors.js';
import { checkValueCount, MAX_FILE_BYTES, MAX_JSON_BYTES } from './limits.js';
import { isJsonObject } from './manifest.js';
import { checkNdArray, decodeNpy, encodeNpy } from './npy.js';
import { loadSource, type LoadedFile, type Source } from './source.js';
import { isZip, listZip } from './zip.js';

const FORMAT = 'covary';
const MANIFEST = 'manifest.json';

/** Each kind of file has versions of its own, and every one up to the newest is read. */
const NEWEST_VERSIONS = { model: 2, optimizer: 2, exploration: 1 } as const;

type ArchiveKind = keyof typeof NEWEST_VERSIONS;

export interface Archive {
  /** Plain JSON. The keys `format`, `version` and `kind` belong to the container. */
  manifest: Record<string, unknown>;
  arrays: Record<string, NdArray>;
  /** For writing: the lowest version that holds the content, so that older releases open all they can. Default 1. */
  version?: number;
}

/** The bytes of an archive. The same content always gives the same bytes. */
export async function encodeArchive(
  kind: ArchiveKind,
  { manifest, arrays, version = 1 }: Archive,
): Promise<Uint8Array> {
  const container = { format: FORMAT, version, kind };
  // Spread twice, so that the container's fields come first and also win.
  const json = JSON.stringify({ ...container, ...manifest, ...container }, refuseNonFinite, 2);
  const members: Record<string, Uint8Array> = { [MANIFEST]: Buffer.from(`${json}\n`) };
  for (const [name, array] of Object.entries(arrays))
    members[`${name}.npy`] = encodeNpy(checkNdArray(name, array));

  const size = Object.entries(members).reduce(
    (total, [name, bytes]) => total + bytes.length + 6 * name.length + 100,
    0,
  );
  if (size > MAX_FILE_BYTES) {
    throw new CovaryError('UNSUPPORTED', `This ${kind} needs a file of more than 2 GiB, which is the limit.`);
  }
  const { zipSync } = await import('fflate');
  // Doubles hardly compress, so they are stored as they are.
  return zipSync(members, { level: 0, mtime: new Date(2000, 0, 1) });
}

/** Reads and checks an archive. Anything wrong with its content is an INVALID_FILE error. */
export async function readArchive(kind: ArchiveKind, source: Source): Promise<Archive> {
  const file = await loadSource(source);
  try {
    return await decodeArchive(kind, file);
  } catch (error) {
    // covary never writes what it cannot read, so here an unsupported feature means damage.
    throw hasCode(error, 'UNSUPPORTED') ? new CovaryError('INVALID_FILE', error.message) : error;
  }
}

async function decodeArchive(kind: ArchiveKind, file: LoadedFile): Promise<Archive> {
  const { bytes, label } = file;
  const foreign = (reason: string): Error => invalidFile(label, `is not a covary ${kind} file: ${reason}.`);
  if (!isZip(bytes)) throw foreign(bytes.length === 0 ? 'it is empty' : 'it is not a zip archive');
  const members = listZip(file);
  const manifestMember = members.find((member) => member.name === MANIFEST);
  if (!manifestMember) throw foreign(`it has no ${MANIFEST}`);

  const manifest = parseManifest(await manifestMember.read());
  if (manifest.format !== FORMAT) throw foreign(`its manifest does not give the format as '${FORMAT}'`);
  if (manifest.kind !== kind) {
    throw foreign(
      typeof manifest.kind === 'string' ? `its kind is ${quote(manifest.kind)}` : 'it states no kind',
    );
  }
  const { version } = manifest;
  refuseNewerFormat(printable(label), version, NEWEST_VERSIONS[kind]);
  if (!Number.isInteger(version) || Number(version) < 1)
    throw foreign(`its format version is ${describeValue(version)}`);

  const arrays: [string, NdArray][] = [];
  let valueCount = 0;
  for (const member of members.filter(({ name }) => name.endsWith('.npy'))) {
    const array = decodeNpy(await member.read(), bytes.length);
    valueCount += array.data.length;
    checkValueCount(label, valueCount, bytes.length);
    arrays.push([member.name.slice(0, -'.npy'.length), array]);
  }
  // fromEntries defines each key, so not even __proto__ is special.
  return { manifest, arrays: Object.fromEntries(arrays) };
}

function parseManifest({ bytes, label }: LoadedFile): Record<string, unknown> {
  if (bytes.length > MAX_JSON_BYTES) throw invalidFile(label, 'is larger than 256 MiB, the limit for JSON.');
  let manifest: unknown;
  try {
    manifest = JSON.parse(bytes.toString('utf8'));
  } catch (cause) {
    throw invalidFile(label, 'is not valid JSON.', cause);
  }
  if (!isJsonObject(manifest)) throw invalidFile(label, 'does not hold a JSON object.');
  return manifest;
}

/** JSON would turn NaN and the infinities into null without a word. */
function refuseNonFinite(key: string, value: unknown): unknown {
  if (typeof value !== 'number' || Number.isFinite(value)) return value;
  throw new CovaryError(
    'INVALID_ARGUMENT',
    `The manifest's field '${key}' is ${value}, which JSON cannot hold.`,
  );
}

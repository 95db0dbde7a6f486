// The process that reads one HDF5 file. This build of h5wasm sees only a file system in memory, so a link in the
// file cannot lead it to another one.
import h5wasm, { type Dataset, type File, type Group, type Metadata, type Reference } from 'h5wasm';
import { sizeOf } from '../../core/arrays.js';
import type { Attributes } from '../arrays/conventions.js';
import { serve } from '../decoding/serve.js';
import { decodeElements, decodeTexts, type ElementType, fieldBytes, isElementType } from '../elements.js';
import { MAX_ARRAYS } from '../limits.js';
import type { Picks } from '../stored-array.js';

export type ValueType = ElementType | 'text' | 'reference' | 'other';

export interface Listing {
  path: string;
  attributes: Attributes;
  /** Undefined for a group. */
  dataset?: {
    shape: number[];
    type: ValueType;
    /** Of a compound dataset. */
    fields?: { name: string; type: ValueType }[];
    /** Its strings are single characters. */
    isCharacters: boolean;
    /** For each axis, the path of its scale or else its label. */
    dimensions: string[];
    /** Why it cannot be read. */
    obstacle?: string;
  };
}

const [INTEGER, FLOAT, STRING, REFERENCE, ENUMERATION] = [0, 1, 3, 7, 8];
const UTF8 = 1;
/** Deflate, shuffle, Fletcher's checksum, szip, n-bit and scale-offset. */
const LAST_BUILT_IN_FILTER = 6;
const MEANINGFUL =
  /^(_FillValue|missing_value|valid_(range|min|max)|scale_factor|add_offset|_Unsigned|units|calendar|coordinates|bounds|climatology|grid_mapping|element_size_um|signal|axes|CLASS|NAME|_NCProperties|_Netcdf4Dimid|MATLAB_\w+)$/;

const library = await h5wasm.ready;
let file: File;

const methods = {
  list(bytes: Uint8Array): Listing[] {
    library.activate_throwing_error_handler();
    library.FS.writeFile('/file', bytes, { canOwn: true } as object);
    file = new h5wasm.File('/file', 'r');
    // MATLAB keeps the contents of cells in #refs#.
    const paths = file.paths().filter((path) => !/^#(refs|subsystem)#/.test(path));
    if (paths.length > MAX_ARRAYS)
      throw new Error(`it has more than ${MAX_ARRAYS} objects, which is the limit`);
    return ['', ...paths].flatMap((path): Listing | [] => {
      const entity = path === '' ? file : follow(path);
      if (entity instanceof h5wasm.Group) return { path, attributes: attributesOf(entity) };
      if (!(entity instanceof h5wasm.Dataset)) return [];
      return { path, attributes: attributesOf(entity), dataset: describe(entity) };
    });
  },

  numbers(path: string, field: number | undefined, picks: Picks): Float64Array {
    return decodeBytes(path, field, picks, (bytes, own) =>
      // The library turns plain numbers to little-endian, but not those in fields.
      decodeElements(bytes, typeOf(own) as ElementType, field === undefined || own.littleEndian),
    );
  },

  /** As UTF-8, which files hold whatever encoding they name. */
  texts(path: string, field: number | undefined): string[] {
    const dataset = file.get(path) as Dataset;
    const { vlen, cset } =
      field === undefined ? dataset.metadata : dataset.metadata.compound_type!.members[field];
    if (!vlen) return decodeBytes(path, field, [], (bytes, { size }) => decodeTexts(bytes, size, 'utf8'));
    const { value } = dataset;
    const values = (Array.isArray(value) ? value : [value]) as string[] | string[][];
    const texts = values.map((entry) => (field === undefined ? (entry as string) : entry[field]));
    return cset === UTF8 ? texts : texts.map((text) => Buffer.from(text, 'latin1').toString());
  },

  /** The strings or single numbers of a MATLAB cell array, as text. Undefined if it holds anything else. */
  cells(path: string): string[] | undefined {
    const texts: string[] = [];
    for (const reference of (file.get(path) as Dataset).value as Reference[]) {
      const cell: unknown = file.dereference(reference);
      if (!(cell instanceof h5wasm.Dataset) || !isElementType(typeOf(cell.metadata))) return undefined;
      const { MATLAB_class: [kind] = [], MATLAB_empty: isEmpty } = attributesOf(cell);
      if (!isEmpty && sizeOf(cell.shape ?? []) > (kind === 'char' ? 32_767 : 1)) return undefined;
      const values = isEmpty ? [] : methods.numbers(cell.path, undefined, []);
      texts.push(kind === 'char' ? String.fromCharCode(...values) : values.join());
    }
    return texts;
  },
};

export type Hdf5Decoder = typeof methods;

serve(methods);

/** The bytes of a dataset, or of one of its fields, last only until `decode` returns. */
function decodeBytes<Values>(
  path: string,
  field: number | undefined,
  picks: Picks,
  decode: (bytes: Buffer, metadata: Metadata) => Values,
): Values {
  const { metadata, file_id: id } = file.get(path) as Dataset;
  const shape = metadata.shape ?? [0];
  const counts = shape.map((length, axis) => (picks[axis] === undefined ? length : 1));
  const size = sizeOf(counts) * metadata.size;
  const pointer = size < 2 ** 31 ? library._malloc(Math.max(1, size)) : 0;
  if (pointer === 0) throw new Error(`${path} needs more than the 2 GiB that the decoder has`);
  try {
    const [count, offset] = [counts, shape.map((_, axis) => picks[axis] ?? 0)].map((numbers) =>
      shape.length > 0 ? numbers.map(BigInt) : null,
    );
    if (size > 0)
      library.get_dataset_data(id, path, count, offset, count?.map(() => 1n) ?? null, BigInt(pointer));
    const bytes = Buffer.from(library.HEAPU8.buffer, pointer, size);
    if (field === undefined) return decode(bytes, metadata);
    const member = metadata.compound_type!.members[field];
    return decode(fieldBytes(bytes, metadata.size, member.offset, member.size), member);
  } finally {
    library._free(pointer);
  }
}

/** A link may lead nowhere, or out of the file. */
function follow(path: string): unknown {
  try {
    return file.get(path);
  } catch {
    return undefined;
  }
}

function attributesOf(entity: Group | Dataset): Attributes {
  const names = library
    .get_attribute_names(entity.file_id, entity.path)
    .filter((name) => MEANINGFUL.test(name));
  const entries = names.flatMap((name) => {
    const metadata = library.get_attribute_metadata(entity.file_id, entity.path, name);
    if (['other', 'reference'].includes(typeOf(metadata)) || !metadata.shape) return [];
    return [[name, [entity.get_attribute(name, true)].flat()]];
  });
  return Object.fromEntries(entries) as Attributes;
}

function describe(dataset: Dataset): Listing['dataset'] {
  const { metadata, filters } = dataset;
  const shape = metadata.shape ?? [0];
  const labels = shape.length > 0 ? dataset.get_dimension_labels() : [];
  const filter = filters.find(({ id }) => id > LAST_BUILT_IN_FILTER);
  const isElsewhere = metadata.virtual_sources?.some((source) => source.file_name !== '.');
  const isScale = library.get_attribute_names(dataset.file_id, dataset.path).includes('CLASS');
  return {
    shape,
    type: typeOf(metadata),
    fields: metadata.compound_type?.members.map((member) => ({ name: member.name, type: typeOf(member) })),
    isCharacters: metadata.type === STRING && metadata.size === 1 && !metadata.vlen,
    dimensions: shape.map(
      (_, axis) =>
        (isScale ? undefined : dataset.get_attached_scales(axis).at(0)?.slice(1)) ?? labels[axis] ?? '',
    ),
    obstacle: filter
      ? `is compressed with the filter ${filter.name.split(/[ ;:]/)[0] || filter.id}. Write it again with gzip`
      : isElsewhere
        ? 'is a virtual dataset, whose values are in other files'
        : undefined,
  };
}

function typeOf({ type, size, signed }: Metadata): ValueType {
  if (type === STRING) return 'text';
  if (type === REFERENCE) return 'reference';
  const name =
    type === FLOAT
      ? `f${size}`
      : type === INTEGER || type === ENUMERATION
        ? `${signed ? 'i' : 'u'}${size}`
        : '';
  return isElementType(name) ? name : 'other';
}

// Writes grids that know where they lie, as the OGC GeoTIFF standard and GDAL have it.
import type { NdArray } from '../../core/arrays.js';
import { encodeElements } from '../elements.js';
import { TAGS } from './directory.js';
import { narrow } from './encode.js';

export interface Band {
  name: string;
  /** Of shape [rows, columns], north first. NaN is no data. */
  values: NdArray;
}

/** The outer edges of the cells. */
export interface Georeference extends Record<'west' | 'east' | 'south' | 'north', number> {
  isGeographic: boolean;
  epsg: number | undefined;
}

const HEADER_BYTES = 8;
const FIELD_BYTES = 12;
const [EXTRA_SAMPLES, GDAL_METADATA] = [338, 42112];
const KEYS = { modelType: 1024, rasterType: 1025, geographicSystem: 2048, projectedSystem: 3072 };
const [PROJECTED, GEOGRAPHIC] = [1, 2];
const PIXEL_IS_AREA = 1;

interface Values {
  type: number;
  count: number;
  bytes: Uint8Array;
}

const shorts = (...values: number[]): Values =>
  packed(3, values, 2, (bytes, value, at) => bytes.writeUInt16LE(value, at));
const longs = (...values: number[]): Values =>
  packed(4, values, 4, (bytes, value, at) => bytes.writeUInt32LE(value, at));
const doubles = (...values: number[]): Values =>
  packed(12, values, 8, (bytes, value, at) => bytes.writeDoubleLE(value, at));

/** One page of 32-bit floats, with a strip for each band. Laid out as header, bands, directory, long values. */
export function encodeGeoTiff(
  bands: readonly Band[],
  { west, east, south, north, isGeographic, epsg }: Georeference,
): Uint8Array[] {
  const [height, width] = bands[0].values.shape;
  const bandBytes = 4 * height * width;
  const each = (value: number): number[] => bands.map(() => value);
  const system = [
    [KEYS.modelType, isGeographic ? GEOGRAPHIC : PROJECTED],
    [KEYS.rasterType, PIXEL_IS_AREA],
    [isGeographic ? KEYS.geographicSystem : KEYS.projectedSystem, epsg ?? 0],
  ];
  const names = bands.map(
    ({ name }, i) =>
      `<Item name="DESCRIPTION" sample="${i}" role="description">${escaped(escaped(name))}</Item>`,
  );
  const fields: [tag: number, values: Values][] = [
    [TAGS.width, longs(width)],
    [TAGS.height, longs(height)],
    [TAGS.bitsPerSample, shorts(...each(32))],
    [TAGS.compression, shorts(1)],
    [TAGS.photometric, shorts(1)],
    [TAGS.stripOffsets, longs(...bands.map((_, i) => HEADER_BYTES + i * bandBytes))],
    [TAGS.samplesPerPixel, shorts(bands.length)],
    [TAGS.rowsPerStrip, longs(height)],
    [TAGS.stripByteCounts, longs(...each(bandBytes))],
    [TAGS.planarConfiguration, shorts(2)],
    [EXTRA_SAMPLES, shorts(...each(0).slice(1))],
    [TAGS.sampleFormat, shorts(...each(3))],
    [TAGS.pixelScale, doubles((east - west) / width, (north - south) / height, 0)],
    [TAGS.tiePoints, doubles(0, 0, 0, west, north, 0)],
    [GDAL_METADATA, text(`<GDALMetadata>${names.join('')}</GDALMetadata>`)],
    [TAGS.noData, text('nan')],
  ];
  if (epsg !== undefined)
    fields.push([
      TAGS.geoKeys,
      shorts(1, 1, 0, system.length, ...system.flatMap(([key, value]) => [key, 0, 1, value])),
    ]);
  fields.sort(([a], [b]) => a - b);

  const head = Buffer.from('II*\0\0\0\0\0');
  const directoryAt = HEADER_BYTES + bands.length * bandBytes;
  head.writeUInt32LE(directoryAt, 4);
  const directory = Buffer.alloc(6 + FIELD_BYTES * fields.length);
  directory.writeUInt16LE(fields.length);
  const tail: Uint8Array[] = [];
  let tailAt = directoryAt + directory.length;
  fields.forEach(([tag, { type, count, bytes }], i) => {
    const at = 2 + FIELD_BYTES * i;
    directory.writeUInt16LE(tag, at);
    directory.writeUInt16LE(type, at + 2);
    directory.writeUInt32LE(count, at + 4);
    if (bytes.length <= 4) return directory.set(bytes, at + 8);
    directory.writeUInt32LE(tailAt, at + 8);
    // Every value starts at an even offset.
    tail.push(bytes, new Uint8Array(bytes.length % 2));
    tailAt += bytes.length + (bytes.length % 2);
  });
  return [head, ...bands.map(({ values }) => encodeElements(narrow(values.data))), directory, ...tail];
}

function packed(
  type: number,
  values: number[],
  size: number,
  write: (bytes: Buffer, value: number, at: number) => void,
): Values {
  const bytes = Buffer.alloc(size * values.length);
  values.forEach((value, i) => write(bytes, value, size * i));
  return { type, count: values.length, bytes };
}

function text(content: string): Values {
  const bytes = Buffer.from(`${content}\0`);
  return { type: 2, count: bytes.length, bytes };
}

/** GDAL undoes this twice. */
function escaped(content: string): string {
  return content.replace(/&/g, '&amp;').replace(/</g, '&lt;').replace(/>/g, '&gt;');
}

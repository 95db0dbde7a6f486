// PNG, through fast-png. That library trusts the sizes in a file, so they are checked here first.
import { crc32 } from 'node:zlib';
import type { NdArray } from '../core/arrays.js';
import { ByteReader } from './byte-reader.js';
import { unpackBits } from './elements.js';
import { invalidFile, messageOf, quote, unsupportedFile } from './file-errors.js';
import { decompress } from './inflate.js';
import { checkValueCount } from './limits.js';
import type { LoadedFile } from './source.js';

const SIGNATURE_BYTES = 8;
const INDEXED = 3;
/** By colour type: grey, RGB, palette, grey with alpha, RGB with alpha. */
const CHANNELS: Partial<Record<number, number>> = { 0: 1, 2: 3, 3: 1, 4: 2, 6: 4 };
/** The first column, first row, column step and row step of each pass of Adam7 interlacing. */
const PASSES = [
  [0, 0, 8, 8],
  [4, 0, 8, 8],
  [0, 4, 4, 8],
  [2, 0, 4, 4],
  [0, 2, 2, 4],
  [1, 0, 2, 2],
  [0, 1, 1, 2],
];

interface Chunk {
  type: string;
  content: Buffer;
  /** With its length, type and checksum. */
  whole: Buffer;
}

interface Header {
  width: number;
  height: number;
  depth: number;
  channels: number;
  indexed: boolean;
  interlaced: boolean;
}

/** Grey gives [height, width] and colour [height, width, 3]. A fully transparent pixel is NaN. */
export async function decodePng(file: LoadedFile): Promise<NdArray> {
  const { bytes, label } = file;
  const chunks = readChunks(file);
  const contentOf = (type: string): Buffer | undefined =>
    chunks.find((chunk) => chunk.type === type)?.content;
  if (contentOf('acTL')) throw unsupportedFile(label, 'is an animated PNG. Save the frames as a TIFF stack.');
  const header = readHeader(chunks[0], label);
  const { width, height, depth, channels, indexed } = header;
  checkValueCount(label, width * height * (indexed ? 3 : channels), bytes.length);

  const pixelChunks = chunks.filter(({ type }) => type === 'IDAT');
  const compressed = { bytes: Buffer.concat(pixelChunks.map(({ content }) => content)), label };
  const size = filteredSize(header);
  const wrongSize = (): Error =>
    invalidFile(label, `is damaged: its pixels do not fill ${width} × ${height}.`);
  if ((await decompress(compressed, 'zlib', size, wrongSize)).length !== size) throw wrongSize();

  const essentials = [chunks[0], ...pixelChunks, chunks[chunks.length - 1]].map(({ whole }) => whole);
  const { decode } = await import('fast-png');
  let packed: ArrayLike<number>;
  try {
    packed = decode(Buffer.concat([bytes.subarray(0, SIGNATURE_BYTES), ...essentials])).data;
  } catch (cause) {
    throw invalidFile(label, `is damaged: ${messageOf(cause)}.`, cause);
  }
  const samples =
    depth < 8 ? unpackBits(packed as Uint8Array, depth, height, width) : new Float64Array(packed);
  const { data, colors } = indexed
    ? applyPalette(samples, contentOf('PLTE'), contentOf('tRNS'), label)
    : applyTransparency(samples, channels, contentOf('tRNS'));
  return { data, shape: colors === 1 ? [height, width] : [height, width, colors] };
}

function readChunks(file: LoadedFile): Chunk[] {
  const reader = new ByteReader(file, false);
  const chunks: Chunk[] = [];
  for (let at = SIGNATURE_BYTES; chunks.at(-1)?.type !== 'IEND';) {
    const whole = reader.slice(at, 12 + reader.unsigned(at, 4));
    const type = reader.text(at + 4, 4);
    at += whole.length;
    if (crc32(whole.subarray(4, -4)) !== reader.unsigned(at - 4, 4)) {
      throw invalidFile(file.label, `is damaged: the checksum of its ${quote(type)} chunk is wrong.`);
    }
    chunks.push({ type, content: whole.subarray(8, -4), whole });
  }
  return chunks;
}

function readHeader({ type, content }: Chunk, label: string): Header {
  if (type !== 'IHDR' || content.length !== 13) throw invalidFile(label, 'is damaged: it has no header.');
  const [width, height] = [content.readUInt32BE(0), content.readUInt32BE(4)];
  const [depth, colorType, , , interlace] = content.subarray(8);
  const channels = CHANNELS[colorType];
  const depths = channels === 1 ? [1, 2, 4, 8, 16] : [8, 16];
  if (!channels || !depths.includes(depth) || width === 0 || height === 0) {
    throw invalidFile(label, 'is damaged: its header describes no possible image.');
  }
  // fast-png treats each pixel of an interlaced image as at least a byte.
  if (interlace !== 0 && depth < 8) {
    throw unsupportedFile(
      label,
      `is an interlaced PNG with ${depth}-bit pixels. Save it without interlacing.`,
    );
  }
  return { width, height, depth, channels, indexed: colorType === INDEXED, interlaced: interlace !== 0 };
}

/** The decompressed size: each row of each pass, after one byte that names its filter. */
function filteredSize({ width, height, depth, channels, interlaced }: Header): number {
  let size = 0;
  for (const [left, top, columnStep, rowStep] of interlaced ? PASSES : [[0, 0, 1, 1]]) {
    const columns = Math.ceil((width - left) / columnStep);
    const rows = Math.ceil((height - top) / rowStep);
    if (columns > 0 && rows > 0) size += rows * (1 + Math.ceil((columns * channels * depth) / 8));
  }
  return size;
}

interface Pixels {
  data: Float64Array;
  colors: number;
}

function applyPalette(
  indices: Float64Array,
  palette: Buffer | undefined,
  alphas: Buffer | undefined,
  label: string,
): Pixels {
  if (!palette || indices.some((index) => 3 * index + 3 > palette.length)) {
    throw invalidFile(label, 'is damaged: a pixel has no entry in the palette.');
  }
  const colors = palette.every((level, i) => level === palette[i - (i % 3)]) ? 1 : 3;
  const data = new Float64Array(indices.length * colors);
  indices.forEach((index, pixel) => {
    for (let c = 0; c < colors; c++)
      data[pixel * colors + c] = alphas?.[index] === 0 ? NaN : palette[3 * index + c];
  });
  return { data, colors };
}

/** Transparency is an alpha channel, or else one colour named in `key`. */
function applyTransparency(samples: Float64Array, channels: number, key: Buffer | undefined): Pixels {
  const colors = channels < 3 ? 1 : 3;
  const clear =
    key?.length === 2 * colors
      ? Array.from({ length: colors }, (_, c) => key.readUInt16BE(2 * c))
      : undefined;
  if (channels === colors && !clear) return { data: samples, colors };

  const data = new Float64Array((samples.length / channels) * colors);
  for (let from = 0, to = 0; from < samples.length; from += channels) {
    const isClear =
      channels > colors
        ? samples[from + colors] === 0
        : clear?.every((level, c) => samples[from + c] === level);
    for (let c = 0; c < colors; c++) data[to++] = isClear ? NaN : samples[from + c];
  }
  return { data, colors };
}

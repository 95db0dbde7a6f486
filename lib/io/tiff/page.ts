// One image of a TIFF file, stored in strips or tiles.
import { shareEventLoop } from '../../core/scheduling.js';
import { decodeElements, isElementType, unpackBits, type ElementType } from '../elements.js';
import { invalidFile, unsupportedFile } from '../file-errors.js';
import { MAX_PAGES } from '../limits.js';
import type { Axis } from '../stored-array.js';
import {
  checkCompression,
  expandBlock,
  isUncompressed,
  JPEG,
  undoDifferences,
  undoFloatPredictor,
} from './compression.js';
import type { Directory } from './directory.js';

const [RGB, Y_CB_CR] = [2, 6];
const [NO_PREDICTOR, DIFFERENCES, FLOAT_PREDICTOR] = [1, 2, 3];
/** By SampleFormat; 4 is "undefined", which is read as unsigned. */
const TYPE_LETTERS: Partial<Record<number, string>> = { 1: 'u', 2: 'i', 3: 'f', 4: 'u' };

export interface Page {
  directory: Directory;
  height: number;
  width: number;
  samples: number;
  bits: number;
  /** Undefined for unsigned integers of an odd width, such as 1 or 12 bits. */
  type?: ElementType;
  compression: number;
  predictor: number;
  tiled: boolean;
  blockHeight: number;
  blockWidth: number;
  /** 1 if each sample has blocks of its own. */
  blockSamples: number;
  isColor: boolean;
  isYCbCr: boolean;
  /** Where the pixels are, for a page that has no directory of its own. */
  pixelsAt?: number;
}

/** Pages of one size, in row-major order along the leading axes. */
export interface Stack {
  pages: Page[];
  shape: number[];
  /** Undefined where the file does not name them. */
  axes?: Axis[];
  /** The axes of a page, where the description knows better than its tags. */
  y?: Axis;
  x?: Axis;
  /** The whole array as tifffile recorded it, whose last axes need not be a page's. */
  recorded?: { shape: number[]; names?: string[] };
  notes: string[];
}

export function describePage(directory: Directory): Page {
  const { label } = directory.reader;
  const [height, width] = [directory.number('height', 0), directory.number('width', 0)];
  const samples = directory.number('samplesPerPixel', 1);
  const tiled = directory.has('tileOffsets');
  const blockHeight = tiled
    ? directory.number('tileHeight', 0)
    : Math.min(height, directory.number('rowsPerStrip', height));
  const blockWidth = tiled ? directory.number('tileWidth', 0) : width;
  const bits = directory.number('bitsPerSample', 1);
  if ([height, width, samples, blockHeight, blockWidth, bits].includes(0)) {
    throw invalidFile(label, 'is damaged: it gives a size of zero.');
  }

  const compression = directory.number('compression', 1);
  checkCompression(compression, label);
  const refuse = (feature: string): Error =>
    unsupportedFile(label, `${feature}. Save it as plain grey or RGB.`);
  const photometric = directory.number('photometric', 1);
  const isYCbCr = photometric === Y_CB_CR;
  if (directory.number('fillOrder', 1) !== 1) throw refuse('stores its bits in reverse order');
  const format = directory.number('sampleFormat', 1);
  const varies = (['bitsPerSample', 'sampleFormat'] as const).some(
    (tag) => new Set(directory.numbers(tag, samples)).size > 1,
  );
  if (varies) throw refuse('has channels of different types');

  const letter = TYPE_LETTERS[format];
  const name = `${letter}${bits / 8}`;
  const type = isElementType(name) ? name : undefined;
  if (!type && (letter !== 'u' || bits > 32)) {
    throw refuse(letter ? `has ${bits}-bit ${letter === 'f' ? 'floats' : 'integers'}` : 'has complex pixels');
  }
  const predictor =
    isUncompressed(compression) || compression === JPEG
      ? NO_PREDICTOR
      : directory.number('predictor', NO_PREDICTOR);
  if (predictor !== NO_PREDICTOR && !(type && (predictor === DIFFERENCES || predictor === FLOAT_PREDICTOR))) {
    throw refuse(`uses predictor ${predictor} on ${bits}-bit samples`);
  }
  const blockSamples = directory.number('planarConfiguration', 1) === 2 ? 1 : samples;
  if (isYCbCr && (compression !== JPEG || blockSamples !== 3)) throw refuse('has YCbCr colour');
  if (compression === JPEG && (type !== 'u1' || (blockSamples !== 1 && blockSamples !== 3))) {
    throw refuse(`has JPEG blocks with ${blockSamples} samples of ${bits} bits`);
  }
  return {
    directory,
    height,
    width,
    samples,
    bits,
    type,
    compression,
    predictor,
    tiled,
    blockHeight,
    blockWidth,
    blockSamples,
    isColor: isYCbCr || photometric === RGB,
    isYCbCr,
  };
}

/** This page and those whose pixels come straight after it, if it is stored plainly enough for that. */
export function followingPages(first: Page, count: number): Page[] | undefined {
  const { directory, compression, tiled, blockSamples, samples, height, type } = first;
  if (!isUncompressed(compression) || tiled || blockSamples !== samples || !type) return undefined;
  const strips = locateBlocks(first).map(({ bytes }) => bytes);
  const follows = (strip: Buffer, i: number): boolean =>
    i === 0 || strip.byteOffset === strips[i - 1].byteOffset + strips[i - 1].length;
  if (!strips.every(follows) || count > MAX_PAGES) return undefined;
  const [start, size] = [directory.number('stripOffsets', 0), height * rowBytesOf(first)];
  directory.reader.slice(start, count * size);
  return Array.from({ length: count }, (_, i) => ({
    ...first,
    blockHeight: height,
    pixelsAt: start + i * size,
  }));
}

/** How many values decoding a page takes: tiles reach past its edges. */
export function storedValueCount({ height, width, samples, tiled, blockHeight, blockWidth }: Page): number {
  if (!tiled) return height * width * samples;
  return Math.ceil(height / blockHeight) * blockHeight * Math.ceil(width / blockWidth) * blockWidth * samples;
}

export interface Block {
  /** Empty for a block that was never written. */
  bytes: Buffer;
  top: number;
  left: number;
  firstSample: number;
}

/** Finds a page's blocks, so that a truncated file is refused before memory is set aside for it. */
export function locateBlocks(page: Page): Block[] {
  const { directory, tiled, blockHeight, blockWidth, blockSamples } = page;
  const { reader } = directory;
  if (page.pixelsAt !== undefined) {
    return [
      { bytes: reader.slice(page.pixelsAt, page.height * rowBytesOf(page)), top: 0, left: 0, firstSample: 0 },
    ];
  }
  const [down, across] = [Math.ceil(page.height / blockHeight), Math.ceil(page.width / blockWidth)];
  const count = (down * across * page.samples) / blockSamples;
  const offsets = directory.numbers(tiled ? 'tileOffsets' : 'stripOffsets', count);
  const lengths = directory.numbers(tiled ? 'tileByteCounts' : 'stripByteCounts', count);
  const isRaw = isUncompressed(page.compression);
  if (offsets.length < count || (!isRaw && lengths.length < count)) {
    throw invalidFile(reader.label, `is damaged: a page needs ${count} blocks of pixels, and lists fewer.`);
  }
  return Array.from(offsets, (offset, i) => {
    if (!Number.isInteger(offset) || !Number.isInteger(lengths.at(i) ?? 0))
      throw invalidFile(reader.label, 'is damaged: the place of a block of pixels is no whole number.');
    const top = (Math.floor(i / across) % down) * blockHeight;
    const size = rowsInBlock(page, top) * rowBytesOf(page);
    const length = isRaw ? Math.min(size, lengths.at(i) ?? size) : lengths[i];
    const bytes = reader.slice(offset, offset === 0 ? 0 : length);
    return { bytes, top, left: (i % across) * blockWidth, firstSample: Math.floor(i / (across * down)) };
  });
}

/** Fills `output` with the page as height × width × samples. */
export async function decodePage(page: Page, blocks: Block[], output: Float64Array): Promise<void> {
  const { height, width, samples, blockWidth, blockSamples } = page;
  for (const block of blocks) {
    const { top, left, firstSample } = block;
    const values = await decodeBlock(page, block);
    const count = Math.min(blockWidth, width - left) * blockSamples;
    const step = samples / blockSamples;
    for (let row = 0; row < Math.min(page.blockHeight, height - top); row++) {
      const from = row * blockWidth * blockSamples;
      const to = ((top + row) * width + left) * samples + firstSample;
      for (let i = 0; i < count; i++) output[to + i * step] = values[from + i];
    }
    await shareEventLoop();
  }
}

async function decodeBlock(page: Page, block: Block): Promise<Float64Array> {
  const { bits, type, predictor, blockSamples } = page;
  const { label, littleEndian } = page.directory.reader;
  const rows = rowsInBlock(page, block.top);
  const rowBytes = rowBytesOf(page);
  // GDAL leaves out a block that holds only the no-data value, or only zeros where there is none.
  if (block.bytes.length === 0)
    return new Float64Array(rows * page.blockWidth * blockSamples).fill(
      page.directory.has('noData') ? NaN : 0,
    );
  if (page.compression === JPEG)
    return new Float64Array((await import('./jpeg.js')).expandJpeg(page, block.bytes, rows));
  const bytes = await expandBlock(
    { bytes: block.bytes, label },
    page.compression,
    rows * rowBytes,
    page.blockHeight * rowBytes,
  );
  if (!type) return unpackBits(bytes, bits, rows, page.blockWidth * blockSamples);

  for (let start = 0; predictor !== NO_PREDICTOR && start < bytes.length; start += rowBytes) {
    const row = bytes.subarray(start, start + rowBytes);
    if (predictor === DIFFERENCES) undoDifferences(row, bits / 8, blockSamples, littleEndian);
    else undoFloatPredictor(row, bits / 8, blockSamples);
  }
  return decodeElements(bytes, type, littleEndian && predictor !== FLOAT_PREDICTOR);
}

function rowsInBlock({ tiled, blockHeight, height }: Page, top: number): number {
  return tiled ? blockHeight : Math.min(blockHeight, height - top);
}

function rowBytesOf({ blockWidth, blockSamples, bits }: Page): number {
  return Math.ceil((blockWidth * blockSamples * bits) / 8);
}

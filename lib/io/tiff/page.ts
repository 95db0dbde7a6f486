// One image of a TIFF file, stored in strips or tiles.
import { shareEventLoop } from '../../core/scheduling.js';
import { decodeElements, isElementType, unpackBits, type ElementType } from '../elements.js';
import { invalidFile, unsupportedFile } from '../file-errors.js';
import {
  checkCompression,
  expandBlock,
  isUncompressed,
  undoDifferences,
  undoFloatPredictor,
} from './compression.js';
import type { Directory } from './directory.js';

const Y_CB_CR = 6;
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
  if (directory.number('photometric', 1) === Y_CB_CR) throw refuse('has YCbCr colour');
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
  const predictor = isUncompressed(compression) ? NO_PREDICTOR : directory.number('predictor', NO_PREDICTOR);
  if (predictor !== NO_PREDICTOR && !(type && (predictor === DIFFERENCES || predictor === FLOAT_PREDICTOR))) {
    throw refuse(`uses predictor ${predictor} on ${bits}-bit samples`);
  }
  const blockSamples = directory.number('planarConfiguration', 1) === 2 ? 1 : samples;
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
  };
}

/** How many values decoding a page takes: tiles reach past its edges. */
export function storedValueCount({ height, width, samples, tiled, blockHeight, blockWidth }: Page): number {
  if (!tiled) return height * width * samples;
  return Math.ceil(height / blockHeight) * blockHeight * Math.ceil(width / blockWidth) * blockWidth * samples;
}

export interface Block {
  bytes: Buffer;
  top: number;
  left: number;
  firstSample: number;
}

/** Finds a page's blocks, so that a truncated file is refused before memory is set aside for it. */
export function locateBlocks(page: Page): Block[] {
  const { directory, tiled, blockHeight, blockWidth, blockSamples } = page;
  const { reader } = directory;
  const [down, across] = [Math.ceil(page.height / blockHeight), Math.ceil(page.width / blockWidth)];
  const count = (down * across * page.samples) / blockSamples;
  const offsets = directory.numbers(tiled ? 'tileOffsets' : 'stripOffsets', count);
  const lengths = directory.numbers(tiled ? 'tileByteCounts' : 'stripByteCounts', count);
  const isRaw = isUncompressed(page.compression);
  if (offsets.length < count || (!isRaw && lengths.length < count)) {
    throw invalidFile(reader.label, `is damaged: a page needs ${count} blocks of pixels, and lists fewer.`);
  }
  return Array.from(offsets, (offset, i) => {
    if (offset === 0 || (i < lengths.length && lengths[i] === 0)) {
      throw unsupportedFile(
        reader.label,
        'is a sparse TIFF, with blocks of pixels left out. Save it in full.',
      );
    }
    const top = (Math.floor(i / across) % down) * blockHeight;
    const size = rowsInBlock(page, top) * rowBytesOf(page);
    const bytes = reader.slice(offset, isRaw ? Math.min(size, lengths.at(i) ?? size) : lengths[i]);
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

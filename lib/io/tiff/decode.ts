// A TIFF file as one array: its pages, stacked along the axes that its description gives.
import { sizeOf, type NdArray } from '../../core/arrays.js';
import { invalidFile, unsupportedFile } from '../file-errors.js';
import { checkValueCount, MAX_DIMENSIONS } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { isUncompressed } from './compression.js';
import { readDirectories } from './directory.js';
import { decodePage, describePage, locateBlocks, storedValueCount, type Block, type Page } from './page.js';

/** Bits of the subfile type that mark a thumbnail or a transparency mask. */
const NOT_DATA = 0b101;

export async function decodeTiff(file: LoadedFile): Promise<NdArray> {
  const { bytes, label } = file;
  const directories = readDirectories(file).filter(
    (directory) => !(directory.number('subfileType', 0) & NOT_DATA),
  );
  if (directories.length === 0) throw invalidFile(label, 'holds no image.');
  const description = directories[0].text('description');
  const pages = directories.map(describePage);
  const pageShape = shapeOf(pages[0]);
  const odd = pages.findIndex((page) => shapeOf(page).join() !== pageShape.join());
  if (odd >= 0) {
    const shapes = `page 1 is ${pageShape.join(' × ')}, and page ${odd + 1} is ${shapeOf(pages[odd]).join(' × ')}`;
    throw unsupportedFile(label, `has pages of different sizes: ${shapes}. Save them as separate files.`);
  }

  const stated = statedShape(description, pages, label);
  const pageCount = stated ? sizeOf(stated) / sizeOf(pageShape) : pages.length;
  const parts = pageCount === pages.length ? pages : [asContiguousStack(pages, pageCount, label)];
  checkValueCount(
    label,
    parts.reduce((count, part) => count + storedValueCount(part), 0),
    bytes.length,
  );
  let storedBytes = 0;
  const blocks = parts.map((part) => {
    const found = parts === pages ? locateBlocks(part) : [contiguousBlock(part)];
    // Each block also takes a byte or more to list. Blocks that overlap could cost any amount of time.
    storedBytes += found.reduce((total, block) => total + block.bytes.length + 1, 0);
    if (storedBytes > bytes.length) throw invalidFile(label, 'is damaged: its blocks of pixels overlap.');
    return found;
  });

  const data = new Float64Array(pageCount * sizeOf(pageShape));
  for (const [i, part] of parts.entries())
    await decodePage(part, blocks[i], data.subarray(i * sizeOf(pageShape)));
  markNoData(data, pages[0]);
  // With samples in planes, a stated shape has them first, whereas here they are last.
  const isInterleaved = pages[0].blockSamples === pages[0].samples;
  return {
    data,
    shape: stated && isInterleaved ? stated : pageCount > 1 ? [pageCount, ...pageShape] : pageShape,
  };
}

function shapeOf({ height, width, samples }: Page): number[] {
  return samples > 1 ? [height, width, samples] : [height, width];
}

/** The shape of the whole array, where ImageJ, tifffile or `writeArray` has recorded it. */
function statedShape(description: string, pages: Page[], label: string): number[] | undefined {
  const pageShape = shapeOf(pages[0]);
  if (description.startsWith('ImageJ=')) {
    const [images, ...axes] = ['images', 'frames', 'slices', 'channels'].map((key) =>
      Number(new RegExp(`^${key}=([1-9]\\d*)`, 'm').exec(description)?.[1] ?? 1),
    );
    if (images === 1) return undefined;
    return [...(sizeOf(axes) === images ? axes.filter((length) => length > 1) : [images]), ...pageShape];
  }
  const listed = /^\{"shape": ?\[([\d, ]+)\]/.exec(description)?.[1];
  const shape = listed?.split(',').map(Number);
  if (!shape || shape.length > MAX_DIMENSIONS) return undefined;
  const count = sizeOf(shape) / sizeOf(pageShape);
  if (
    count === pages.length ||
    (Number.isInteger(count) && count > 1 && /"truncated": ?true/.test(description))
  )
    return shape;
  if (count > pages.length && pages.length > 1) throw missingPages(count, pages.length, label);
  // The description covers only the first of several series, or outlived an edit of the image.
  return undefined;
}

/** ImageJ may list only the first image of a stack, and put the others straight after it: one tall image. */
function asContiguousStack(pages: Page[], count: number, label: string): Page {
  const [first] = pages;
  const isPlain = isUncompressed(first.compression) && !first.tiled && first.blockSamples === first.samples;
  if (pages.length > 1 || !isPlain || !first.type) throw missingPages(count, pages.length, label);
  const strips = locateBlocks(first).map(({ bytes }) => bytes);
  const follows = strips.every(
    (strip, i) => i === 0 || strip.byteOffset === strips[i - 1].byteOffset + strips[i - 1].length,
  );
  if (!follows) throw missingPages(count, 1, label);
  return { ...first, height: count * first.height, blockHeight: count * first.height };
}

function contiguousBlock(stack: Page): Block {
  const { directory } = stack;
  const bytes = directory.reader.slice(
    directory.number('stripOffsets', 0),
    (storedValueCount(stack) * stack.bits) / 8,
  );
  return { bytes, top: 0, left: 0, firstSample: 0 };
}

function missingPages(stated: number, found: number, label: string): Error {
  return invalidFile(label, `is damaged: its description says ${stated} images, and it holds ${found}.`);
}

/** GDAL records, as text, the value that stands for no data. */
function markNoData(data: Float64Array, { directory, type }: Page): void {
  const marker = parseFloat(directory.text('noData'));
  if (Number.isNaN(marker)) return;
  const stored = type === 'f4' ? Math.fround(marker) : marker;
  for (let i = 0; i < data.length; i++) if (data[i] === stored) data[i] = NaN;
}

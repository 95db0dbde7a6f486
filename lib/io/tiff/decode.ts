// A TIFF file as one array: its pages, stacked along the axes that its description gives.
import { sizeOf } from '../../core/arrays.js';
import { invalidFile } from '../file-errors.js';
import { checkValueCount } from '../limits.js';
import type { LoadedFile } from '../source.js';
import {
  type Axis,
  picksOf,
  type Selection,
  selectFrom,
  type StoredArray,
  storedArray,
  takePicks,
  unpicked,
} from '../stored-array.js';
import { type Directory, readDirectories } from './directory.js';
import { applyMask, markNoData } from './no-data.js';
import { decodePage, locateBlocks, type Page, type Stack, storedValueCount } from './page.js';
import { pageAxes } from './pixel-size.js';
import { chooseStack, type StackChoice } from './stack.js';

export async function decodeTiff(
  file: LoadedFile,
  choice: StackChoice & { select?: Selection },
): Promise<StoredArray> {
  const directories = readDirectories(file);
  if (directories.length === 0) throw invalidFile(file.label, 'holds no image.');
  const stack = await chooseStack(directories, choice);
  if (stack.recorded) return selectFrom(await asRecorded(stack, directories), choice.select, file.label);

  const pageShape = stack.pages[0].directory.shape;
  const leading = stack.axes ?? stack.shape.map(() => ({ name: 'page' }));
  checkValueCount(file.label, sizeOf(pageShape), file.bytes.length);
  const axes = [...leading, ...axesOfPage(stack)];
  const names = axes.map(({ name }) => name);
  const picks = picksOf(choice.select, [...stack.shape, ...pageShape], names, file.label);

  // Only the pages that the selection needs are decoded.
  const chosen = takePicks({ data: Float64Array.from(stack.pages.keys()), shape: stack.shape }, picks);
  const pages = Array.from(chosen.data, (index) => stack.pages[index]);
  const whole = { data: await decodePages(pages, directories), shape: [...chosen.shape, ...pageShape] };
  const array = takePicks(whole, [...chosen.shape.map(() => undefined), ...picks.slice(leading.length)]);
  return storedArray(array, unpicked(axes, picks), stack.notes);
}

function axesOfPage({ pages: [first], y, x }: Stack): Axis[] {
  const axes = x?.pixelSize !== undefined && y ? [y, x] : pageAxes(first.directory);
  return first.samples > 1 ? [...axes, { name: first.isColor ? 'color' : 'band' }] : axes;
}

/**
 * In the shape that tifffile was given. It stores a stack of three or four pages as the planes of one colour
 * image, so the planes come before the rows here, as they do in the file.
 */
async function asRecorded(stack: Stack, directories: Directory[]): Promise<StoredArray> {
  const { pages, notes } = stack;
  const { shape, names } = stack.recorded!;
  const { height, width, samples, blockSamples } = pages[0];
  let data = await decodePages(pages, directories);
  let own = axesOfPage(stack);
  let pageShape = pages[0].directory.shape;
  if (blockSamples < samples) {
    const [interleaved, pixels] = [data, height * width];
    data = interleaved.map((_, i) => {
      const [plane, pixel] = [Math.floor(i / pixels), i % pixels];
      return interleaved[(Math.floor(plane / samples) * pixels + pixel) * samples + (plane % samples)];
    });
    [own, pageShape] = [own.slice(0, 2), [height, width]];
  }
  const leading = shape.length - pageShape.length;
  const endsInPage = leading >= 0 && shape.slice(leading).join() === pageShape.join();
  const isTelling = own.some(({ name, pixelSize }) => pixelSize !== undefined || name === 'color');
  const axes = shape.map((_, axis): Axis => {
    const known = endsInPage && axis >= leading ? own[axis - leading] : { name: '' };
    // Planes are no last axis of colours.
    const name = names?.[axis] === 'color' && axis < shape.length - 1 ? 'channel' : names?.[axis];
    return { ...known, name: name ?? known.name };
  });
  return storedArray({ data, shape }, names || (endsInPage && isTelling) ? axes : undefined, notes);
}

async function decodePages(pages: Page[], directories: Directory[]): Promise<Float64Array> {
  const { bytes, label } = directories[0].reader;
  const stored = pages.reduce((count, page) => count + storedValueCount(page), 0);
  checkValueCount(label, stored, bytes.length);
  let storedBytes = 0;
  const blocks = pages.map((page) => {
    const found = locateBlocks(page);
    // Each block also takes a byte or more to list. Blocks that overlap could cost any amount of time.
    storedBytes += found.reduce((total, block) => total + block.bytes.length + Number(!page.pixelsAt), 0);
    if (storedBytes > bytes.length) throw invalidFile(label, 'is damaged: its blocks of pixels overlap.');
    return found;
  });

  const size = sizeOf(pages[0].directory.shape);
  const data = new Float64Array(pages.length * size);
  for (const [i, page] of pages.entries()) await decodePage(page, blocks[i], data.subarray(i * size));
  markNoData(data, pages[0], pages[0].directory.has('noData') ? pages[0].directory : directories[0]);
  if (pages.length === 1 && pages[0].directory === directories[0])
    await applyMask(data, pages[0], directories);
  return data;
}

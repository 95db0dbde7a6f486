// Which of a TIFF file's pages make up its array, and along which axes.
import { sizeOf } from '../../core/arrays.js';
import { invalidFile, printableRefusal, unsupportedFile } from '../file-errors.js';
import { MAX_DIMENSIONS } from '../limits.js';
import type { Axis } from '../stored-array.js';
import { countOf } from '../table/grid.js';
import type { Directory } from './directory.js';
import { describePage, followingPages, type Page, type Stack } from './page.js';
import { imageJSetting, scaledAxis } from './pixel-size.js';

export interface StackChoice {
  name?: string;
  page?: number;
}

const AXIS_LETTERS: Partial<Record<string, string>> = { T: 'time', C: 'channel', S: 'color' };

export async function chooseStack(directories: Directory[], { name, page }: StackChoice): Promise<Stack> {
  const { label } = directories[0].reader;
  const description = directories[0].text('description');
  const isOme = /^\s*(<[?!][^>]*>\s*)*<(\w+:)?OME\b/.test(description.slice(0, 4096));
  if (name !== undefined && !isOme)
    throw printableRefusal(`${label} has no named images. Choose one with the option page.`);

  let stack = isOme ? await (await import('./ome.js')).omeStack(directories, description, name) : undefined;
  if (description.startsWith('ImageJ=')) stack = imageJStack(directories, description);
  if (page === undefined) return stack ?? plainStack(directories, description);

  // ImageJ and tifffile may list only the first of their pages.
  const listed = directories.length > 1 ? undefined : (stack ?? plainStack(directories, description)).pages;
  const count = (listed ?? directories).length;
  if (page > count)
    throw printableRefusal(`${label} has ${countOf(count, 'page')}; the option page asks for ${page}.`);
  const chosen = listed?.[page - 1] ?? describePage(directories[page - 1]);
  const { x, y } =
    stack && sameSize(stack.pages[0].directory, chosen.directory) ? stack : ({} as Partial<Stack>);
  return { pages: [chosen], shape: [], x, y, notes: [] };
}

function imageJStack(directories: Directory[], description: string): Stack {
  const [images, ...lengths] = ['images', 'frames', 'slices', 'channels'].map((key) => {
    const value = imageJSetting(description, key) ?? '';
    return /^[1-9]\d*$/.test(value) ? Number(value) : 1;
  });
  const { y, x, z, time } = imageJAxes(directories[0], description);
  if (images === 1) return { ...plainStack(directories, ''), y, x };
  const isHyperstack = sizeOf(lengths) === images;
  return {
    pages: pagesAsStated(directories, images),
    shape: isHyperstack ? lengths.filter((length) => length > 1) : [images],
    axes: isHyperstack ? [time, z, { name: 'channel' }].filter((_, i) => lengths[i] > 1) : [z],
    y,
    x,
    notes: [],
  };
}

/** ImageJ's resolution is in pixels for each unit, whatever the tag for the unit says. */
function imageJAxes(first: Directory, description: string): Record<'time' | 'z' | 'y' | 'x', Axis> {
  const setting = (key: string): string | undefined => imageJSetting(description, key);
  const unit = /^(pixels?| *)$/.test(setting('unit') ?? '') ? undefined : setting('unit');
  const across = (name: 'x' | 'y'): Axis =>
    unit ? scaledAxis(name, 1 / first.ratio(`${name}Resolution`), setting(`${name}unit`) ?? unit) : { name };
  return {
    time: scaledAxis('time', Number(setting('finterval')), setting('tunit') ?? 's'),
    z: scaledAxis('z', Math.abs(Number(setting('spacing'))), setting('zunit') ?? unit),
    y: across('y'),
    x: across('x'),
  };
}

function plainStack(directories: Directory[], description: string): Stack {
  const notes: string[] = [];
  const images = withoutThumbnails(directories, notes);
  const recorded = recordedLayout(description, images);
  const count = recorded ? sizeOf(recorded.shape) / sizeOf(images[0].shape) : images.length;
  return { pages: pagesAsStated(images, count), shape: count > 1 ? [count] : [], recorded, notes };
}

/** An unmarked thumbnail has the largest page's proportions at half its width or less, or a sixteenth of its area. */
function withoutThumbnails(directories: Directory[], notes: string[]): Directory[] {
  const { label } = directories[0].reader;
  const images = directories.filter((directory) => !directory.isThumbnail && !directory.isMask);
  if (images.length === 0) throw invalidFile(label, 'holds no image.');
  const largest = images.reduce((best, each) => (each.pixelCount > best.pixelCount ? each : best));
  const isThumbnail = (other: Directory): boolean => {
    if (sameSize(other, largest)) return false;
    const [height, width] = (['height', 'width'] as const).map(
      (tag) => other.number(tag, 0) / largest.number(tag, 0),
    );
    return (
      (Math.abs(height / width - 1) < 0.1 && width <= 0.5) || other.pixelCount * 16 <= largest.pixelCount
    );
  };
  const kept = images.filter((each) => !isThumbnail(each));
  const odd = kept.find((each) => !sameSize(each, kept[0]));
  if (odd) {
    const [one, other] = [kept[0], odd].map(
      (each) => `page ${directories.indexOf(each) + 1} is ${each.shape.join(' × ')}`,
    );
    throw unsupportedFile(
      label,
      `has pages of different sizes: ${one}, and ${other}. Choose one with the option page.`,
    );
  }
  if (kept.length < images.length) {
    notes.push(
      `Left out ${countOf(images.length - kept.length, 'smaller page')}, taken for thumbnails. ` +
        'The option page reads any one page.',
    );
  }
  return kept;
}

function sameSize(one: Directory, other: Directory): boolean {
  return one.shape.join() === other.shape.join();
}

/** The shape of the whole array, where tifffile or `writeArray` has recorded it. */
function recordedLayout(description: string, images: Directory[]): Stack['recorded'] {
  const listed = /^\{"shape": ?\[([\d, ]+)\]/.exec(description)?.[1];
  const shape = listed?.split(',').map(Number);
  if (!shape || shape.length > MAX_DIMENSIONS || shape.includes(0)) return undefined;
  const count = sizeOf(shape) / sizeOf(images[0].shape);
  const isTruncated = Number.isInteger(count) && count > 1 && /"truncated": ?true/.test(description);
  if (count > images.length && images.length > 1 && !isTruncated) throw missingPages(images, count);
  // The description covers only the first of several series, or outlived an edit of the image.
  if (count !== images.length && !isTruncated) return undefined;
  const letters = /"axes": ?"([A-Z]+)"/.exec(description)?.[1];
  const names = letters && [...letters].map((letter) => AXIS_LETTERS[letter] ?? letter.toLowerCase());
  return { shape, names: names && names.length === shape.length ? names : undefined };
}

/** A stack may list only its first page, and put the pixels of the others straight after it. */
function pagesAsStated(directories: Directory[], count: number): Page[] {
  const images = directories.length > count ? withoutThumbnails(directories, []) : directories;
  if (images.length === count && images.every((each) => sameSize(each, images[0])))
    return images.map(describePage);
  const pages = images.length === 1 ? followingPages(describePage(images[0]), count) : undefined;
  if (pages) return pages;
  throw missingPages(images, count);
}

function missingPages(found: Directory[], stated: number): Error {
  const problem = `its description says ${stated} images of one size, and it holds ${countOf(found.length, 'page')}`;
  return invalidFile(found[0].reader.label, `is damaged: ${problem}.`);
}

// OME-TIFF: XML in the first description lists the images, and says which page holds each of their planes.
import { sizeOf } from '../../core/arrays.js';
import { invalidFile, printableRefusal, quote, quoteAll, unsupportedFile } from '../file-errors.js';
import type { Axis } from '../stored-array.js';
import { type Attributes, visitXml } from '../xml.js';
import type { Directory } from './directory.js';
import { describePage, type Stack } from './page.js';
import { scaledAxis } from './pixel-size.js';

interface OmeImage {
  name: string;
  pixels: Attributes;
  /** Runs of planes on successive pages. */
  runs: Attributes[];
  isInOtherFiles: boolean;
}

/** Undefined if the description lists no image, as when it only points to a companion file. */
export async function omeStack(
  directories: Directory[],
  description: string,
  name: string | undefined,
): Promise<Stack | undefined> {
  const { label } = directories[0].reader;
  const images = await listImages(description, label);
  const names = quoteAll(images.map((image) => image.name));
  const image = name === undefined ? images.at(0) : images.find((each) => each.name === name);
  if (!image && name === undefined) return undefined;
  if (!image) throw printableRefusal(`${label} has no image ${quote(name!)}. It holds ${names}.`);
  if (image.isInOtherFiles) {
    // Such a file is one part of a set, so all that can be had is its own pages.
    const pages = directories.map(describePage);
    if (new Set(directories.map(({ shape }) => shape.join())).size > 1) return undefined;
    const notes = ['Its image continues in other files. Only the pages of this one were read.'];
    const [y, x] = ['Y', 'X'].map((letter) => axisOf(letter, image.pixels));
    return { pages, shape: pages.length > 1 ? [pages.length] : [], y, x, notes };
  }

  const { pixels, runs } = image;
  const damaged = (): Error =>
    invalidFile(label, 'is damaged: its OME description does not match its pages.');
  const letters = [...(pixels.DimensionOrder ?? '').slice(2)].reverse();
  const first = directories.at(Number(runs.at(0)?.IFD ?? 0));
  if (letters.toSorted().join('') !== 'CTZ' || !first) throw damaged();
  // The colours of one page count as channels.
  const lengths = letters.map(
    (letter) => Number(pixels[`Size${letter}`]) / (letter === 'C' ? first.number('samplesPerPixel', 1) : 1),
  );
  if (!lengths.every((length) => Number.isInteger(length) && length > 0)) throw damaged();
  if (sizeOf(lengths) > directories.length) {
    const counts = `its description lists ${sizeOf(lengths)} planes, and it holds ${directories.length}`;
    throw unsupportedFile(label, `is incomplete: ${counts}.`);
  }

  const planes = Array<Directory | undefined>(sizeOf(lengths)).fill(undefined);
  for (const run of runs.length > 0 ? runs : [{}]) {
    const start = letters.reduce((at, letter, i) => at * lengths[i] + Number(run[`First${letter}`] ?? 0), 0);
    const count = Number(run.PlaneCount ?? run.NumPlanes ?? (run.IFD === undefined ? planes.length : 1));
    for (let i = 0; i < count && start >= 0 && start + i < planes.length; i++) {
      if (planes[start + i]) throw damaged();
      planes[start + i] = directories[Number(run.IFD ?? 0) + i];
      if (!planes[start + i]) throw damaged();
    }
  }
  if (!planes.every((plane) => plane?.shape.join() === first.shape.join())) throw damaged();
  const isOneOfSeveral = images.length > 1 && name === undefined;
  return {
    pages: planes.map((plane) => describePage(plane!)),
    shape: lengths.filter((length) => length > 1),
    axes: letters.filter((_, i) => lengths[i] > 1).map((letter) => axisOf(letter, pixels)),
    y: axisOf('Y', pixels),
    x: axisOf('X', pixels),
    notes: isOneOfSeveral ? [`Read the first of the images ${names}; choose with the option name.`] : [],
  };
}

async function listImages(description: string, label: string): Promise<OmeImage[]> {
  const images: OmeImage[] = [];
  const identifiers = new Set<string | undefined>();
  let own: string | undefined;
  await visitXml(
    { bytes: Buffer.from(description), label: `${label}, in its OME description,` },
    {
      open(element, attributes) {
        const image = images.at(-1);
        if (element === 'OME') own = attributes.UUID;
        else if (element === 'Image') {
          const name = attributes.Name ?? attributes.ID ?? '';
          images.push({ name, pixels: {}, runs: [], isInOtherFiles: false });
          identifiers.clear();
        } else if (image && element === 'Pixels') image.pixels = attributes;
        else if (element === 'TiffData') image?.runs.push(attributes);
      },
      close(element, text) {
        if (element !== 'UUID' || images.length === 0) return;
        images.at(-1)!.isInOtherFiles ||= identifiers.add(own ?? text.trim()).add(text.trim()).size > 1;
      },
    },
    undefined,
  );
  return images;
}

function axisOf(letter: string, pixels: Attributes): Axis {
  if (letter === 'C') return { name: 'channel' };
  if (letter === 'T')
    return scaledAxis('time', Number(pixels.TimeIncrement), pixels.TimeIncrementUnit ?? 's');
  const size = `PhysicalSize${letter}`;
  return scaledAxis(letter.toLowerCase(), Number(pixels[size]), pixels[`${size}Unit`] ?? 'µm');
}

// Reads the image of a command, and takes from its file what the flags leave open.
import type { Command } from 'commander';
import type { PerAxis, ReconstructorOptions } from '../image/types.js';
import { readArray, type ReadArrayOptions } from '../io/array-files.js';
import { printableRefusal } from '../io/file-errors.js';
import type { StoredArray } from '../io/stored-array.js';
import { sentinelsIn } from '../io/table/values/sentinels.js';
import { wholeNumber } from './flags.js';
import type { Session } from './session.js';
import { addTextFlags, selection } from './table-flags.js';

const MOST_AXES = 4;

export interface ImageInputFlags extends Omit<ReadArrayOptions, 'signal'> {
  noData?: number;
  mask?: string;
  pixelSize?: PerAxis;
  unit?: string;
  components?: 'correlated' | 'independent' | 'none';
  lengthscaleBounds?: [number, number];
}

export interface ImageInput {
  image: StoredArray;
  components: ReconstructorOptions['components'];
  pixelSize?: PerAxis;
  unit?: string;
}

export function addImageInputFlags(command: Command): Command {
  return command
    .option('--name <name>', 'which array, dataset or image of a file that holds several')
    .option('--page <number>', 'read only this page of a TIFF, counted from 1', wholeNumber(1))
    .option('--select <axis=index>', 'keep one index along some axes, counted from 0: time=0,z=4', selection);
}

/** For the end of a command's flags, since few images need them. */
export function addMatrixFlags(command: Command): Command {
  return addTextFlags(
    command.optionsGroup('Reading a matrix in text (needed only where a file is ambiguous):'),
  );
}

export async function openImageFile(
  path: string,
  flags: ImageInputFlags,
  session: Session,
): Promise<ImageInput> {
  const { name, page, select, delimiter, decimal, encoding, header, skipLines, sheet } = flags;
  const { signal } = session;
  const image = await readArray(path, {
    name,
    page,
    select,
    delimiter,
    decimal,
    encoding,
    header,
    skipLines,
    sheet,
    signal,
  });
  // The largest value of an integer type is as often a saturated pixel, so this only warns.
  const sentinels = flags.noData === undefined ? sentinelsIn(image.data) : [];
  session.note(path, [
    ...(image.notes ?? []),
    ...sentinels.map(
      (value) =>
        `It has ${value}, far from its other values. If that marks a missing one, give --no-data ${value}.`,
    ),
    ...(flags.noData === undefined && flags.mask === undefined && sentinels.length === 0
      ? fillNotes(image.data)
      : []),
  ]);

  const lastAxis = image.axes?.at(-1)?.name;
  let components: ImageInput['components'] = flags.components === 'none' ? false : flags.components;
  if (components === undefined && lastAxis === 'color') {
    components = 'correlated';
    session.note(path, ['Its colours are taken as correlated components.']);
  } else if (components === undefined && lastAxis === 'x') components = false;

  if (image.shape.length - (components ? 1 : 0) > MOST_AXES) {
    const names = image.shape.map((_, axis) => image.axes?.[axis].name ?? String(axis));
    const lengths = names.map((name, axis) => `${name} (${image.shape[axis]})`).join(', ');
    throw printableRefusal(
      `${path} has the axes ${lengths}, and an image can have ${MOST_AXES}. ` +
        `Keep one index along the others, as in --select ${names[0]}=0${components === undefined ? ', or give --components if the last holds colours' : ''}.`,
    );
  }

  // Bounds that come without --pixel-size are in pixels.
  if (!image.axes || !image.pixelSize || flags.pixelSize !== undefined || flags.lengthscaleBounds)
    return { image, components, pixelSize: flags.pixelSize, unit: flags.unit };
  const axes = image.axes.slice(0, components ? -1 : undefined);
  const sizes = axes.flatMap(({ name, pixelSize, unit = '' }) =>
    pixelSize === undefined ? [] : `${name} ${Number(pixelSize.toPrecision(6))} ${unit}`.trim(),
  );
  session.note(path, [
    `Lengths follow its pixel size: ${sizes.join(', ')}. For pixels, give --pixel-size 1.`,
  ]);
  return {
    image,
    components,
    pixelSize: axes.map(({ pixelSize = 1 }) => pixelSize),
    unit: flags.unit ?? image.unit,
  };
}

/** A sparse scan is often saved with one value in place of all that it skipped. */
function fillNotes(values: Float64Array): string[] {
  // Boyer and Moore's vote finds the majority, if there is one.
  let [commonest, lead] = [NaN, 0];
  for (const value of values) {
    if (Number.isNaN(value)) return [];
    if (lead === 0) commonest = value;
    lead += value === commonest ? 1 : -1;
  }
  const share = values.reduce((count, value) => count + Number(value === commonest), 0) / values.length;
  if (share <= 0.5 || share === 1) return [];
  return [
    `${Math.floor(100 * share)}% of its values are ${commonest}. If that marks a missing one, give --no-data ${commonest}.`,
  ];
}

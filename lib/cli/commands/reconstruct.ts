import { type Command, InvalidArgumentError, Option } from 'commander';
import type { NdArray } from '../../core/arrays.js';
import { checkInteger } from '../../core/checks.js';
import { CovaryError } from '../../core/errors.js';
import { nextPoints } from '../../image/exploration/rank.js';
import { Reconstructor } from '../../image/reconstructor.js';
import type {
  ImageAcquisitionName,
  ImageMethod,
  PerAxis,
  RankedCell,
  Reconstruction,
} from '../../image/types.js';
import { readArray } from '../../io/array-files.js';
import { examples, figureFile, list, numberWhere, wholeNumber } from '../flags.js';
import {
  addImageInputFlags,
  addMatrixFlags,
  type ImageInput,
  type ImageInputFlags,
  openImageFile,
} from '../image-input.js';
import {
  arrayFile,
  arrayFileOrFolder,
  type ImageOutputs,
  placeOutputs,
  TIFF_NAME,
  writeImage,
} from '../image-outputs.js';
import { addPictureFlags, PICTURE_FLAGS, type PictureFlags } from '../image-picture.js';
import { checkOutputs } from '../outputs.js';
import { aligned, type Session } from '../session.js';

interface Flags extends ImageInputFlags, ImageOutputs, PictureFlags {
  mask?: string;
  maskName?: string;
  withNoise?: boolean;
  upsample?: PerAxis;
  json?: boolean;
  next?: number;
  acquisition?: ImageAcquisitionName;
  direction?: 'maximize' | 'minimize';
  spacing?: number;
  axes?: number;
  method?: ImageMethod | 'auto';
  kernel?: string;
  adaptive?: boolean;
  lattice?: boolean;
  keepHotPixels?: boolean;
  lineOffsets?: keyof typeof LINE_OFFSETS;
  isotropic?: boolean;
  varianceBounds?: [number, number];
  inducing?: number;
  neighbors?: number;
  gridSize?: PerAxis;
  precision?: 'auto' | 'double';
  seed?: number;
}

/** Each is the option of the same name. */
const MODEL_FLAGS = [
  'noData',
  'pixelSize',
  'method',
  'kernel',
  'adaptive',
  'lattice',
  'isotropic',
  'lengthscaleBounds',
  'varianceBounds',
  'inducing',
  'neighbors',
  'gridSize',
  'precision',
  'seed',
] as const;
const LINE_OFFSETS = { auto: 'auto', remove: true, keep: false } as const;
const RANKING_FLAGS = ['acquisition', 'direction', 'spacing', 'axes'] as const;

const nonNegative = numberWhere('a number of at least 0', (value) => value >= 0);

export function define(command: Command, session: Session): void {
  const lengths = perAxis(numberWhere('a positive number, or one for each axis', (value) => value > 0));
  const noData = new Option('--no-data <value>', 'a value that marks a missing one, such as -9999');
  // It is a value's name, where the parser would see the negation of --data.
  noData.negate = false;
  command
    .description('Fill in and denoise an image of 1 to 4 axes, with the uncertainty of every pixel.')
    .argument(
      '<image>',
      'NumPy, MATLAB, HDF5, NetCDF, TIFF, PNG or text, with NaN or transparency where it is missing',
    )
    .optionsGroup('Image:');
  addImageInputFlags(command)
    .option('--mask <file>', 'an image that is nonzero where this one was measured')
    .option('--mask-name <name>', "which array of the mask's file")
    .addOption(noData.argParser(numberWhere('a number', () => true)))
    .option(
      '--pixel-size <sizes>',
      'one, or one for each axis, rows first: 2,5 (default: from the file)',
      lengths,
    )
    .addOption(
      new Option('--components <kind>', 'whether the last axis holds colours or other components').choices([
        'correlated',
        'independent',
        'none',
      ]),
    )
    .optionsGroup('Results:')
    .option(
      '--out <path>',
      'a folder for the mean, the sd and a picture; or a .npy or TIFF for the mean',
      arrayFileOrFolder,
    )
    .option('--sd <file>', 'write the standard deviation, as .npy or a TIFF of floats', arrayFile)
    .option('--with-noise', 'make that the sd of a new measurement')
    .option('--upsample <factors>', 'predict this many times as densely: 2, or 2,2,1', lengths)
    .option('--json', 'print JSON')
    .optionsGroup('Picture:')
    .option('--plot <file>', 'draw the image, the mean and the sd, as .svg or .png', figureFile)
    .option('--unit <name>', 'of the pixel size, such as nm')
    .option('--label <text>', "for the colour bar, such as 'Height (nm)'")
    .option(
      '--slice <indices>',
      'which slice of a cube to draw (default: the middle)',
      perAxis(wholeNumber(0)),
    );
  addPictureFlags(command)
    .optionsGroup('Where to measure next:')
    .option('--next <count>', 'print the indices of this many positions, best first', wholeNumber(1))
    .addOption(
      new Option('--acquisition <name>', 'what makes one good (default: uncertainty)').choices([
        'uncertainty',
        'detail',
        'cb',
        'ei',
        'pi',
      ]),
    )
    .addOption(
      new Option('--direction <name>', 'of the values sought (default: maximize)').choices([
        'maximize',
        'minimize',
      ]),
    )
    .option('--spacing <pixels>', 'the least between them (default: up to the lengthscale)', nonNegative)
    .option('--axes <count>', 'the leading axes that make a position (default: all)', wholeNumber(1))
    .optionsGroup('Model:')
    .addOption(
      new Option('--method <name>', 'by default chosen from the data').choices([
        'auto',
        'exact',
        'sparse',
        'vecchia',
        'grid',
      ]),
    )
    .option('--kernel <formula>', "such as 'spectralMixture' (default: the likeliest Matérn order)")
    .option('--adaptive', 'let the kernel vary across the image (default: unless the model is specified)')
    .option('--no-adaptive', 'use one kernel for the whole image, and take every reading as it is')
    .option('--lattice', 'look for a periodic pattern (default: if adaptive)')
    .option('--no-lattice', 'do not')
    .option('--keep-hot-pixels', 'trust readings that are far from all their neighbours')
    .addOption(
      new Option(
        '--line-offsets <what>',
        "each row's own level; auto removes any that show (default: auto if adaptive)",
      ).choices(Object.keys(LINE_OFFSETS)),
    )
    .option('--isotropic', 'learn one lengthscale for all axes')
    .option('--lengthscale-bounds <range>', 'in the units of --pixel-size: 1,4', bounds)
    .option('--variance-bounds <range>', "of the kernel's variance", bounds)
    .option('--inducing <count>', 'sparse: the number of inducing points', wholeNumber(1))
    .option('--neighbors <count>', 'vecchia: the neighbours of each tile', wholeNumber(1))
    .option('--grid-size <counts>', 'grid: the nodes along each axis', perAxis(wholeNumber(1)))
    .addOption(
      new Option('--precision <name>', 'vecchia: double forbids single-precision arithmetic').choices([
        'auto',
        'double',
      ]),
    )
    .option('--seed <number>', 'of every random choice (default: 0)', wholeNumber(0));
  addMatrixFlags(command)
    .addHelpText(
      'after',
      examples(
        'covary reconstruct scan.npy --out results --next 5',
        'covary reconstruct scan.tif --no-data 0 --pixel-size 2,5 --unit nm --upsample 2 --out fine.tif',
        'covary reconstruct stem.tif --plot stem.png --color-map gray --fourier --size 400',
        'covary reconstruct photo.png --mask kept.png --out photo.tif',
      ),
    )
    .action((path: string, flags: Flags) => reconstructFile(path, flags, session));
}

async function reconstructFile(path: string, asked: Flags, session: Session): Promise<void> {
  const { upsample } = asked;
  const { signal } = session;
  const stray = RANKING_FLAGS.find((name) => asked.next === undefined && asked[name] !== undefined);
  if (stray) throw new CovaryError('INVALID_ARGUMENT', `--${stray} applies to --next. Give both.`);
  const input = await openImageFile(path, asked, session);
  const flags = { ...asked, pixelSize: input.pixelSize, unit: input.unit };
  const reconstructor = await reconstructorOf(input, flags);
  const axes = reconstructor.shape.length;
  checkInteger('--axes', flags.axes ?? axes, 1, axes);
  const { out, sd, plot } = await placeOutputs(flags);
  const idle = PICTURE_FLAGS.find((name) => plot === undefined && flags[name] !== undefined);
  if (idle) throw new CovaryError('INVALID_ARGUMENT', `${flagOf(idle)} applies to --plot. Give both.`);
  if (flags.fourier && axes < 2)
    throw new CovaryError('INVALID_ARGUMENT', '--fourier needs an image of two or more axes.');
  await checkOutputs({ '--out': out, '--sd': sd, '--plot': plot }, [path, flags.mask]);
  session.progress('Training');
  await reconstructor.train({ signal });
  session.progress('Predicting');
  const result = await reconstructor.predict({ upsample, signal }).catch(inTermsOfImageFlags);
  if (out !== undefined) await writeImage(out, result.mean, axes);
  if (sd !== undefined) await writeImage(sd, flags.withNoise ? result.sdWithNoise : result.sd, axes);
  session.note(path, result.warnings.map(withFlags));
  if ((out ?? sd ?? plot ?? flags.next) === undefined)
    session.note(path, ['Nothing was saved. Give --out, --sd or --plot.']);

  const image = reconstructor.measurements();
  const measured = image.data.reduce((count, value) => count + (Number.isNaN(value) ? 0 : 1), 0);
  const next =
    flags.next === undefined
      ? undefined
      : nextPoints(image, upsample === undefined ? result : await reconstructor.predict({ signal }), {
          count: flags.next,
          ...given(flags, RANKING_FLAGS),
        });
  const { extent, method, hyperparameters, reasons, lattice, hotPixels, lineOffsets } = result;
  const report = {
    shape: image.shape,
    measured,
    resultShape: result.mean.shape,
    extent,
    method,
    hyperparameters,
    reasons,
    lattice,
    hotPixels,
    lineOffsets: lineOffsets && Array.from(lineOffsets.data),
    next,
  };
  try {
    await (flags.json
      ? session.printJson({ ...report, notes: session.notes })
      : session.print(describe(image, measured, { ...result, next }, flags)));
  } finally {
    // Also when the reader of the summary has gone.
    if (plot !== undefined) {
      session.progress('Drawing');
      const { plotReconstruction } = await import('../../plot/image/reconstruction.js');
      // A stack's pages come first.
      const mapAxes = TIFF_NAME.test(path) && axes > 2 ? ([axes - 2, axes - 1] as const) : undefined;
      const options = {
        unit: flags.unit,
        valueLabel: flags.label,
        slice: flags.slice,
        mapAxes,
        ...given(flags, PICTURE_FLAGS),
      };
      await (await plotReconstruction(image, result, options).catch(inTermsOfImageFlags)).save(plot);
    }
  }
}

async function reconstructorOf({ image, components }: ImageInput, flags: Flags): Promise<Reconstructor> {
  if (flags.unit !== undefined && flags.pixelSize === undefined)
    throw new CovaryError('INVALID_ARGUMENT', '--unit is that of --pixel-size. Give both.');
  const mask =
    flags.mask === undefined
      ? undefined
      : await readArray(flags.mask, { name: flags.maskName }).catch((error: unknown) => {
          if (error instanceof CovaryError)
            error.message = error.message.replace(/option name\b/, 'option maskName');
          throw error;
        });
  try {
    return new Reconstructor(image, {
      mask,
      components,
      hotPixels: flags.keepHotPixels ? false : undefined,
      lineOffsets: flags.lineOffsets && LINE_OFFSETS[flags.lineOffsets],
      ...given(flags, MODEL_FLAGS),
    });
  } catch (error) {
    return inTermsOfImageFlags(error);
  }
}

function given<Name extends keyof Flags>(flags: Flags, names: readonly Name[]): Pick<Flags, Name> {
  const entries = names.filter((name) => flags[name] !== undefined).map((name) => [name, flags[name]]);
  return Object.fromEntries(entries) as Pick<Flags, Name>;
}

function describe(
  image: NdArray,
  measured: number,
  result: Reconstruction & { next?: RankedCell[] },
  flags: Flags,
): string[] {
  const short = (value: number): number => Number(value.toPrecision(3));
  const unit = flags.unit ?? (flags.pixelSize === undefined ? 'pixels' : '');
  const rows = result.hyperparameters.flatMap(
    ({ kernel, lengthscale, variance, noiseVariance }): [string, string][] => [
      ['Kernel', `${kernel}, sd ${short(Math.sqrt(variance))}`],
      ['Lengthscale', `${lengthscale.map(short).join(' × ')} ${unit}`],
      ['Noise sd', `${short(Math.sqrt(noiseVariance))}`],
    ],
  );
  const table = aligned([
    ['Image', `${image.shape.join(' × ')}, ${short((100 * measured) / image.data.length)}% measured`],
    ['Result', result.mean.shape.join(' × ')],
    ['Method', result.method],
    ...(result.lattice ?? [])
      .slice(0, 3)
      .map(({ period, amplitude }, i): [string, string] => [
        i === 0 ? 'Lattice' : '',
        `period ${`${short(period)} ${unit}`.trim()}, amplitude ${short(amplitude)}`,
      ]),
    ...rows,
    ...(result.next ?? []).map(({ index }, i): [string, string] => [
      i === 0 ? 'Measure next' : '',
      index.join(', '),
    ]),
  ]);
  return [...table, '', ...result.reasons];
}

function inTermsOfImageFlags(error: unknown): never {
  if (!(error instanceof CovaryError)) throw error;
  const message = error.message
    .replace(
      "Set components to 'correlated' or 'independent' if it is, and to false",
      'Give --components correlated or independent if it is, and none',
    )
    .replace('noData or a mask', '--no-data or --mask')
    .replace(
      /^(mask|upsample|slice|neighbors|pixelSize|gridSize|lengthscaleBounds|varianceBounds|lattice|lineOffsets)\b/,
      flagOf,
    );
  throw new CovaryError(error.code, message, { cause: error.cause });
}

function withFlags(warning: string): string {
  return warning
    .replace('set hotPixels to false', 'give --keep-hot-pixels')
    .replace('set lineOffsets to false', 'give --line-offsets keep')
    .replace('and the rest of hotPixels', 'and more, which --json lists')
    .replace('and are in lineOffsets', 'and --json lists them');
}

function flagOf(option: string): string {
  return `--${option.replace(/[A-Z]/, (capital) => `-${capital.toLowerCase()}`)}`;
}

function perAxis(parse: (text: string) => number): (text: string) => PerAxis {
  return (text) => {
    const values = list(text).map(parse);
    return values.length === 1 ? values[0] : values;
  };
}

function bounds(text: string): number[] {
  const values = list(text).map(nonNegative);
  if (values.length === 2 && values[0] <= values[1] && values[1] > 0) return values;
  throw new InvalidArgumentError('It must be a lower bound and a positive upper one, such as 1,4.');
}

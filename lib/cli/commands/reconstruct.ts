import { type Command, InvalidArgumentError, Option } from 'commander';
import { columnOf, concatenate, type NdArray } from '../../core/arrays.js';
import { CovaryError } from '../../core/errors.js';
import { Reconstructor } from '../../image/reconstructor.js';
import type { ImageMethod, PerAxis, Reconstruction, ReconstructorOptions } from '../../image/types.js';
import { readArray, writeArray } from '../../io/array-files.js';
import { examples, figureFile, list, numberWhere, wholeNumber } from '../flags.js';
import { checkOutputs } from '../outputs.js';
import { aligned, type Session } from '../session.js';

interface Flags {
  name?: string;
  mask?: string;
  maskName?: string;
  noData?: number;
  pixelSize?: PerAxis;
  components?: 'correlated' | 'independent' | 'none';
  out?: string;
  sd?: string;
  withNoise?: boolean;
  upsample?: PerAxis;
  json?: boolean;
  plot?: string;
  unit?: string;
  label?: string;
  slice?: PerAxis;
  method?: ImageMethod | 'auto';
  kernel?: string;
  isotropic?: boolean;
  inducing?: number;
  neighbors?: number;
  seed?: number;
}

const TIFF_NAME = /\.tiff?(\.gz)?$/i;

export function define(command: Command, session: Session): void {
  const lengths = perAxis(numberWhere('a positive number, or one for each axis', (value) => value > 0));
  const noData = new Option('--no-data <value>', 'a value that marks a missing one, such as -9999');
  // It is a value's name, where the parser would see the negation of --data.
  noData.negate = false;
  command
    .description('Fill in and denoise an image of 1 to 4 axes, with the uncertainty of every pixel.')
    .argument('<image>', '.npy, .npz, .mat, TIFF or PNG, with NaN or transparency where it is missing')
    .optionsGroup('Image:')
    .option('--name <name>', 'which array of a .npz or .mat file')
    .option('--mask <file>', 'an image that is nonzero where this one was measured')
    .option('--mask-name <name>', "which array of the mask's file")
    .addOption(noData.argParser(numberWhere('a number', () => true)))
    .option('--pixel-size <sizes>', 'one, or one for each axis, rows first: 2,5', lengths)
    .addOption(
      new Option('--components <kind>', 'whether the last axis holds colours or other components').choices([
        'correlated',
        'independent',
        'none',
      ]),
    )
    .optionsGroup('Results:')
    .option('--out <file>', 'write the mean, as .npy or a TIFF of floats', arrayFile)
    .option('--sd <file>', 'write the standard deviation, likewise', arrayFile)
    .option('--with-noise', 'make that the sd of a new measurement')
    .option('--upsample <factors>', 'predict this many times as densely: 2, or 2,2,1', lengths)
    .option('--plot <file>', 'draw the image, the mean and the sd, as .svg or .png', figureFile)
    .option('--unit <name>', 'of the pixel size, such as nm')
    .option('--label <text>', "for the colour bar, such as 'Height (nm)'")
    .option(
      '--slice <indices>',
      'which slice of a cube to draw (default: the middle)',
      perAxis(wholeNumber(0)),
    )
    .option('--json', 'print JSON')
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
    .option('--isotropic', 'learn one lengthscale for all axes')
    .option('--inducing <count>', 'sparse: the number of inducing points', wholeNumber(1))
    .option('--neighbors <count>', 'vecchia: the neighbours of each tile', wholeNumber(1))
    .option('--seed <number>', 'of every random choice (default: 0)', wholeNumber(0))
    .addHelpText(
      'after',
      examples(
        'covary reconstruct scan.npy --out mean.npy --sd sd.npy --plot scan.png',
        'covary reconstruct scan.tif --no-data 0 --pixel-size 2,5 --unit nm --upsample 2 --out fine.tif',
        'covary reconstruct photo.png --mask kept.png --out photo.tif',
      ),
    )
    .action((path: string, flags: Flags) => reconstructFile(path, flags, session));
}

async function reconstructFile(path: string, flags: Flags, session: Session): Promise<void> {
  const { out, sd, plot, upsample } = flags;
  const { signal } = session;
  await checkOutputs({ '--out': out, '--sd': sd, '--plot': plot }, [path, flags.mask]);
  const reconstructor = await openImage(path, flags, session);
  session.progress('Training');
  await reconstructor.train({ signal });
  session.progress('Predicting');
  const result = await reconstructor.predict({ upsample, signal }).catch(inTermsOfImageFlags);
  const axes = result.extent.length;
  if (out !== undefined) await writeImage(out, result.mean, axes);
  if (sd !== undefined) await writeImage(sd, flags.withNoise ? result.sdWithNoise : result.sd, axes);
  session.note(path, result.warnings);
  if ((out ?? sd ?? plot) === undefined)
    session.note(path, ['Nothing was saved. Give --out, --sd or --plot.']);

  const image = reconstructor.measurements();
  const measured = image.data.reduce((count, value) => count + (Number.isNaN(value) ? 0 : 1), 0);
  const { extent, method, hyperparameters, reasons } = result;
  const report = {
    shape: image.shape,
    measured,
    resultShape: result.mean.shape,
    extent,
    method,
    hyperparameters,
    reasons,
  };
  try {
    await (flags.json
      ? session.printJson({ ...report, notes: session.notes })
      : session.print(describe(image, measured, result, flags)));
  } finally {
    // Also when the reader of the summary has gone.
    if (plot !== undefined) {
      session.progress('Drawing');
      const { plotReconstruction } = await import('../../plot/image/reconstruction.js');
      // A stack's pages come first.
      const mapAxes = TIFF_NAME.test(path) && axes > 2 ? ([axes - 2, axes - 1] as const) : undefined;
      const options = { unit: flags.unit, valueLabel: flags.label, slice: flags.slice, mapAxes };
      await (await plotReconstruction(image, result, options).catch(inTermsOfImageFlags)).save(plot);
    }
  }
}

async function openImage(path: string, flags: Flags, session: Session): Promise<Reconstructor> {
  const { noData, pixelSize, method, kernel, isotropic, inducing, neighbors, seed } = flags;
  if (flags.unit !== undefined && pixelSize === undefined)
    throw new CovaryError('INVALID_ARGUMENT', '--unit is that of --pixel-size. Give both.');
  const image = await readArray(path, { name: flags.name });
  const mask =
    flags.mask === undefined
      ? undefined
      : await readArray(flags.mask, { name: flags.maskName }).catch((error: unknown) => {
          if (error instanceof CovaryError)
            error.message = error.message.replace(/option name\b/, 'option maskName');
          throw error;
        });
  let components: ReconstructorOptions['components'] = flags.components === 'none' ? false : flags.components;
  if (components === undefined && /\.png$/i.test(path) && image.shape.length === 3) {
    components = 'correlated';
    session.note(path, ['Its colours are taken as correlated components.']);
  }
  const options = {
    mask,
    noData,
    pixelSize,
    components,
    method,
    kernel,
    isotropic,
    inducing,
    neighbors,
    seed,
  };
  try {
    return new Reconstructor(
      image,
      Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)),
    );
  } catch (error) {
    return inTermsOfImageFlags(error);
  }
}

/** A TIFF's last two axes are a page, so there each component becomes a page. */
function writeImage(path: string, { data, shape }: NdArray, axes: number): Promise<void> {
  if (!TIFF_NAME.test(path) || shape.length === axes) return writeArray(path, { data, shape });
  const count = shape[axes];
  const pages = Array.from({ length: count }, (_, page) =>
    columnOf({ data, shape: [data.length / count, count] }, page),
  );
  return writeArray(path, { data: concatenate(pages), shape: [count, ...shape.slice(0, axes)] });
}

function describe(image: NdArray, measured: number, result: Reconstruction, flags: Flags): string[] {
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
    ...rows,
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
    .replace(/^pixelSize\b/, '--pixel-size')
    .replace(/^(mask|upsample|slice)\b/, '--$1');
  throw new CovaryError(error.code, message, { cause: error.cause });
}

function perAxis(parse: (text: string) => number): (text: string) => PerAxis {
  return (text) => {
    const values = list(text).map(parse);
    return values.length === 1 ? values[0] : values;
  };
}

function arrayFile(text: string): string {
  if (/\.(npy|tiff?)$/i.test(text)) return text;
  throw new InvalidArgumentError('It must end in .npy, .tif or .tiff. --plot makes a picture.');
}

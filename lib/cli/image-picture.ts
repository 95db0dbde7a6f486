// The picture that `covary reconstruct` draws.
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { PerAxis } from '../image/types.js';
import { COLOR_MAPS } from '../plot/chart/style.js';
import type { ImagePlotOptions } from '../plot/image/view.js';
import { list, numberWhere } from './flags.js';

export interface PictureFlags extends Pick<
  ImagePlotOptions,
  'colorMap' | 'range' | 'clip' | 'scaleBar' | 'size'
> {
  label?: string;
  slice?: PerAxis;
  fourier?: boolean;
}

/** Each is the option of the same name, and means nothing without a picture. */
export const PICTURE_FLAGS = ['colorMap', 'range', 'clip', 'scaleBar', 'size', 'fourier'] as const;

export function addPictureFlags(command: Command): Command {
  return command
    .addOption(new Option('--color-map <name>', 'of the values (default: viridis)').choices(COLOR_MAPS))
    .option('--range <low,high>', 'the values at the ends of the colour bar', interval)
    .option(
      '--clip <share>',
      'of the values at either end that the colours may ignore (default: 0.005)',
      numberWhere('at least 0, and under 0.5', (value) => value >= 0 && value < 0.5),
    )
    .option('--scale-bar', 'draw one (default: if the pixel size has a unit)')
    .option('--no-scale-bar', 'draw none')
    .option(
      '--size <pixels>',
      'the longer side of each map, which a PNG doubles (default: 240)',
      numberWhere(
        'a whole number from 100 to 4096',
        (value) => Number.isInteger(value) && value >= 100 && value <= 4096,
      ),
    )
    .option('--fourier', 'add the Fourier transform of the mean');
}

function interval(text: string): number[] {
  const values = list(text).map(numberWhere('two numbers', Number.isFinite));
  if (values.length === 2 && values[0] < values[1]) return values;
  throw new InvalidArgumentError('It must be a low value and a higher one, such as 0,5.');
}

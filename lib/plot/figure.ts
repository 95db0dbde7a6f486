import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { checkOptions, checkPositive } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { checkPath } from '../io/file-errors.js';
import { writeFileAtomically } from '../io/write-file.js';
import { rgbaPng } from './png.js';

export interface PngOptions {
  /** Pixels for each unit of the figure's width and height. Default 2. */
  scale?: number;
}

const FONT = new URL('../../assets/fonts/Inter-Regular.ttf', import.meta.url);
const BEYOND_THE_FONT = /[^\p{Script=Latin}\p{Script=Greek}\p{Script=Cyrillic}\s -~\u00a0-\u00ff–…⁰-₉−]/u;
/** The renderer ends the process if it cannot allocate its canvas. */
const MOST_PIXELS = 1e8;

/** A finished picture. */
export class Figure {
  /** @internal */
  constructor(
    /** A whole SVG document, which refers to no other file. */
    readonly svg: string,
    /** In CSS pixels, like `height`. */
    readonly width: number,
    readonly height: number,
  ) {}

  /** The bytes of a PNG file. */
  async toPng(options: PngOptions = {}): Promise<Uint8Array> {
    const scale = this.readScale('toPng', options);
    const [width, height] = [Math.round(this.width * scale), Math.round(this.height * scale)];
    if (width * height > MOST_PIXELS || Math.min(width, height) < 1) {
      const expected = `such that this ${this.width} × ${this.height} figure gets from 1 to 100 million pixels`;
      throw invalidArgument('scale', expected, scale);
    }
    const { renderAsync } = await import('@resvg/resvg-js');
    const image = await renderAsync(this.svg, {
      // Its pixels come multiplied by their opacity, so none at the edge may be left partly clear.
      background: 'white',
      fitTo: { mode: 'zoom', value: scale },
      font: {
        fontFiles: [fileURLToPath(FONT)],
        defaultFontFamily: 'Inter',
        // Scanning the system's fonts is slow, and makes the picture depend on the machine.
        loadSystemFonts: BEYOND_THE_FONT.test(this.svg),
      },
    });
    return rgbaPng(image.pixels, image.width, image.height);
  }

  /** Writes an .svg or a .png file. If that fails, an earlier file of the same name stays whole. */
  async save(path: string | URL, options: PngOptions = {}): Promise<void> {
    this.readScale('save', options);
    await writeFileAtomically(path, formatOf(path) === 'svg' ? this.svg : await this.toPng(options));
  }

  /** Keeps `console.log` from printing the whole document. */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `Figure { width: ${this.width}, height: ${this.height} }`;
  }

  private readScale(owner: string, options: PngOptions): number {
    checkOptions(owner, options, ['scale']);
    return checkPositive('scale', options.scale ?? 2);
  }
}

function formatOf(path: string | URL): 'svg' | 'png' {
  const name = checkPath('path', path);
  const format = extname(name).slice(1).toLowerCase();
  if (format === 'svg' || format === 'png') return format;
  throw new CovaryError('INVALID_ARGUMENT', `A figure's file name must end in .svg or .png; got '${name}'.`);
}

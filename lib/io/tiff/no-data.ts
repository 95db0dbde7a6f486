// Missing pixels, as GDAL marks them: by a value recorded as text, or by a page that is a mask.
import type { Directory } from './directory.js';
import { decodePage, describePage, locateBlocks, type Page } from './page.js';

const SINGLE_EPSILON = 2 ** -23;

export function markNoData(values: Float64Array, { type }: Page, first: Directory): void {
  const text = first.text('noData').trim().replace(',', '.');
  const marker = /^[-+]?(inf|1\.#inf)/i.test(text)
    ? Number(`${text[0] === '-' ? '-' : ''}1e999`)
    : parseFloat(text);
  if (Number.isNaN(marker)) return;
  const round = type === 'f4' ? Math.fround : Number;
  const stored = round(marker);
  // GDAL lets floats differ by a few units in the last place of a single. Where their sum overflows, so does the
  // allowance, which is how -3.40282e+38 comes to stand for the lowest single.
  const tolerance = type?.startsWith('f') ? 2 * SINGLE_EPSILON : 0;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value === stored || Math.abs(value - stored) < tolerance * Math.abs(round(value + stored)))
      values[i] = NaN;
  }
}

/** Zero in the mask means missing, in every sample of that pixel. */
export async function applyMask(values: Float64Array, page: Page, directories: Directory[]): Promise<void> {
  const fits = ({ isMask, shape }: Directory): boolean =>
    isMask && shape.join() === `${page.height},${page.width}`;
  const directory = directories.find(fits);
  if (!directory) return;
  const mask = describePage(directory);
  const kept = new Float64Array(page.height * page.width);
  await decodePage(mask, locateBlocks(mask), kept);
  for (let i = 0; i < values.length; i++) if (!kept[Math.floor(i / page.samples)]) values[i] = NaN;
}

// node bench/chart.mjs: draws every "Peer ÷ covary" figure of docs/benchmarks.md, so that the two cannot disagree.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scaleLog } from 'd3-scale';

const docs = join(import.meta.dirname, '..', 'docs');
const [WIDTH, LABELS, LINE, TOP] = [860, 400, 19, 44];
const [WIN, LOSS] = ['#2166ac', '#b2182b'];

/** @returns {{ label: string, ratio?: number }[]} each section that has ratios, followed by them */
function readRatios() {
  return readFileSync(join(docs, 'benchmarks.md'), 'utf8')
    .split(/^## /m)
    .flatMap((section) => {
      const bars = section.split('\n\n').flatMap((paragraph) => {
        const [headings, , ...rows] = paragraph
          .split('\n')
          .map((line) => line.split('|').map((cell) => cell.trim()));
        const column = headings.findIndex((heading) => /peer ÷ covary$/i.test(heading));
        return rows
          .filter((row) => row[column])
          .map((row) => ({
            label: row[1].replaceAll('`', ''),
            ratio: Number(row[column].replaceAll(',', '')),
          }));
      });
      return bars.length > 0 ? [{ label: section.split(/[:\n]/)[0] }, ...bars] : [];
    });
}

const lines = readRatios();
const height = TOP + LINE * lines.length + 10;
const ratios = lines.flatMap(({ ratio }) => ratio ?? []);
const x = scaleLog([Math.min(...ratios, 1) / 2, Math.max(...ratios) * 3], [LABELS, WIDTH - 10]);
/** @type {(left: number, top: number, words: string, style?: string) => string} */
const text = (left, top, words, style = '') =>
  `<text x="${left.toFixed(1)}" y="${top}" ${style}>${words}</text>`;

const grid = x
  .ticks()
  .filter((tick) => Number.isInteger(Math.log10(tick)))
  .flatMap((tick) => [
    `<path d="M${x(tick).toFixed(1)} ${TOP}V${height - 6}" stroke="${tick === 1 ? '#333' : '#ddd'}"/>`,
    text(x(tick), TOP - 6, `${tick.toLocaleString('en-US')}×`, 'text-anchor="middle"'),
  ]);
const marks = lines.flatMap(({ label, ratio }, i) => {
  const baseline = TOP + LINE * (i + 1) - 5;
  if (ratio === undefined) return text(10, baseline, label, 'font-weight="bold"');
  const [left, right] = [x(Math.min(ratio, 1)), x(Math.max(ratio, 1))];
  const bar = `M${left.toFixed(1)} ${baseline - 4}H${right.toFixed(1)}`;
  return [
    text(22, baseline, label),
    `<path d="${bar}" stroke="${ratio < 1 ? LOSS : WIN}" stroke-width="12"/>`,
    text(right + 5, baseline, `${ratio.toLocaleString('en-US')}×`),
  ];
});
const title = text(
  LABELS,
  17,
  "The fastest peer's time ÷ covary's. Red: covary is slower.",
  'font-weight="bold"',
);
writeFileSync(
  join(docs, 'images', 'benchmarks.svg'),
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="12">\n` +
    ['<rect width="100%" height="100%" fill="#fff"/>', title, ...grid, ...marks, '</svg>\n'].join('\n'),
);

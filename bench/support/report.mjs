/**
 * Prints a Markdown table, ready for docs/benchmarks.md.
 * @param {string} title
 * @param {Record<string, string | number | undefined>[]} rows keyed by column heading
 */
export function printTable(title, rows) {
  const headings = [...new Set(rows.flatMap((row) => Object.keys(row)))];
  const lines = [headings, ...rows.map((row) => headings.map((heading) => format(row[heading])))];
  const widths = headings.map((_, j) => Math.max(3, ...lines.map((line) => line[j].length)));
  const rule = widths.map((width) => '-'.repeat(width));
  console.log(`\n### ${title}\n`);
  for (const line of lines.toSpliced(1, 0, rule)) {
    console.log(`| ${line.map((cell, j) => cell.padEnd(widths[j])).join(' | ')} |`);
  }
}

/**
 * Three significant figures, or a whole number with separators.
 * @param {string | number | undefined} value
 * @returns {string}
 */
export function format(value) {
  if (typeof value !== 'number') return value ?? '';
  if (Number.isInteger(value) || Math.abs(value) >= 100) return Math.round(value).toLocaleString('en-US');
  return value.toPrecision(3);
}

/**
 * A speed means nothing if the answer is wrong, so a disagreement fails the run.
 * @param {boolean} holds
 * @param {string} problem
 */
export function requireAgreement(holds, problem) {
  if (holds) return;
  console.error(`DISAGREEMENT: ${problem}`);
  process.exitCode = 1;
}

/** @param {number[]} values */
export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

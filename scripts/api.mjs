// Writes the API reference and the API report from the compiled declarations. With --check, only compares them.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { referencePages } from './api/reference.mjs';
import { report } from './api/report.mjs';
import { readSurface } from './api/surface.mjs';
import { fail, root } from './shell.mjs';

const FOLDER = 'docs/api';
const REPORT = 'report.txt';

/**
 * @param {string} sign
 * @param {string} text
 * @param {string} other
 * @returns {string[]} the lines that `other` lacks
 */
function linesOnlyIn(sign, text, other) {
  const known = new Set(other.split('\n'));
  return text.split('\n').flatMap((line) => (known.has(line) ? [] : [`${sign} ${line}`]));
}

const surface = readSurface();
const files = { [REPORT]: await report(surface), ...(await referencePages(surface)) };
const faults = [];

for (const [name, text] of Object.entries(files)) {
  const path = join(root, FOLDER, name);
  const committed = existsSync(path) ? readFileSync(path, 'utf8') : '';
  if (text === committed) continue;
  const changes =
    name === REPORT ? [...linesOnlyIn('-', committed, text), ...linesOnlyIn('+', text, committed)] : [];
  if (process.argv.includes('--check')) {
    faults.push(`${FOLDER}/${name} is out of date. If the change is meant, run: npm run api`, ...changes);
  } else {
    mkdirSync(join(root, FOLDER), { recursive: true });
    writeFileSync(path, text);
    console.error([`Updated ${FOLDER}/${name}`, ...changes].join('\n'));
  }
}

for (const { entry, name, kind, doc, isExported } of surface.flatMap(({ items }) => items)) {
  if (isExported && !doc && ['function', 'class'].includes(kind))
    faults.push(`${name}, in ${entry}, has no doc comment.`);
}
if (faults.length > 0) fail(faults.join('\n'));

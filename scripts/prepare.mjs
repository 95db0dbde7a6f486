// npm runs this before it packs a checkout, which it also does to install from git. It builds everything, and
// copies the addon, its OpenBLAS and their licences to prebuilds/PLATFORM.
import './build.mjs';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { ADDON_INPUTS } from './addon.mjs';
import { obtainOpenBlas, licenceOf } from './prerequisites.mjs';
import { fail, fingerprintOf, root } from './shell.mjs';

const { platformName } = await import('../dist/addon/binaries.js');
const built = join(root, 'build', 'Release');
const prebuilds = join(root, 'prebuilds');
const sources = fingerprintOf(ADDON_INPUTS);

/**
 * The newest version of each of GNU's libraries that these binaries ask for.
 * @param {string[]} binaries
 * @returns {Record<string, string>}
 */
function versionsNeeded(binaries) {
  const text = binaries.map((path) => readFileSync(path, 'latin1')).join('');
  const needs = [...text.matchAll(/\0(GLIBC|GLIBCXX)_(\d[\d.]*)(?=\0)/g)];
  needs.sort((a, b) => a[2].localeCompare(b[2], 'en', { numeric: true }));
  return Object.fromEntries(needs.map(([, library, version]) => [library, version]));
}

/** @param {string} folder */
function stage(folder) {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const isBundled = obtainOpenBlas() !== '';
  const libraries = readdirSync(built).filter(
    (name) => isBundled && /scipy_openblas\.(so|dylib|dll)$/.test(name),
  );
  const binaries = ['covary.node', ...libraries];
  for (const name of binaries) copyFileSync(join(built, name), join(folder, name));

  const licences = {
    'node-addon-api': join(root, 'node_modules', 'node-addon-api', 'LICENSE.md'),
    'node-api-headers': join(root, 'node_modules', 'node-api-headers', 'LICENSE'),
    ...(isBundled && { openblas: licenceOf(obtainOpenBlas()) }),
  };
  for (const [name, path] of Object.entries(licences))
    copyFileSync(path, join(folder, `LICENSE.${name}.txt`));

  const needs = versionsNeeded(binaries.map((name) => join(folder, name)));
  const record = { sources, blas: isBundled ? 'bundled' : 'system', needs };
  writeFileSync(join(folder, 'build.json'), `${JSON.stringify(record, undefined, 2)}\n`);
  if (!isBundled) console.error("This addon uses the system's OpenBLAS, so a package of it carries none.");
}

stage(join(prebuilds, platformName()));

// Those of other platforms are put here by hand, or by the release workflow.
for (const platform of readdirSync(prebuilds).filter((name) => !name.startsWith('.'))) {
  const record = join(prebuilds, platform, 'build.json');
  if (existsSync(record) && JSON.parse(readFileSync(record, 'utf8')).sources === sources) continue;
  fail(`prebuilds/${platform} was not built from these sources. Build it again, or delete it.`);
}

// prebuilds/PLATFORM holds an addon, its OpenBLAS, their licences, and a record of what they were built from.
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ADDON_INPUTS } from '../addon.mjs';
import { libraryIn, licenceOf } from '../prerequisites.mjs';
import { fingerprintOf, root } from '../shell.mjs';
import { OLDEST_GLIBC } from './platforms.mjs';

export const PREBUILDS = join(root, 'prebuilds');

/**
 * @param {string} platform
 * @returns {{ isPortable: boolean } | undefined} its record, if it was built from the present sources
 */
export function currentPrebuild(platform) {
  const path = join(PREBUILDS, platform, 'build.json');
  const record = existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : undefined;
  return record?.sources === fingerprintOf(ADDON_INPUTS) ? record : undefined;
}

/**
 * @param {string} platform
 * @param {{ addon: string, wheel: string, isPortable: boolean, licences?: Record<string, string> }} build `wheel` is
 *   OpenBLAS's folder, or '' for the system's. A portable build needs nothing of the system that built it.
 */
export function stage(platform, { addon, wheel, isPortable, licences }) {
  const folder = join(PREBUILDS, platform);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const binaries = [addon, ...(wheel ? [libraryIn(wheel)] : [])];
  for (const path of binaries) copyFileSync(path, join(folder, basename(path)));

  const texts = {
    'node-addon-api': join(root, 'node_modules', 'node-addon-api', 'LICENSE.md'),
    'node-api-headers': join(root, 'node_modules', 'node-api-headers', 'LICENSE'),
    ...(wheel && { openblas: licenceOf(wheel) }),
    ...licences,
  };
  for (const [name, path] of Object.entries(texts)) copyFileSync(path, join(folder, `LICENSE.${name}.txt`));

  const record = {
    sources: fingerprintOf(ADDON_INPUTS),
    blas: wheel ? 'bundled' : 'system',
    isPortable,
    needs: versionsNeeded(binaries),
  };
  writeFileSync(join(folder, 'build.json'), `${JSON.stringify(record, undefined, 2)}\n`);
}

/**
 * Throws if these binaries need a newer glibc than Node does, or the system's C++ library at all.
 * @param {string[]} binaries
 */
export function requireOldLibraries(binaries) {
  const needs = versionsNeeded(binaries);
  const { GLIBC = OLDEST_GLIBC, ...others } = needs;
  if (byVersion(GLIBC, OLDEST_GLIBC) <= 0 && Object.keys(others).length === 0) return;
  throw new Error(
    `${binaries.join(', ')} need ${JSON.stringify(needs)}, and may need only GLIBC ${OLDEST_GLIBC}.`,
  );
}

/**
 * The newest version of each of GNU's libraries that these binaries ask for.
 * @param {string[]} binaries
 * @returns {Record<string, string>}
 */
function versionsNeeded(binaries) {
  const text = binaries.map((path) => readFileSync(path, 'latin1')).join('');
  const needs = [...text.matchAll(/\0(GLIBC|GLIBCXX|CXXABI)_(\d[\d.]*)(?=\0)/g)];
  needs.sort((a, b) => byVersion(a[2], b[2]));
  return Object.fromEntries(needs.map(([, library, version]) => [library, version]));
}

/**
 * @param {string} a
 * @param {string} b
 */
function byVersion(a, b) {
  return a.localeCompare(b, 'en', { numeric: true });
}

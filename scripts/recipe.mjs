// What the addon is made of. CMakeLists.txt and binding.gyp both ask here: `node scripts/recipe.mjs LIST` prints
// a list as quoted words. Paths are relative to the project's folder, since gyp cannot pass spaces to make.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, posix, relative } from 'node:path';
import { libraryIn, obtainOpenBlas, systemOpenBlas } from './prerequisites.mjs';
import { fail, filesUnder, isWindows, root } from './shell.mjs';

/** The folders of native/ that are not part of the engine. The CUDA module has a build of its own. */
const APART = ['binding', 'cuda'];
/** These have flags or system headers of their own. */
const ALONE = /\/(simd\/\w+|blas|system)\.cpp$/;
const ARITHMETIC = ['-ffp-contract=fast', '-fno-math-errno'];
const WARNINGS = ['-Wall', '-Wextra', '-Wno-missing-field-initializers', '-Wno-psabi'];
export const OWN_FLAGS = [...WARNINGS, ...ARITHMETIC];

/** @param {string[]} folders */
function sourcesIn(folders) {
  const files = filesUnder(folders.map((folder) => `native/${folder}`));
  return files.filter((file) => file.endsWith('.cpp')).sort();
}

const engineSources = () =>
  sourcesIn(readdirSync(join(root, 'native')).filter((name) => !APART.includes(name)));
const bindingSources = () => sourcesIn(['binding']);

/**
 * Over half of a source's time goes on headers. A build from nothing therefore takes each folder as one unit, which
 * includes its sources, so the private names of a folder's files must differ.
 * @param {string[]} sources
 * @returns {string[]}
 */
function joinedByFolder(sources) {
  const together = sources.filter((source) => !ALONE.test(source));
  const units = [...new Set(together.map(posix.dirname))].map((folder) => {
    // Clang's analyser looks into the included sources only under this name.
    const unit = `.deps/units/UnifiedSource-${folder.replaceAll('/', '-')}.cpp`;
    const text = together
      .filter((source) => posix.dirname(source) === folder)
      .map((source) => `#include "${posix.relative('native', source)}"\n`)
      .join('');
    const path = join(root, unit);
    mkdirSync(dirname(path), { recursive: true });
    if (!existsSync(path) || readFileSync(path, 'utf8') !== text) writeFileSync(path, text);
    return unit;
  });
  return [...units, ...sources.filter((source) => ALONE.test(source))];
}

/** @param {string} name */
function packageFolder(name) {
  return relative(root, dirname(createRequire(import.meta.url).resolve(`${name}/package.json`)));
}

/** @returns {{ definitions: string[], links: string[], bundled: string[] }} */
function openBlas() {
  const wheel = obtainOpenBlas();
  if (!wheel) return { definitions: [], links: systemOpenBlas(), bundled: [] };
  return { definitions: ['COVARY_BUNDLED_BLAS'], links: [], bundled: [relative(root, libraryIn(wheel))] };
}

/** @type {Record<string, () => string[]>} */
export const LISTS = {
  'engine-sources': engineSources,
  'binding-sources': bindingSources,
  'engine-units': () => joinedByFolder(engineSources()),
  'binding-units': () => joinedByFolder(bindingSources()),
  // To clang-cl, -Wall means every warning there is.
  flags: () => (isWindows ? ARITHMETIC.map((flag) => `/clang:${flag}`) : OWN_FLAGS),
  'node-includes': () => [
    join(packageFolder('node-api-headers'), 'include'),
    packageFolder('node-addon-api'),
  ],
  'node-definitions': () => [
    'NAPI_VERSION=8',
    'NODE_ADDON_API_CPP_EXCEPTIONS',
    'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS',
  ],
  'blas-definitions': () => openBlas().definitions,
  'blas-links': () => openBlas().links,
  'blas-bundled': () => openBlas().bundled,
};

if (basename(process.argv[1] ?? '') === 'recipe.mjs') {
  const list = LISTS[process.argv[2]] ?? fail(`Name one of these lists: ${Object.keys(LISTS).join(', ')}.`);
  console.log(
    list()
      .map((word) => `"${word.replaceAll('\\', '/')}"`)
      .join(' '),
  );
}

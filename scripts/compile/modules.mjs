// A file for a file, but for one thing. Node spends most of a millisecond on finding and linking each module, so the
// code of all that `import 'covary'` loads goes into one file, which theirs re-export.
import { join } from 'node:path';
import { build } from 'rolldown';
import { filesUnder, root } from '../shell.mjs';
import { DIST, inputOptions, SOURCES } from './shared.mjs';

const MAIN = 'main-modules.js';

/**
 * To import one of Node's modules runs all its getters, which load streams and more. And V8 parses ASCII faster.
 * @param {string} code
 */
function quickToLoad(code) {
  return code
    .replace(
      /^import (\{.*\}) from ("node:.*");/gm,
      (_, names, module) => `const ${names.replaceAll(' as ', ': ')} = process.getBuiltinModule(${module});`,
    )
    .replace(/[\u0080-\uffff]/g, (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export async function writeModules() {
  const sources = filesUnder(['lib']).map((file) => join(root, file));
  const mainModules = new Set([join(SOURCES, 'index.ts')]);
  await build({
    ...inputOptions(sources, {
      name: 'find-main-modules',
      buildEnd() {
        for (const id of mainModules) {
          for (const next of this.getModuleInfo(id)?.importedIds ?? []) mainModules.add(next);
        }
      },
      generateBundle(_, files) {
        const main = files[MAIN];
        if (main.type === 'chunk') main.code = quickToLoad(main.code);
      },
    }),
    output: {
      dir: DIST,
      chunkFileNames: ({ name }) => (name === 'main' ? MAIN : 'shared/[name].js'),
      codeSplitting: { groups: [{ name: 'main', test: (id) => mainModules.has(id) }] },
      minifyInternalExports: false,
      comments: { jsdoc: false },
    },
  });
}

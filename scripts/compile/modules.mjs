// A file for a file, but for one thing. Node spends most of a millisecond on finding and linking each module, so the
// code of all that `import 'covary'` loads goes into one file, which theirs re-export.
import { join } from 'node:path';
import { build } from 'rolldown';
import { filesUnder, root } from '../shell.mjs';
import { DIST, inputOptions, SOURCES } from './shared.mjs';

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
    }),
    output: {
      dir: DIST,
      chunkFileNames: ({ name }) => (name === 'main' ? 'main-modules.js' : 'shared/[name].js'),
      codeSplitting: { groups: [{ name: 'main', test: (id) => mainModules.has(id) }] },
      minifyInternalExports: false,
      comments: { jsdoc: false },
    },
  });
}

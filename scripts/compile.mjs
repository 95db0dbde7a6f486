// Compiles lib/ to dist/, a file for a file, but for one thing. Node spends most of a millisecond on finding and
// linking each module, so the code of all that `import 'covary'` loads goes into one file, which theirs re-export.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, posix, relative, sep } from 'node:path';
import { build } from 'rolldown';
import { filesUnder, installed, root, run } from './shell.mjs';

const SOURCES = join(root, 'lib');
const MERGED = 'main-modules.js';

/** @param {string} source a file of lib/ */
function nameOf(source) {
  return relative(SOURCES, source).replaceAll(sep, '/').replace(/\.ts$/, '');
}

/** @type {import('rolldown').Plugin} */
const keepOwnUrl = {
  name: 'keep-own-url',
  // Wherever its code ends up, a module finds other files from its own place.
  transform: (code, id) => code.replaceAll('import.meta.url', `__COVARY_URL_OF__('${nameOf(id)}.js')`),
  renderChunk: (code, { fileName }) =>
    code.replace(/__COVARY_URL_OF__\("(.+?)"\)/g, (_, own) =>
      own === fileName
        ? 'import.meta.url'
        : `new URL("${posix.relative(posix.dirname(fileName), own)}", import.meta.url).href`,
    ),
};

async function writeJavaScript() {
  const sources = filesUnder(['lib']).map((file) => join(root, file));
  const mainModules = new Set([join(SOURCES, 'index.ts')]);
  await build({
    input: Object.fromEntries(sources.map((source) => [nameOf(source), source])),
    platform: 'node',
    tsconfig: join(root, 'tsconfig.json'),
    external: /^(node:|@|[a-z][\w-]*(\/|$))/,
    preserveEntrySignatures: 'strict',
    plugins: [
      keepOwnUrl,
      {
        name: 'find-main-modules',
        buildEnd() {
          for (const id of mainModules) {
            for (const next of this.getModuleInfo(id)?.importedIds ?? []) mainModules.add(next);
          }
        },
      },
    ],
    output: {
      dir: join(root, 'dist'),
      chunkFileNames: ({ name }) => (name === 'main' ? MERGED : 'shared/[name].js'),
      codeSplitting: { groups: [{ name: 'main', test: (id) => mainModules.has(id) }] },
      minifyInternalExports: false,
      comments: { jsdoc: false },
    },
  });
}

/** Node can require an ES module, but TypeScript's older module settings only believe it of a .cjs file. */
function writeCommonJsEntries() {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const types =
    "// @ts-ignore: Node 20.19 and later can require an ES module.\nexport * from './index.js';\n";
  for (const entry of Object.keys(exports).filter((path) => !path.endsWith('.json'))) {
    writeFileSync(join(root, 'dist', entry, 'index.cjs'), "module.exports = require('./index.js');\n");
    writeFileSync(join(root, 'dist', entry, 'index.d.cts'), types);
  }
}

/** What was compiled from a file that is gone would otherwise be packed. */
function removeLeftovers() {
  for (const file of filesUnder(['dist'])) {
    const source = file.replace(/^dist(.*?)(\.d\.ts|\.js)$/, 'lib$1.ts');
    if (!existsSync(join(root, source))) rmSync(join(root, file));
  }
}

run(installed('tsc'), ['--emitDeclarationOnly']);
removeLeftovers();
await writeJavaScript();
writeCommonJsEntries();

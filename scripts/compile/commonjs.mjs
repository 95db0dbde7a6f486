// For a Node that cannot require an ES module, as under the flags of AWS Lambda and Vercel. Each entry point becomes
// index.cjs, and index.mjs hands its exports to those who import it.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { basename, join } from 'node:path';
import { build } from 'rolldown';
import { filesUnder, root } from '../shell.mjs';
import { DIST, EXTERNAL, inputOptions, SOURCES } from './shared.mjs';

/** These load a user's module, which may bring covary's classes, so they must be of the form that Node gives it. */
const WORKER = 'worker-entry';

/** @param {string[]} entries such as `index` and `io/index` */
export async function writeCommonJs(entries) {
  const workers = filesUnder(['lib']).filter((file) => basename(file) === `${WORKER}.ts`);
  const sources = [
    ...entries.map((entry) => join(SOURCES, `${entry}.ts`)),
    ...workers.map((file) => join(root, file)),
  ];
  const { output } = await build({
    ...inputOptions(sources, {
      name: 'own-workers',
      transform: (code) =>
        code.replaceAll(`'./${WORKER}.js'`, `process.features.require_module ? $& : './${WORKER}.cjs'`),
      resolveDynamicImport: (name) => (EXTERNAL.test(name) ? { id: name, external: true } : undefined),
    }),
    // A package that is ES modules only cannot be required, so its code is taken in.
    external: (name) => EXTERNAL.test(name) && !isModulesOnly(name),
    transform: { define: { 'import.meta': '{}' } },
    output: {
      dir: DIST,
      format: 'cjs',
      entryFileNames: '[name].cjs',
      chunkFileNames: 'commonjs/[name].cjs',
      minifyInternalExports: false,
      comments: { jsdoc: false },
    },
  });
  const chunks = output.filter((file) => file.type === 'chunk');
  for (const { name, exports } of chunks.filter(({ name, isEntry }) => isEntry && entries.includes(name))) {
    const write = (/** @type {string} */ ending, /** @type {string} */ text) =>
      writeFileSync(join(DIST, name + ending), text);
    write('.mjs', `import all from './index.cjs';\nexport const { ${exports.join(', ')} } = all;\n`);
    write('.d.mts', "export * from './index.js';\n");
    write('.d.cts', "// @ts-ignore: only types are taken from the ES module.\nexport * from './index.js';\n");
  }
  writeLicences(chunks.flatMap(({ moduleIds }) => moduleIds));
}

/** @param {string} name what is imported */
function isModulesOnly(name) {
  if (isBuiltin(name)) return false;
  const [folder] = /^(@[^/]+\/)?[^/]+/.exec(name) ?? [name];
  const { type, exports } = JSON.parse(
    readFileSync(join(root, 'node_modules', folder, 'package.json'), 'utf8'),
  );
  return type === 'module' && !JSON.stringify(exports ?? '').includes('"require"');
}

/** @param {string[]} modules the paths of all that was compiled */
function writeLicences(modules) {
  const packages = new Set(
    modules.flatMap((path) => /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(path)?.[0] ?? []),
  );
  const texts = [...packages].sort().map((folder) => {
    const [licence] = readdirSync(folder).filter((name) => /^licen[cs]e/i.test(name));
    return `==== ${basename(folder)}\n\n${readFileSync(join(folder, licence), 'utf8')}`;
  });
  writeFileSync(join(DIST, 'commonjs', 'LICENSES.txt'), texts.join('\n'));
}

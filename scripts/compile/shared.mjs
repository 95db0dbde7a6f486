// What the two forms of dist/ have in common.
import { join, relative, sep } from 'node:path';
import { root } from '../shell.mjs';

export const SOURCES = join(root, 'lib');
export const DIST = join(root, 'dist');
/** Node's own modules, and other packages. */
export const EXTERNAL = /^(node:|@|[a-z][\w-]*(\/|$))/;
const FINDER = join(SOURCES, 'core', 'package-folder.ts');

/** @param {string} source a file of lib/ */
function nameOf(source) {
  return relative(SOURCES, source).replaceAll(sep, '/').replace(/\.ts$/, '');
}

/**
 * Wherever its code ends up, here or in a user's bundle, a module finds other files from its own place in dist/.
 * @type {import('rolldown').Plugin}
 */
const keepOwnUrl = {
  name: 'keep-own-url',
  transform(code, id) {
    if (id === FINDER || !id.startsWith(SOURCES) || !code.includes('import.meta.url')) return undefined;
    const ownUrl = `toUrl(\`\${findPackage()}/dist/${nameOf(id)}.js\`).href`;
    return `${code.replaceAll('import.meta.url', ownUrl)}
      import { pathToFileURL as toUrl } from 'node:url';
      import { packageFolder as findPackage } from ${JSON.stringify(FINDER)};`;
  },
};

/**
 * @param {string[]} sources
 * @param {import('rolldown').Plugin} plugin
 * @returns {import('rolldown').InputOptions}
 */
export function inputOptions(sources, plugin) {
  return {
    input: Object.fromEntries(sources.map((source) => [nameOf(source), source])),
    platform: 'node',
    tsconfig: join(root, 'tsconfig.json'),
    external: EXTERNAL,
    preserveEntrySignatures: 'strict',
    plugins: [plugin, keepOwnUrl],
  };
}

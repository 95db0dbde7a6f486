// node scripts/routes.mjs [route ...] [--tarball FILE]
// Installs covary as its users do, in scratch folders, and uses it there. .ci/run installs what the routes need.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { builtByClang, fromGit, onSystemBlas, pack, prebuilt, withoutBinary } from './routes/installs.mjs';
import { neonKernels, oldestProcessor } from './routes/processors.mjs';
import { ownPlatform, underQemu, underWine } from './routes/releases.mjs';
import { fail } from './shell.mjs';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { tarball: { type: 'string' } },
});
let packed = values.tarball && resolve(values.tarball);
const tarball = () => (packed ??= pack());

/** @type {Record<string, () => void>} */
const ROUTES = {
  prebuilt: () => prebuilt(tarball()),
  clang: () => builtByClang(tarball()),
  'old-processor': () => oldestProcessor(tarball()),
  'no-binary': () => withoutBinary(tarball()),
  'system-blas': onSystemBlas,
  git: fromGit,
  neon: neonKernels,
};

/** These take what `npm run release` has packed, and need nothing built here. */
const RELEASE_ROUTES = { packages: ownPlatform, arm64: underQemu, windows: underWine };
/** @type {Record<string, () => void>} */
const ALL_ROUTES = { ...ROUTES, ...RELEASE_ROUTES };

const names = positionals.length > 0 ? positionals : Object.keys(ROUTES);
const unknown = names.find((name) => !Object.hasOwn(ALL_ROUTES, name));
if (unknown)
  fail(`There is no route named ${unknown}. The routes are ${Object.keys(ALL_ROUTES).join(', ')}.`);
if (names.some((name) => Object.hasOwn(ROUTES, name))) await import('./build.mjs');
for (const name of names) {
  const start = performance.now();
  try {
    ALL_ROUTES[name]();
    console.log(`The route '${name}' works (${Math.round((performance.now() - start) / 1000)} s).`);
  } catch (error) {
    console.error(`The route '${name}' FAILED.`, error);
    process.exitCode = 1;
  }
}

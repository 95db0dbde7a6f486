// node scripts/routes.mjs [route ...] [--tarball FILE]
// Installs covary as its users do, in scratch folders, and uses it there. .ci/run installs what the routes need.
import './build.mjs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { fromGit, pack, prebuilt, withoutBinary } from './routes/installs.mjs';
import { arm64, oldestProcessor } from './routes/processors.mjs';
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
  'old-processor': () => oldestProcessor(tarball()),
  'no-binary': () => withoutBinary(tarball()),
  git: fromGit,
  arm64,
};

const unknown = positionals.find((name) => !Object.hasOwn(ROUTES, name));
if (unknown) fail(`There is no route named ${unknown}. The routes are ${Object.keys(ROUTES).join(', ')}.`);
for (const name of positionals.length > 0 ? positionals : Object.keys(ROUTES)) {
  const start = performance.now();
  ROUTES[name]();
  console.log(`The route '${name}' works (${Math.round((performance.now() - start) / 1000)} s).`);
}

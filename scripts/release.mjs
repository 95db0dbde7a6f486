// node scripts/release.mjs [platform ...]
// Cross-builds the addon, and packs release/. A platform that fails is left out, and the exit status says so.
import './build.mjs';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { packRelease } from './release/packages.mjs';
import { PLATFORMS } from './release/platforms.mjs';
import { fail, root, run, succeedsAloud } from './shell.mjs';

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PLATFORMS);
const folder = join(root, 'release');
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder);

const built = wanted.filter((platform) =>
  succeedsAloud(process.execPath, ['scripts/cross-build.mjs', platform]),
);
if (built.length > 0) {
  packRelease(built, folder);
  // What every platform must compute.
  run(process.execPath, ['test/package/numbers.mjs', join(folder, 'numbers.json')]);
  console.error(`Packed ${built.join(', ')} in release/.`);
}
const failed = wanted.filter((platform) => !built.includes(platform));
if (failed.length > 0) fail(`These could not be built: ${failed.join(', ')}.`);

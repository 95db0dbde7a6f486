// node scripts/cross-build.mjs PLATFORM
// Fills prebuilds/PLATFORM. It is a process of its own, so that one platform's failure ends no other's build.
import { crossBuild } from './release/cross-build.mjs';
import { PLATFORMS } from './release/platforms.mjs';
import { fail } from './shell.mjs';

const platform = process.argv[2];
if (!Object.hasOwn(PLATFORMS, platform))
  fail(`Name one of these platforms: ${Object.keys(PLATFORMS).join(', ')}.`);
if (process.platform !== 'linux') fail('The binaries of a release are built on Linux.');
await crossBuild(platform).catch((/** @type {Error} */ error) => fail(error.message));

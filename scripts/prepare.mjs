// npm runs this in a checkout: after installing there, to install from git, and before packing. It builds everything,
// and leaves this platform's addon in prebuilds/.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { obtainOpenBlas } from './prerequisites.mjs';
import { currentPrebuild, PREBUILDS, stage } from './release/prebuilds.mjs';
import { root, run, succeedsAloud } from './shell.mjs';

run(process.execPath, ['scripts/build.mjs', '--no-addon']);
const { platformName } = await import('../dist/addon/binaries.js');
const platform = platformName();
const wantsOwnBuild = process.env.COVARY_BLAS === 'system' || process.env.COVARY_BUILD_TOOL;

// A tarball goes to other machines, whose C library may be older than this one's.
if (process.argv.includes('--portable') && process.platform === 'linux' && !wantsOwnBuild) {
  if (!succeedsAloud(process.execPath, ['scripts/cross-build.mjs', platform]))
    console.error(
      "The addon is built by this system's compiler instead, and will need a C library as new as this one.",
    );
}

if (wantsOwnBuild || !currentPrebuild(platform)?.isPortable) {
  run(process.execPath, ['scripts/build.mjs']);
  const wheel = obtainOpenBlas();
  stage(platform, { addon: join(root, 'build', 'Release', 'covary.node'), wheel, isPortable: false });
  if (!wheel) console.error("This addon uses the system's OpenBLAS, so a package of it carries none.");
}

for (const other of readdirSync(PREBUILDS).filter((name) => !currentPrebuild(name))) {
  console.error(`Removing prebuilds/${other}, which was built from other sources.`);
  rmSync(join(PREBUILDS, other), { recursive: true });
}

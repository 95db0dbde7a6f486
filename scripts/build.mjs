// Installs and builds whatever is missing or out of date. In an installed package, that is only the addon.
// With --force, the addon is built anew, and with --no-addon it is left as it is.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ADDON_INPUTS, buildAddon } from './addon.mjs';
import { requireNode } from './prerequisites.mjs';
import { fingerprintOf, isCheckout, root, run, shippedWithNode, whenChanged } from './shell.mjs';

function installPackages() {
  // `npm ci` starts by deleting everything, which only a first install can afford.
  const command = existsSync(join(root, 'node_modules')) ? ['install', '--no-save'] : ['ci'];
  // An npm that runs this script hands its own flags down, which may be --global or --dry-run.
  const here = ['--global=false', '--location=project', '--dry-run=false', '--prefix', root];
  const flags = ['--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
  run(shippedWithNode('npm'), [...command, ...here, ...flags], { quiet: true });
}

requireNode();
// `npm start` imports this with the command line's arguments.
const flags = process.argv[1].endsWith('build.mjs') ? process.argv : [];
if (flags.includes('--force')) rmSync(join(root, 'build'), { recursive: true, force: true });

if (isCheckout) {
  whenChanged(
    {
      label: 'Installing packages',
      inputs: ['package-lock.json'],
      output: 'node_modules/typescript',
      stamp: 'node_modules/.covary-stamp',
    },
    installPackages,
  );
}

if (!flags.includes('--no-addon'))
  whenChanged(
    {
      label: 'Building the native addon',
      inputs: ADDON_INPUTS,
      settings: [process.platform, process.arch, process.env.COVARY_BLAS, process.env.COVARY_BUILD_TOOL],
      output: 'build/Release/covary.node',
      stamp: 'build/.stamp',
    },
    () => {
      // One from older sources would load if this build failed.
      const prebuilt = join(root, 'prebuilds', `${process.platform}-${process.arch}`);
      const record = join(prebuilt, 'build.json');
      if (
        isCheckout &&
        existsSync(record) &&
        !readFileSync(record, 'utf8').includes(fingerprintOf(ADDON_INPUTS))
      )
        rmSync(prebuilt, { recursive: true });
      buildAddon();
    },
  );

if (isCheckout) {
  whenChanged(
    {
      label: 'Compiling TypeScript',
      inputs: ['lib', 'package.json', 'tsconfig.json', 'scripts/compile.mjs', 'scripts/compile'],
      output: 'dist/index.js',
      stamp: 'dist/.stamp',
    },
    () => run(process.execPath, ['scripts/compile.mjs']),
  );
}

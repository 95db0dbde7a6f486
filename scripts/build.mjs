// Installs and builds whatever is missing or out of date.
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { obtainBuildTools, obtainOpenBlas, requireCompiler, requireNode } from './prerequisites.mjs';
import { installed, root, run, whenChanged } from './shell.mjs';

requireNode();

whenChanged(
  {
    label: 'Installing packages',
    inputs: ['package-lock.json'],
    output: 'node_modules/cmake-js',
    stamp: 'node_modules/.covary-stamp',
  },
  () => {
    // `npm ci` starts by deleting everything, which only a first install can afford.
    const command = existsSync(join(root, 'node_modules')) ? ['install', '--no-save'] : ['ci'];
    run('npm', [...command, '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'], { quiet: true });
  },
);

whenChanged(
  {
    label: 'Building the native addon',
    inputs: ['native', 'CMakeLists.txt', 'scripts/openblas.txt'],
    output: 'build/Release/covary.node',
    stamp: 'build/.stamp',
  },
  () => {
    requireCompiler();
    obtainBuildTools();
    run(installed('cmake-js'), ['configure', `--CDOPENBLAS_WHEEL=${obtainOpenBlas()}`], { quiet: true });
    run(installed('cmake-js'), ['build', '--parallel', `${availableParallelism()}`], { quiet: true });
  },
);

whenChanged(
  {
    label: 'Compiling TypeScript',
    inputs: ['lib', 'tsconfig.json'],
    output: 'dist/index.js',
    stamp: 'dist/.stamp',
  },
  () => run(installed('tsc'), []),
);

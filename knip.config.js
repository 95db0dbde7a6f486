// Finds unused files, exports and dependencies.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { filesUnder } from './scripts/shell.mjs';

// A program that is run by its path is never imported, so it counts as used if another file names it.
const files = filesUnder(['.ci', 'CONTRIBUTING.md', 'bench', 'docs', 'scripts', 'test']);
const texts = files
  .filter((file) => /\.(md|mjs|ts)$|^\.ci/.test(file))
  .map((file) => ({ file, text: readFileSync(file, 'utf8').replace(/(from |import\()'.*?'/g, '') }));
const programs = filesUnder(['bench', 'examples', 'scripts', 'test']).filter(
  (program) =>
    /\.mjs$|^test\/package/.test(program) &&
    texts.some(({ file, text }) => file !== program && text.includes(basename(program))),
);

export default {
  entry: ['bench/chart.mjs', 'bench/suites/*.mjs', ...programs],
  project: ['{bench,examples,lib,scripts,test}/**/*.{ts,mjs}'],
  ignoreExportsUsedInFile: { interface: true, type: true },
  // The compiler reads the first two, and the routes run the others by their paths.
  ignoreDependencies: ['node-addon-api', 'node-api-headers', 'publint', 'esbuild', '@arethetypeswrong/cli'],
  exclude: ['binaries'],
};

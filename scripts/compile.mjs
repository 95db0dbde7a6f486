// Compiles lib/ to dist/, twice over. Node takes the ES modules wherever it can also require them, and otherwise the
// CommonJS, so a program that both imports and requires covary has one copy of it either way.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { writeCommonJs } from './compile/commonjs.mjs';
import { writeModules } from './compile/modules.mjs';
import { fail, filesUnder, installed, root, run } from './shell.mjs';

/** @returns {string[]} the entry points of package.json, such as `index` and `io/index` */
function readEntries() {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const paths = Object.keys(exports).filter((path) => !path.endsWith('.json'));
  return paths.map((path) => {
    const entry = `${path}/index`.slice(2);
    const stem = `./dist/${entry}`;
    const wanted = {
      'module-sync': `${stem}.js`,
      module: `${stem}.js`,
      import: `${stem}.mjs`,
      require: `${stem}.cjs`,
    };
    if (!isDeepStrictEqual(Object.entries(exports[path]), Object.entries(wanted)))
      fail(`In the exports of package.json, "${path}" must be ${JSON.stringify(wanted, undefined, 2)}`);
    return entry;
  });
}

/** What was compiled from a file that is gone would otherwise be packed. */
function removeLeftovers() {
  for (const file of filesUnder(['dist']).filter((name) => !name.endsWith('.tsbuildinfo'))) {
    const source = file.replace(/^dist(.*?)(\.d\.ts|\.js)$/, 'lib$1.ts');
    if (source === file || !existsSync(join(root, source))) rmSync(join(root, file));
  }
}

const entries = readEntries();
run(installed('tsc'), ['--emitDeclarationOnly']);
removeLeftovers();
await writeModules();
await writeCommonJs(entries);

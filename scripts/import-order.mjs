// Checks the layers of docs/architecture.md.
import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import ts from 'typescript';
import { fail, filesUnder, root } from './shell.mjs';

/** Each imports only from itself and those before it. */
const LAYERS = [
  'core',
  'addon',
  'optimize',
  'params',
  'io',
  'kernels',
  'models',
  'index',
  'image',
  'bayesopt',
  'batch',
  'plot',
  'cli',
];
/** Naming a binary, opening one, or calling the loader. */
const BINARY = /\.node['"`]|\b(dlopen|addon)\(/;
const NODE_API = /^\s*#\s*include\s*[<"](napi|node_api|js_native_api|(\.\.\/)*binding\/)/m;

/**
 * @param {string} path such as lib/models/load.ts or lib/index.js
 * @returns {string}
 */
function layerOf(path) {
  return posix.parse(path.split('/')[1]).name;
}

/**
 * @param {string} file
 * @param {string} text
 * @returns {string[]}
 */
function libraryFaults(file, text) {
  const layer = layerOf(file);
  if (!LAYERS.includes(layer)) return [`${layer} has no place among the layers`];
  const specifiers = ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName);
  const imports = specifiers
    .filter((specifier) => specifier.startsWith('.'))
    .map((specifier) => posix.join(posix.dirname(file), specifier));
  const faults = imports
    .filter((path) => !path.startsWith('lib/') || LAYERS.indexOf(layerOf(path)) > LAYERS.indexOf(layer))
    .map((path) => `${layer} may not import ${path}`);
  if (specifiers.some((specifier) => /^covary(\/|$)/.test(specifier)))
    faults.push('the library may not import itself by name');
  if (layer !== 'addon' && BINARY.test(text)) faults.push('only lib/addon may touch the binary');
  return faults;
}

/**
 * @param {string} file
 * @param {string} text
 * @returns {string[]}
 */
function nativeFaults(file, text) {
  const trespasses = !file.startsWith('native/binding/') && NODE_API.test(text);
  return trespasses ? ['only native/binding may include Node-API, or its own headers'] : [];
}

const faults = filesUnder(['lib', 'native']).flatMap((path) => {
  const file = path.replaceAll('\\', '/');
  const faultsOf = file.startsWith('lib/') ? libraryFaults : nativeFaults;
  return faultsOf(file, readFileSync(join(root, file), 'utf8')).map((fault) => `${file}: ${fault}.`);
});
if (faults.length > 0) fail(faults.join('\n'));

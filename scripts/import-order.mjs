// Checks the layers of docs/architecture.md, and that no imports run in a circle.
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
  'methods',
  'likelihoods',
  'models',
  'auto',
  'table',
  'forecast',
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
 * Those of types and of dynamic imports too.
 * @param {string} text
 * @returns {string[]}
 */
function specifiersOf(text) {
  return ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName);
}

/**
 * The project's files that a file imports or includes.
 * @param {string} file
 * @param {string} text
 * @returns {string[]}
 */
function importsOf(file, text) {
  if (file.startsWith('native/'))
    return [...text.matchAll(/^#include "(.+)"/gm)].map(([, path]) => `native/${path}`);
  return specifiersOf(text)
    .filter((specifier) => specifier.startsWith('.'))
    .map((specifier) => posix.join(posix.dirname(file), specifier).replace(/\.js$/, '.ts'));
}

/**
 * One for each import that leads back to a file on the way to it.
 * @param {Map<string, string>} texts by file
 * @returns {string[]}
 */
function circlesAmong(texts) {
  /** @type {string[]} */
  const circles = [];
  const finished = new Set();
  /** @type {(file: string, way: string[]) => void} */
  const visit = (file, way) => {
    const text = texts.get(file);
    if (text === undefined || finished.has(file)) return;
    if (way.includes(file)) {
      circles.push(`A circle of imports: ${[...way.slice(way.indexOf(file)), file].join(' → ')}.`);
      return;
    }
    for (const next of new Set(importsOf(file, text))) visit(next, [...way, file]);
    finished.add(file);
  };
  for (const file of texts.keys()) visit(file, []);
  return circles;
}

/**
 * @param {string} file
 * @param {string} text
 * @returns {string[]}
 */
function libraryFaults(file, text) {
  const layer = layerOf(file);
  if (!LAYERS.includes(layer)) return [`${layer} has no place among the layers`];
  const specifiers = specifiersOf(text);
  const faults = importsOf(file, text)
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

const texts = new Map(
  filesUnder(['lib', 'native']).map((path) => [
    path.replaceAll('\\', '/'),
    readFileSync(join(root, path), 'utf8'),
  ]),
);
const faults = [...texts].flatMap(([file, text]) => {
  const faultsOf = file.startsWith('lib/') ? libraryFaults : nativeFaults;
  return faultsOf(file, text).map((fault) => `${file}: ${fault}.`);
});
faults.push(...circlesAmong(texts));
if (faults.length > 0) fail(faults.join('\n'));

// All that a user of the package can reach: the exports of each entry point, and the types that they mention.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { fail, root } from '../shell.mjs';
import { Describer } from './declarations.mjs';

/**
 * @typedef {object} Placement
 * @property {ts.Symbol} symbol
 * @property {string} name
 * @property {string} entry the first entry point that has it
 * @property {boolean} isExported false for a type whose shape is public, but whose name is not
 * @property {boolean} isTypeOnly true for a class that is exported only as a type
 * @typedef {import('./declarations.mjs').Description & Placement} Item
 * @typedef {{ entry: string, items: Item[], alsoExports: ts.Symbol[] }} EntryPoint
 */

/** @returns {EntryPoint[]} */
export function readSurface() {
  const { name, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const entries = Object.keys(exports).filter((path) => !path.endsWith('.json'));
  const files = entries.map((path) => join(root, 'dist', path, 'index.d.ts'));
  requireSelfContained(files);
  const program = ts.createProgram(files, {
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.es2023.d.ts'],
    types: [],
  });
  const checker = program.getTypeChecker();
  const exportLists = files.map((file) => {
    const source = program.getSourceFile(file);
    const module = source && checker.getSymbolAtLocation(source);
    if (!module) throw new Error(`${file} is missing. Build first.`);
    return exportsOf(checker, module);
  });

  const exported = new Set(exportLists.flat().map(({ symbol }) => symbol));
  const describer = new Describer(checker, exported);
  const placed = new Set();
  return exportLists.map((list, i) => {
    const entry = name + entries[i].slice(1);
    const alsoExports = list.map(({ symbol }) => symbol).filter((symbol) => placed.has(symbol));
    const items = [];
    // The list grows as the loop meets types that are not exported.
    for (const { symbol, name, isTypeOnly } of list) {
      if (placed.has(symbol)) continue;
      placed.add(symbol);
      const description = describer.describe(symbol);
      items.push({ ...description, symbol, name, entry, isTypeOnly, isExported: exported.has(symbol) });
      for (const other of description.mentions)
        if (!exported.has(other)) list.push({ symbol: other, name: other.name, isTypeOnly: false });
    }
    return { entry, alsoExports, items: items.sort((a, b) => a.name.localeCompare(b.name, 'en')) };
  });
}

/**
 * A user's compiler reads every declaration that an entry point imports, and may have no types for Node.
 * @param {string[]} files
 */
function requireSelfContained(files) {
  // URL and AbortSignal come with TypeScript's default libraries.
  const lib = ['lib.es2023.d.ts', 'lib.dom.d.ts'];
  const faults = ts
    .createProgram(files, { module: ts.ModuleKind.NodeNext, lib, types: [], skipDefaultLibCheck: true })
    .getSemanticDiagnostics()
    .map(
      ({ file, messageText }) => `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    );
  if (faults.length > 0)
    fail(
      ['The declarations must compile by themselves. Mark what is not public @internal.', ...faults].join(
        '\n',
      ),
    );
}

/**
 * @param {ts.TypeChecker} checker
 * @param {ts.Symbol} module
 * @returns {{ symbol: ts.Symbol, name: string, isTypeOnly: boolean }[]} with the members of a namespace
 */
function exportsOf(checker, module) {
  return checker.getExportsOfModule(module).flatMap((alias) => {
    const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
    if (symbol.flags & ts.SymbolFlags.ValueModule)
      return exportsOf(checker, symbol).map((member) => ({
        ...member,
        name: `${alias.name}.${member.name}`,
      }));
    const isTypeOnly =
      (symbol.flags & ts.SymbolFlags.Value) !== 0 &&
      (alias.declarations ?? []).some(ts.isTypeOnlyImportOrExportDeclaration);
    return [{ symbol, name: alias.name, isTypeOnly }];
  });
}

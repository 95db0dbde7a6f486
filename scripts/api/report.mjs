// The public interface with one line for each promise and no prose, so that a diff shows just what changed.
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Command } from 'commander';
import { filesUnder, root } from '../shell.mjs';

/**
 * @param {import('./surface.mjs').EntryPoint[]} surface
 * @returns {Promise<string>}
 */
export async function report(surface) {
  const sections = [
    ['# Written by `npm run api`. A release may add lines, and may not remove or narrow one.'],
    ...surface.map(entryLines),
    ...(await Promise.all(filesUnder(['lib/cli/commands']).sort().map(commandLines))),
    variableLines(),
  ];
  return `${sections.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

/**
 * @param {import('./surface.mjs').EntryPoint} entryPoint
 * @returns {string[]}
 */
function entryLines({ entry, items, alsoExports }) {
  const lines = items.flatMap(({ name, signature, members, isExported, isTypeOnly }) => {
    const label = isExported ? `${entry} ${name}` : `${entry} (${name})`;
    return [
      ...signature.split('\n').map((line) => `${label}${isTypeOnly ? ', as a type' : ''} = ${line}`),
      ...members.map((member) => `${label}: ${member.signature}`).sort(),
    ];
  });
  return [...alsoExports.map(({ name }) => `${entry} ${name}, as above`), ...lines];
}

/**
 * @param {string} file
 * @returns {Promise<string[]>}
 */
async function commandLines(file) {
  const command = new Command(basename(file, '.ts'));
  const compiled = join(root, 'dist/cli/commands', `${command.name()}.js`);
  (await import(pathToFileURL(compiled).href)).define(command);
  const operands = command.registeredArguments.map((each) =>
    each.required ? `<${each.name()}>` : `[${each.name()}]`,
  );
  const flags = command.options.map(({ flags, argChoices, mandatory }) =>
    [flags, argChoices?.join('|'), mandatory && 'required'].filter(Boolean).join(' '),
  );
  return [operands.join(' '), ...flags.sort()].map((line) => `$ covary ${command.name()} ${line}`.trim());
}

/** @returns {string[]} the environment variables that the library reads */
function variableLines() {
  const names = filesUnder(['lib']).flatMap(
    (file) => readFileSync(join(root, file), 'utf8').match(/\bCOVARY_[A-Z_]+/g) ?? [],
  );
  return [...new Set(names)].sort().map((name) => `$ ${name}`);
}

// Every static check; the build has checked the library's types. It needs clang-format, clang-tidy and Ruff on the
// PATH, which .ci/run installs.
import './build.mjs';
import { availableParallelism } from 'node:os';
import { LISTS, OWN_FLAGS } from './recipe.mjs';
import { fail, filesUnder, installed, root, run, succeeds } from './shell.mjs';

for (const [tool, command] of [
  ['clang-format', 'sudo apt-get install clang-format'],
  ['clang-tidy', 'pipx install clang-tidy'],
  ['ruff', 'pipx install ruff'],
]) {
  if (!succeeds(tool, ['--version'])) fail(`${tool} is missing. Install it with: ${command}`);
}

const native = filesUnder(['native', 'bench/native', 'test/native']);
const programs = native.filter((file) => file.endsWith('.cpp') && !file.startsWith('native/'));
const units = [...LISTS['binding-units'](), ...LISTS['engine-units'](), ...programs];
const flags = [
  ...['-std=gnu++20', '-DNDEBUG', `-I'${root}/native'`, ...OWN_FLAGS],
  ...LISTS['node-includes']().map((folder) => `-isystem ${folder}`),
  ...[...LISTS['node-definitions'](), ...LISTS['blas-definitions']()].map((name) => `-D${name}`),
];
const inParallel = `printf '%s\\n' "$@" | xargs -I {} -P ${availableParallelism()} clang-tidy --quiet {} -- ${flags.join(' ')}`;

/** @type {[string, string, string[]][]} */
const checks = [
  ['Prettier', installed('prettier'), ['--check', '.']],
  ['ESLint', installed('eslint'), ['.']],
  ['tsc, on scripts, benchmarks and examples', installed('tsc'), ['-p', 'tsconfig.tools.json']],
  ['The API report and reference', process.execPath, ['scripts/api.mjs', '--check']],
  ['The order of imports', process.execPath, ['scripts/import-order.mjs']],
  ['Unused code', installed('knip'), ['--no-config-hints']],
  ['Ruff', 'ruff', ['check', '.']],
  ['Ruff, formatting', 'ruff', ['format', '--check', '.']],
  ['clang-format', 'clang-format', ['--dry-run', '--Werror', ...native]],
  ['clang-tidy', 'sh', ['-c', inParallel, 'sh', ...units]],
];
for (const [label, command, args] of checks) {
  console.error(`${label}…`);
  run(command, args, { quiet: true });
}

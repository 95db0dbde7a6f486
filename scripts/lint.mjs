// Every static check; the build has checked the library's types. It needs clang-format, clang-tidy and Ruff on the
// PATH, which .ci/run installs.
import './build.mjs';
import { availableParallelism } from 'node:os';
import { fail, filesUnder, installed, run, succeeds } from './shell.mjs';

for (const [tool, command] of [
  ['clang-format', 'sudo apt-get install clang-format'],
  ['clang-tidy', 'pipx install clang-tidy'],
  ['ruff', 'pipx install ruff'],
]) {
  if (!succeeds(tool, ['--version'])) fail(`${tool} is missing. Install it with: ${command}`);
}

const native = filesUnder(['native', 'bench/native', 'test/native']);
const units = native.filter((file) => file.endsWith('.cpp'));
const inParallel = `printf '%s\\n' "$@" | xargs -n 1 -P ${availableParallelism()} clang-tidy --quiet -p build`;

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

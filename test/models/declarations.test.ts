import { readFileSync } from 'node:fs';
import ts from 'typescript';
import { expect, it } from 'vitest';

it('publishes types that a strict consumer can compile, without those of Node', () => {
  const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const entries = Object.keys(exports).filter((entry) => !entry.endsWith('.json'));
  const consumer = ts.sys.resolvePath('test/consumer.ts');
  const text = [
    ...entries.map((entry, i) => `export * as entry${i} from 'covary${entry.slice(1)}';`),
    "import { MultiOutputGP } from 'covary';",
    'await new MultiOutputGP().fit([1, 2], [[1, null], [2, 3]]);',
  ].join('\n');
  const options = {
    strict: true,
    exactOptionalPropertyTypes: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    types: [],
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => (path === consumer ? text : ts.sys.readFile(path));
  const program = ts.createProgram([consumer], options, host);

  const ours = program.getSourceFiles().filter(({ fileName }) => !fileName.includes('/node_modules/'));
  expect(ours.length).toBeGreaterThan(entries.length);
  const faults = ours.flatMap((file) => program.getSemanticDiagnostics(file));
  expect(ts.formatDiagnostics(faults, host)).toBe('');
});

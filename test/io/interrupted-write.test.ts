import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';

/** Runs a module over an existing file, whose path it finds in `path`. */
function overwrite(source, shellPrefix = '') {
  const folder = mkdtempSync(join(tmpdir(), 'covary-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'result');
  writeFileSync(path, 'earlier');
  const script = `const path = ${JSON.stringify(path)}; ${source}`;
  const command = [`${shellPrefix} exec "$0" --input-type=module -e "$1"`, process.execPath, script];
  const run = spawnSync('sh', ['-c', ...command], {
    cwd: new URL('../..', import.meta.url),
    encoding: 'utf8',
  });
  return { ...run, content: readFileSync(path, 'utf8'), files: readdirSync(folder) };
}

it('a kill in the middle of a write leaves the earlier file whole', () => {
  const { signal, content } = overwrite(`
    import { writeCsv } from 'covary/io';
    function* rows() {
      for (let i = 0; i < 500_000; i++) yield [i];
      process.kill(process.pid, 'SIGKILL');
    }
    await writeCsv(path, ['a'], rows());`);
  expect([signal, content]).toEqual(['SIGKILL', 'earlier']);
});

it('running out of room while saving a model leaves the earlier file, and nothing else', () => {
  const source = `
    import { GaussianProcess } from 'covary';
    const x = Array.from({ length: 200 }, (_, i) => i);
    const model = await new GaussianProcess().fit(x, x, { optimize: false });
    await model.save(path).catch((error) => console.log(error.code));`;
  expect(overwrite(source, 'ulimit -f 2;')).toMatchObject({
    stdout: 'FILE_ACCESS\n',
    content: 'earlier',
    files: ['result'],
  });
});

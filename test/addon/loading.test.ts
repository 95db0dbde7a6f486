// Each case breaks a copy of the package, so that the reason comes from the system's own loader.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { platformName } from '../../lib/addon/binaries.js';
import { scratchFolder } from '../io/support.js';
import { inNewProcess } from '../support/process.js';

const ROOT = join(import.meta.dirname, '..', '..');
const BUILT = join(ROOT, 'build', 'Release');
const OPENBLAS = 'libscipy_openblas.so';
const PREBUILT = join('prebuilds', platformName());
const REBUILD = /Build it here.*node ".*build\.mjs" --force/;

const PROGRAM = `
  const { engineInfo } = await import('./dist/index.js');
  try {
    console.log(JSON.stringify(engineInfo()));
  } catch ({ code, message }) {
    console.log(JSON.stringify({ code, message }));
  }`;

/** A copy of the package with no binary. */
function bareCopy(parts = ['package.json', 'dist', 'scripts']) {
  const cwd = scratchFolder();
  const filter = (path) => !path.endsWith('.d.ts');
  for (const part of parts) cpSync(join(ROOT, part), join(cwd, part), { recursive: true, filter });
  return {
    put(folder, { edit = (bytes) => bytes, withOpenBlas = true } = {}) {
      mkdirSync(join(cwd, folder), { recursive: true });
      writeFileSync(join(cwd, folder, 'covary.node'), edit(readFileSync(join(BUILT, 'covary.node'))));
      if (withOpenBlas) symlinkSync(join(BUILT, OPENBLAS), join(cwd, folder, OPENBLAS));
      return this;
    },
    load({ flags = [], env = {} } = {}) {
      const options = { cwd, env: { ...process.env, COVARY_ADDON: '', ...env }, encoding: 'utf8' };
      const run = spawnSync(process.execPath, [...flags, '--input-type=module', '-e', PROGRAM], options);
      expect(run.status, run.stderr).toBe(0);
      return JSON.parse(run.stdout);
    },
  };
}

/** Changes the ELF header's machine to MIPS. */
const forAnotherProcessor = (bytes) => bytes.fill(8, 18, 19);
const forNewerGlibc = (bytes) =>
  Buffer.from(bytes.toString('latin1').replace(/GLIBC_2\.\d\d/g, 'GLIBC_9.99'), 'latin1');

describe.runIf(process.platform === 'linux')('a failed load', () => {
  it('names the binaries that there are, and the command that builds one', () => {
    const { code, message } = bareCopy().put('prebuilds/aix-ppc64').load();
    expect(code).toBe('NATIVE_FAILURE');
    expect(message).toMatch(/Tried:\n.*covary\.node: no such file\n.*covary\.node: no such file\n/);
    expect(message).toContain('has binaries for aix-ppc64 only');
    expect(message).toMatch(REBUILD);
  });

  it.each([
    ['another processor', forAnotherProcessor, /another kind of system[^]*npm ci/],
    ['no system at all', () => 'text', /damaged[^]*npm ci/],
    ['a newer system', forNewerGlibc, /built on a newer system/],
  ])('knows a binary for %s', (_, edit, expected) => {
    const { message } = bareCopy().put(PREBUILT, { edit }).load();
    expect(message).toMatch(expected);
    expect(message).toMatch(REBUILD);
  });

  it.runIf(existsSync(join(BUILT, OPENBLAS)))('knows a binary that has lost its OpenBLAS', () => {
    const { message } = bareCopy().put(PREBUILT, { withOpenBlas: false }).load();
    expect(message).toMatch(/OpenBLAS library that belongs beside the binary is missing/);
  });

  it('does not advise a build that would change nothing', () => {
    const whole = bareCopy().put(PREBUILT);
    for (const [{ message }, expected] of [
      [whole.load({ flags: ['--no-addons'] }), /Drop --no-addons/],
      [whole.load({ env: { COVARY_ADDON: 'absent.node' } }), /Point COVARY_ADDON at/],
    ]) {
      expect(message).toMatch(expected);
      expect(message).not.toMatch(REBUILD);
    }
  });

  it('of the binary built here leaves the prebuilt one to try', () => {
    const copy = bareCopy().put('build/Release', { edit: forAnotherProcessor }).put(PREBUILT);
    expect(copy.load().blas).toMatch(/^OpenBLAS/);
  });
});

it("import 'covary' loads neither the addon nor any other package", async () => {
  const hook = `export function resolve(name, context, next) {
    if (!/^(covary$|node:|\\.)/.test(name)) throw new Error('It imports ' + name);
    return next(name, context);
  }`;
  const loaded = await inNewProcess(`
    const { createRequire, register } = await import('node:module');
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
    const { engineInfo } = await import('covary');
    const count = () => Object.keys(createRequire(import.meta.url).cache).length;
    const before = count();
    engineInfo();
    console.log(JSON.stringify([before, count()]));`);
  expect(loaded).toEqual([0, 1]);
});

import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { decode } from 'fast-png';
import { expect, it, onTestFinished } from 'vitest';

const pathTo = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
const runNode = (args, cwd) => execFileSync(process.execPath, args, { cwd, encoding: 'utf8' });

it('runs the Mauna Loa example from any folder', () => {
  const folder = mkdtempSync(join(tmpdir(), 'covary-example-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const output = runNode([pathTo('examples/mauna-loa.mjs')], folder);
  expect(output).toContain('120 months');
  // The level rose by over 20 ppm in those years, so a forecast without the trend would be far worse.
  expect(Number(/absolute error +([\d.]+)/.exec(output)[1])).toBeLessThan(5);
  expect(Number(/band +(\d+)%/.exec(output)[1])).toBeGreaterThanOrEqual(90);
  expect(output).toMatch(/Wrote .*co2-forecast\.png/);
  expect(decode(readFileSync(join(folder, 'co2-forecast.png'))).width).toBeGreaterThan(1000);
});

it('loads no library until something is drawn', () => {
  const hook = `export function resolve(name, context, next) {
    if (/^(d3-|fast-png|@resvg)/.test(name)) throw new Error('wanted a library');
    return next(name, context);
  }`;
  const script = `
    (await import('node:module')).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
    const { plotTrace } = await import('covary/plot');
    console.log('imported');
    await plotTrace({ trace: [{ value: 1 }] }).catch((error) => console.log(error.message));`;
  expect(runNode(['--input-type=module', '-e', script], pathTo(''))).toBe('imported\nwanted a library\n');
});

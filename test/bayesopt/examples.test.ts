import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decode } from 'fast-png';
import { expect, it } from 'vitest';
import { workspace } from '../cli/support.js';
import { scratchFolder } from '../io/support.js';

const example = (name) => join(import.meta.dirname, '..', '..', 'examples', name);
const runIn = (cwd, name) => execFileSync(process.execPath, [example(name)], { cwd, encoding: 'utf8' });

it('runs the tuning example', () => {
  const folder = scratchFolder();
  expect(Number(/Best loss ([\d.]+)/.exec(runIn(folder, 'tuning.mjs'))[1])).toBeLessThan(0.25);
  for (const name of ['convergence.png', 'acquisition.png'])
    expect(decode(readFileSync(join(folder, name))).width).toBeGreaterThan(1000);
});

it('runs the ask and tell example, and goes on from its file', () => {
  const folder = scratchFolder();
  expect(runIn(folder, 'ask-and-tell.mjs')).toContain('After 18 trials');
  const output = runIn(folder, 'ask-and-tell.mjs');
  expect(output).toContain('After 36 trials');
  expect(Number(/true value there is (\S+),/.exec(output)[1])).toBeLessThan(-0.9);
});

it('runs the kiln project', async ({ skip }) => {
  skip(spawnSync('python3', ['--version']).status !== 0, 'python3 was not found');
  const env = { ...process.env, PYTHONDONTWRITEBYTECODE: '1' };
  const { stdout } = await workspace().covary(['optimize', example('kiln'), '--out', 'results', '--json'], {
    env,
  });
  expect(JSON.parse(stdout).best.value).toBeLessThan(0.15);
});

it("suggests the lab's next experiments", async () => {
  const { stdout, stderr } = await workspace().covary([
    'suggest',
    example('lab/space.json'),
    example('lab/trials.csv'),
    '-n',
    '2',
  ]);
  expect(stderr).toContain('5 results, 1 failed, 1 pending');
  expect(stdout).toMatch(/^temperature,catalyst,solvent,yield,notes\n([\d.]+,[\d.]+,[a-z]+,,\n){2}$/);
});

// Draws the pictures of the manual into docs/images. Give names such as `front` to draw only some.
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { benchmarks, continuous, minimize, optimize } from 'covary/bayesopt';
import { readTable } from 'covary/io';
import { plotAcquisition, plotEffect, plotFit, plotMap, plotPareto, plotValidation } from 'covary/plot';
import { crossValidate, fitTable } from 'covary/table';
import { root } from './shell.mjs';

const IMAGES = join(root, 'docs', 'images');

/** @param {string} name */
const table = (name) => readTable(join(root, 'examples', 'data', name));

/** @type {Record<string, () => Promise<import('covary/plot').Figure>>} */
const FIGURES = {
  async fit() {
    return plotFit(await fitTable(await table('wind.csv'), { target: 'power' }));
  },
  async effects() {
    const houses = await fitTable(await table('houses.csv'), { target: 'price' });
    return plotEffect(await Promise.all(['area', 'district', 'built'].map((name) => houses.effect(name))));
  },
  async validation() {
    return plotValidation(await crossValidate(await table('houses.csv'), { target: 'price' }));
  },
  async map() {
    const stations = await fitTable(await table('stations.csv'), { target: 'temp' });
    return plotMap(await stations.map({ cells: 100 }));
  },
  async front() {
    const search = await optimize(
      ({ heat, hours }) => ({
        yield: 100 * (1 - Math.exp((-hours * heat) / 400)),
        cost: hours + (heat / 50) ** 2,
        purity: 1 - (heat / 400) ** 2,
      }),
      {
        space: { heat: continuous(20, 150), hours: continuous(1, 12) },
        objectives: { yield: 'maximize', cost: 'minimize' },
        outcomeConstraints: { purity: { min: 0.95 } },
        evaluations: 40,
      },
    );
    return plotPareto(search);
  },
  async acquisition() {
    const { objective, space } = benchmarks.branin();
    return plotAcquisition(await minimize(objective, { space, evaluations: 25, seed: 1 }));
  },
};

/** These programs of examples/ draw the rest. */
const EXAMPLES = ['mauna-loa', 'microscope'];

/** Keeps those of its pictures that the manual has. @param {string} name */
function runExample(name) {
  const folder = mkdtempSync(join(tmpdir(), 'covary-'));
  try {
    execFileSync(process.execPath, [join(root, 'examples', `${name}.mjs`)], { cwd: folder });
    for (const file of readdirSync(folder))
      if (existsSync(join(IMAGES, file))) copyFileSync(join(folder, file), join(IMAGES, file));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const known = [...Object.keys(FIGURES), ...EXAMPLES];
for (const name of process.argv.length > 2 ? process.argv.slice(2) : known) {
  if (!known.includes(name)) throw new Error(`There is no picture ${name}. There are ${known.join(', ')}.`);
  if (EXAMPLES.includes(name)) runExample(name);
  else await (await FIGURES[name]()).save(join(IMAGES, `${name}.png`), { scale: 1.25 });
}

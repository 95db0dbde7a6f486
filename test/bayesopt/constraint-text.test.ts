import { expect, it } from 'vitest';
import { BayesianOptimizer, categorical, continuous, integer } from '../../lib/bayesopt/index.js';
import { Domain } from '../../lib/bayesopt/space/domain.js';

const solvents = ['ethanol', 'water', "Ringer's & co"];
const space = { heat: continuous(20, 80), solvent: categorical(solvents) };

it.each([
  ["solvent == 'water'", ({ solvent }) => solvent === 'water'],
  [`"Ringer's & co" != x[:,1]`, ({ solvent }) => solvent !== solvents[2]],
  ["(solvent != 'water') | (heat <= 60)", ({ solvent, heat }) => solvent !== 'water' || heat <= 60],
  ["heat - where(solvent == 'ethanol', 50, 80)", ({ solvent, heat }) => solvent !== 'ethanol' || heat <= 50],
])('reads the label in %s', (text, holds) => {
  const domain = new Domain(space, [text]);
  for (const point of solvents.flatMap((solvent) => [30, 70].map((heat) => ({ heat, solvent }))))
    expect(domain.isFeasible(domain.codesOf(point))).toBe(holds(point));
});

it.each([
  "heat == 'water'",
  "solvent < 'water'",
  "'water' + 1",
  "'water'",
  "abs('water')",
  "'a' == 'a'",
  "solvent + 1 == 'water'",
])('refuses the label in %s', (text) => {
  expect(() => new Domain(space, [text])).toThrow('can only be compared with a categorical variable');
});

it('corrects a misspelt label', () => {
  expect(() => new Domain(space, ["solvent == 'watr'"])).toThrow("Did you mean 'water'");
});

const ask = (variable, text) =>
  new BayesianOptimizer({ space: { x1: variable, x2: variable }, constraints: [text] }).ask(4);

it('explains an equality that is not linear, and its remedy works', async () => {
  await expect(ask(continuous(0, 5), 'x1 * x2 == 3.1')).rejects.toThrow(
    /equality on the continuous x1 and x2.*margin/,
  );
  expect(await ask(continuous(0, 5), 'abs(x1 * x2 - 3.1) <= 0.01')).toHaveLength(4);
  expect(await ask(integer(0, 5), 'x1 + x2 == 3')).toHaveLength(4);
});

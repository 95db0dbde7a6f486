import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import {
  BayesianOptimizer,
  categorical,
  continuous,
  saveEvaluations,
  saveModels,
  saveReport,
} from '../../lib/bayesopt/index.js';
import { scratchFolder } from '../io/support.js';

it("writes GPyOpt's files for a run made from code, with labels kept as text", async () => {
  const space = { x: continuous(0, 4), kind: categorical(['=1+1', 'b']) };
  const optimizer = new BayesianOptimizer({ space, direction: 'maximize', initial: 2 });
  await optimizer.tell({ x: 1, kind: '=1+1' }, 2);
  await optimizer.tell({ x: 2.5, kind: 'b' }, 9);
  await optimizer.fail({ x: 4, kind: 'b' });
  await optimizer.ask();
  const path = join(scratchFolder(), 'file.txt');
  const written = (save, ...rest) => save(optimizer, path, ...rest).then(() => readFileSync(path, 'utf8'));

  expect(await written(saveEvaluations)).toBe(
    "Iteration\tY\tvar_1\tvar_2\r\n1.0\t2.0\t1.0\t'=1+1\r\n2.0\t9.0\t2.5\tb\r\n3.0\tnan\t4.0\tb\r\n",
  );
  const [names, row] = (await written(saveModels)).split('\r\n').map((line) => line.split('\t'));
  expect([Number(row[names.indexOf('noiseVariance')])]).toEqual(
    optimizer.steps[0].hyperparameters.noiseVariance,
  );
  expect(await written(saveReport, { name: 'glaze' })).toMatch(
    /NO, 3 samples[^]*name: +glaze[^]*maximum: +9\n.*location: 2.5 b\n/,
  );
  await expect(saveReport({}, path)).rejects.toThrow(/optimizer must be a BayesianOptimizer/);
});

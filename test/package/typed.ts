// A user's TypeScript, compiled both as an ES module and as CommonJS.
import { GaussianProcess, matern52, type Prediction } from 'covary';
import type { fitMany } from 'covary/batch';
import { categorical, continuous, minimize, optimize, when } from 'covary/bayesopt';
import type { forecast } from 'covary/forecast';
import type { reconstruct } from 'covary/image';
import type { readTable } from 'covary/io';
import type { lbfgsb } from 'covary/optimize';
import type { Param } from 'covary/params';
import type { plotFit } from 'covary/plot';
import type { fitTable } from 'covary/table';

export type Others = [
  typeof fitMany,
  typeof reconstruct,
  typeof readTable,
  typeof lbfgsb,
  Param,
  typeof plotFit,
  typeof forecast,
  typeof fitTable,
];

export function mistakes(): void {
  // @ts-expect-error: a lengthscale is a number.
  matern52({ lengthscale: 'long' });
  // @ts-expect-error: the space has no y.
  void minimize(({ y }) => y, { space: { x: continuous(0, 1) }, evaluations: 5 });
  const space = { kind: categorical(['a', 'b']), x: when({ kind: 'a' }, continuous(0, 1)) };
  // @ts-expect-error: x may be absent.
  void minimize(({ x }) => x, { space, evaluations: 5 });
  void optimize(({ x = 0 }, { id }) => ({ x2: x * x, id }), {
    space,
    objectives: { x2: 'minimize', id: 'maximize' },
    evaluations: 5,
  });
}

async function main(): Promise<void> {
  const model = new GaussianProcess({ kernel: matern52({ lengthscale: 1 }), noiseVariance: 1e-6 });
  await model.fit([0, 1, 2], [5, 7, 6], { optimize: false });
  const { mean }: Prediction = await model.predict([1]);
  if (!(Math.abs(mean[0] - 7) < 0.01)) throw new Error(`The mean is ${mean[0]}.`);
}

void main();

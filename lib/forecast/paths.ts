// Joint draws of the future. Each takes one of the fitted models, whose correlations tie its steps together.
import { compute } from '../addon/compute.js';
import { requireMemory } from '../addon/machine.js';
import { type NdArray, rowRange } from '../core/arrays.js';
import { checkInteger, checkOptions } from '../core/checks.js';
import { Random } from '../core/random.js';
import { forEachPoint } from '../core/scheduling.js';
import type { SampleOptions } from '../models/types.js';
import type { Fitted } from './fitting.js';
import type { Outlook } from './outlook.js';
import { Runner } from './runs.js';

export async function samplePaths(
  { rows, setting, members, jumps }: Fitted,
  outlook: Outlook,
  horizon: number,
  options: SampleOptions,
): Promise<NdArray> {
  checkOptions('sample', options, ['count', 'seed', 'signal']);
  const count = checkInteger('count', options.count ?? 1, 1);
  requireMemory(4 * horizon * (horizon + count), `${count} paths of ${horizon} steps`, 'Ask for fewer.');
  const { signal } = options;
  const random = new Random(options.seed);
  const pathsOf = members.map((): number[] => []);
  for (let path = 0; path < count; path++) {
    let left = random.uniform();
    pathsOf[
      Math.max(
        0,
        members.findIndex(({ weight }) => (left -= weight) < 0),
      )
    ].push(path);
  }

  const data = new Float64Array(count * horizon);
  const past = rows.values.length - horizon;
  const queries = rowRange(rows.inputs, past, past + horizon).data;
  await Runner.with(rows, { ...setting, signal }, async (runner) => {
    for (const [member, paths] of pathsOf.entries()) {
      if (paths.length === 0) continue;
      const { run } = members[member];
      const joint = await runner.withPosterior(run, (posterior) =>
        compute(
          'predict',
          { posterior, queries, variance: true, gradients: false, covariance: true },
          signal,
        ),
      );
      const covariance = joint.covariance!;
      const addJumps = (i: number): unknown =>
        (covariance[i] += jumps.covariance(run, past + Math.min(Math.floor(i / horizon), i % horizon)));
      await forEachPoint(covariance.length, addJumps, signal, 4096);
      for (let ahead = 0; ahead < horizon; ahead++) covariance[ahead * (horizon + 1)] += run.noise;
      const normals = new Float64Array(paths.length * horizon);
      await forEachPoint(normals.length, (i) => (normals[i] = random.normal()), signal, 4096);
      const { draws } = await compute(
        'correlate',
        { size: horizon, count: paths.length, covariance, normals },
        signal,
      );
      const place = (i: number): void => {
        const ahead = i % horizon;
        const z = draws[i] / Math.sqrt(covariance[ahead * (horizon + 1)]);
        data[paths[Math.floor(i / horizon)] * horizon + ahead] = outlook.valueAt(ahead, member, z);
      };
      await forEachPoint(draws.length, place, signal, 4096);
    }
  });
  return { data, shape: [count, horizon] };
}

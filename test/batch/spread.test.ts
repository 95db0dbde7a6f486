import { describe, expect, test } from 'vitest';
import { crossValidateOnQueue, reconstructOnQueue } from '../../dist/batch/index.js';
import { reconstruct } from '../../dist/image/index.js';
import { crossValidate } from '../../dist/table/index.js';
import { isSkipped, serve, setUp } from './queue-support.js';

describe.skipIf(isSkipped)('work that is spread over two workers gives what one machine does', () => {
  test('a reconstruction, by bands of tiles', async () => {
    const { queue, keys } = await setUp();
    const value = (i) =>
      Math.sin((i % 40) * 0.9) +
      Math.cos(Math.floor(i / 40) * 0.8) +
      Number(i % 40 > i / 50) +
      0.1 * Math.sin(i * i);
    const image = {
      data: Float64Array.from({ length: 44 * 40 }, (_, i) => (i % 7 < 4 ? -1e9 : value(i))),
      shape: [44, 40],
    };
    const abandoned = reconstructOnQueue(image, { queue, signal: AbortSignal.timeout(300) });
    await expect(abandoned).rejects.toMatchObject({ code: 'ABORTED' });
    await Promise.all([serve(queue), serve(queue)]);
    for (const more of [
      { adaptive: true, lineOffsets: true },
      { upsample: 2, precision: 'single', kernel: 'matern32' },
    ]) {
      const options = { noData: -1e9, maxIterations: 3, neighbors: 100, ...more };
      const found = await reconstructOnQueue(image, { ...options, queue, parts: 3 });
      expect(found).toEqual(await reconstruct(image, options));
      if (more.adaptive) expect(found.reasons.join()).toMatch(/lattice[^]*of its own/i);
    }
    expect(await keys('result:*')).toEqual([]);
  });

  test('a cross-validation, by folds', async () => {
    const { queue } = await setUp();
    await Promise.all([serve(queue), serve(queue)]);
    const records = Array.from({ length: 45 }, (_, i) => ({
      x: i,
      kind: 'abc'[i % 3],
      y: Math.sin(i / 7) + (i % 3) + 0.1 * Math.sin(i * i),
    }));
    const options = { target: 'y', folds: 3, kernel: 'matern52', likelihood: 'gaussian' };
    const finished = [];
    const found = await crossValidateOnQueue(records, {
      ...options,
      queue,
      onFold: (progress) => finished.push(progress.finished),
    });
    expect(found).toEqual(await crossValidate(records, options));
    expect(finished).toEqual([1, 2, 3]);
    await expect(crossValidateOnQueue(records, options)).rejects.toThrow(/needs the option queue/);
  });
});

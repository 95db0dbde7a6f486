import { describe, expect, test } from 'vitest';
import { crossValidateOnQueue } from '../../dist/batch/index.js';
import { crossValidate } from '../../dist/table/index.js';
import { isSkipped, serve, setUp } from './queue-support.js';

describe.skipIf(isSkipped)('work that is spread over two workers gives what one machine does', () => {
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

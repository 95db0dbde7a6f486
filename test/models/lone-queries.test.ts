import { test } from 'vitest';
import { GaussianProcess, SparseGP } from '../../lib/index.js';
import { dataset, expectClose, onEachInstructionSet } from '../support/helpers.js';

onEachInstructionSet(() => {
  test.each([1, 7, 8, 61, 210])(
    'up to three points are predicted as they are among many: %i rows',
    async (rows) => {
      const { X, y } = dataset(rows, 2);
      const queries = Array.from({ length: 12 }, (_, i) => [Math.sin(i), Math.cos(3 * i)]);
      const kernel = 'matern32 + linear + white(variance=0.01)';
      const models = [
        new GaussianProcess({ kernel }),
        new SparseGP({ kernel, inducing: Math.min(rows, 19) }),
      ];
      for (const model of models) {
        await model.fit(X, y, { optimize: false });
        const many = await model.predict(queries);
        for (const count of [1, 2, 3]) {
          const few = await model.predict(queries.slice(0, count));
          expectClose(few.mean, many.mean.subarray(0, count));
          expectClose(few.sd, many.sd.subarray(0, count));
        }
      }
    },
  );
});
